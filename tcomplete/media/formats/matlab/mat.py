"""MATLAB .mat, whose v7.3 is HDF5 and whose earlier versions have a container of their own."""

import math
import re
from pathlib import Path
from typing import Any

from tcomplete.box import whole
from tcomplete.errors import InputError
from tcomplete.media.axes import array_cube, axes_to_write, stored_shape
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.matlab import unmixing, v5
from tcomplete.media.formats.matlab.elements import (
    CLASSES,
    HEADER_BYTES,
    MatrixElement,
    list_variables,
)
from tcomplete.media.formats.variables import choose_variable, has_choice
from tcomplete.media.guards import check_array, damaged
from tcomplete.media.options import ReadOptions
from tcomplete.media.streaming import stream

_V5_MARKS, _V73_MARKS = (b"\0\x01IM", b"\x01\0MI"), (b"\0\x02IM", b"\x02\0MI")
_V5_BYTES = (1 << 31) - 1024  # the largest variable that MATLAB accepts before v7.3
_CLASS_IDS = {dtype: class_id for class_id, dtype in CLASSES.items()}
_FLOAT_NAMES = {"f8": "double", "f4": "single"}


def read(path: Path, options: ReadOptions) -> Cube:
    with path.open("rb") as file:
        mark = file.read(HEADER_BYTES)[-4:]
    if mark in _V73_MARKS:
        from tcomplete.media.formats.matlab import v73

        return v73.read(path, options)
    if mark not in _V5_MARKS:
        raise damaged(path, "no header of MATLAB v5 or later")
    name, variables = _choose(path, options.var)
    variable = variables[name]
    check_array(path, variable.shape, variable.dtype)
    fields: Any = {"variable": name, "details": variable, "matlab": True, "fortran": True}
    if variable.dtype.kind != "f" and (kind := _FLOAT_NAMES.get(CLASSES[variable.class_id])):
        fields["notes"] = (
            f"{name} is a MATLAB {kind} of whole numbers, read as the {variable.dtype.name} stored",
        )
    array = v5.stored_array(path, variable)
    cube = array_cube(path, variable.shape, variable.dtype, array.read, options, **fields)

    def scalar(other: str) -> float:
        return v5.stored_array(path, variables[other]).read(whole((1, 1))).item()

    shapes = {other: element.shape for other, element in variables.items()}
    return unmixing.as_cube(cube, shapes, scalar, options)


def _choose(path: Path, wanted: str | None) -> tuple[str, dict[str, MatrixElement]]:
    """Structs and cells are searched only if no plain variable will do."""
    for nested in (False, True):
        variables = list_variables(path, nested=nested)
        shapes = {name: variable.shape for name, variable in variables.items()}
        if has_choice(shapes, wanted):
            break
    return choose_variable(path, shapes, wanted), variables


def check(path: Path, layout: Layout) -> list[str]:
    if layout.dtype.str[1:] not in _CLASS_IDS:
        raise InputError(f"{path}: MATLAB has no {layout.dtype}; write .npy or .h5 instead")
    return []


def write(path: Path, cube: Cube) -> None:
    cube = unmixing.as_stored(cube)
    layout, source = cube.layout, cube.layout.details
    name, code = layout.variable or "data", layout.dtype.str[1:]
    from_matlab = layout.format == "mat" and source
    if not from_matlab:
        name = re.sub(r"\W", "_", name.rpartition("/")[2], flags=re.ASCII)
        name = name if name[0].isalpha() else f"x{name}"
    too_big = math.prod(layout.shape) * layout.dtype.itemsize > _V5_BYTES
    if not isinstance(source, MatrixElement) and (too_big or from_matlab):
        from tcomplete.media.formats.matlab import v73

        class_name = "logical" if layout.binary else _FLOAT_NAMES.get(code, layout.dtype.name)
        v73.write(path, cube, source.name if from_matlab else name, class_name)
        return
    axes = axes_to_write(layout, matlab=True)
    blocks = (block for _, block in stream(cube, axes[::-1], path.parent))
    same_type = isinstance(source, MatrixElement) and source.dtype.str[1:] == code
    class_id = source.class_id if same_type else _CLASS_IDS[code]
    values = v5.Values(stored_shape(layout, axes), layout.dtype, class_id, layout.binary, blocks)
    with path.open("wb") as file:
        if isinstance(source, MatrixElement):
            v5.write_copy(file, layout.files[0], name, source, values)
        else:
            v5.write_new(file, name, values)
