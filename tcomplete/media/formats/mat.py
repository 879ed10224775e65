"""MATLAB .mat: v7.3 through HDF5, earlier versions through SciPy."""

import math
import re
import struct
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from tcomplete.errors import InputError
from tcomplete.media.axes import CUBE_AXES, array_cube, axes_to_write, rearrange
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.variables import choose_variable
from tcomplete.media.guards import MAX_LOADED_BYTES, check_array, check_length, check_limit
from tcomplete.media.options import ReadOptions

_HEADER_BYTES = 128
_CLASS_OFFSET = _HEADER_BYTES + 16  # of the first variable, if it is not compressed
_FLOAT_CLASSES = {"double": 6, "single": 7}
_V5_BYTES = (1 << 31) - 1024  # the largest variable that MATLAB accepts before v7.3
_V73_HEADER = b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\x02IM"
_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_CLASSES = {"double": "float64", "single": "float32", "logical": "uint8"} | {
    name: name for name in _INTEGERS
}


@dataclass(frozen=True)
class Source:
    """A file from before v7.3."""

    class_name: str
    copyable: bool  # its other variables can be copied byte for byte


def read(path: Path, options: ReadOptions) -> Cube:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        version = scipy.io.matlab.matfile_version(file)[0]
        if version == 2:
            from tcomplete.media.formats import hdf5

            return hdf5.read(path, options, matlab=True)
        copyable = version == 1 and _check_elements(path, file)
        found = {name: rest for name, *rest in scipy.io.whosmat(file) if rest[1] in _CLASSES}
        variable = choose_variable(path, {name: v[0] for name, v in found.items()}, options.var)
        shape, class_name = found[variable]
        dtype = np.dtype(_CLASSES[class_name])
        check_array(path, shape, dtype)
        check_limit(path, (*shape, dtype.itemsize), MAX_LOADED_BYTES, "bytes")
        array = scipy.io.loadmat(file, variable_names=[variable])[variable]
    fields: Any = {"variable": variable, "details": Source(class_name, copyable)}
    if array.dtype.kind in "ui" and class_name in _FLOAT_CLASSES:
        fields["notes"] = (
            f"{variable} is a MATLAB {class_name} stored as {array.dtype.name}, and is read so",
        )
    return array_cube(
        path,
        array.shape,
        array.dtype,
        array.T.__getitem__,
        options,
        matlab=True,
        fortran=True,
        **fields,
    )


def check(path: Path, layout: Layout) -> list[str]:
    if layout.dtype.name not in _CLASSES.values():
        raise InputError(f"{path}: MATLAB has no {layout.dtype}; write .npy or .h5 instead")
    if isinstance(layout.details, Source) and not layout.details.copyable:
        return ["the input's other variables are not kept, since it is v4 or big-endian"]
    return []


def write(path: Path, cube: Cube) -> None:
    layout = cube.layout
    name = re.sub(r"\W", "_", (layout.variable or "data").rpartition("/")[2], flags=re.ASCII)
    name = name if name[0].isalpha() else f"x{name}"
    from_v73 = layout.format == "mat" and layout.details and not isinstance(layout.details, Source)
    if from_v73 or math.prod(layout.shape) * layout.dtype.itemsize > _V5_BYTES:
        _write_v73(path, cube, (from_v73 and layout.variable) or name)
        return
    array = rearrange(cube.read(), CUBE_AXES, axes_to_write(layout, matlab=True))
    with path.open("wb") as file:
        scipy.io.savemat(file, {name: array.astype(layout.dtype, copy=False)})
        if isinstance(layout.details, Source):
            _restore_source(file, layout, layout.details)


def _restore_source(file: IO[bytes], layout: Layout, source: Source) -> None:
    """Add the source's other variables, and give ours the class that it had."""
    if source.copyable:
        with layout.files[0].open("rb") as original:
            for name, content in scipy.io.matlab.varmats_from_mat(original):
                if name != layout.variable:
                    file.write(content.getvalue()[_HEADER_BYTES:])
    if layout.dtype.kind in "ui" and source.class_name in _FLOAT_CLASSES:
        file.seek(_CLASS_OFFSET)
        file.write(bytes([_FLOAT_CLASSES[source.class_name]]))


def _write_v73(path: Path, cube: Cube, name: str) -> None:
    from tcomplete.media.formats import hdf5

    class_name = {dtype: name for name, dtype in _CLASSES.items()}[cube.layout.dtype.name]
    hdf5.write_dataset(path, cube, name, {"MATLAB_class": np.bytes_(class_name)}, matlab=True)
    with path.open("r+b") as file:
        file.write(_V73_HEADER)


def _check_elements(path: Path, file: IO[bytes]) -> bool:
    """Check that every variable is whole, and say whether the file is little-endian."""
    file.seek(_HEADER_BYTES - 2)
    little = file.read(2) == b"IM"
    while len(tag := file.read(8)) == 8:
        check_length(path, file.seek(struct.unpack("<II" if little else ">II", tag)[1], 1))
    file.seek(0)
    return little
