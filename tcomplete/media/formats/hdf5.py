"""HDF5, and the HDF5 inside a MATLAB v7.3 file, whose axes are stored in reverse."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.axes import array_cube, axes_to_write, stored_shape
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.variables import choose_variable
from tcomplete.media.guards import MAX_LOADED_BYTES, check_limit
from tcomplete.media.options import ReadOptions
from tcomplete.media.raw import Index
from tcomplete.media.streaming import stream

MATLAB_HEADER_BYTES = 512
_FILL_VALUE = "_FillValue"


@dataclass(frozen=True)
class Source:
    """The input is an HDF5 file, whose other contents are to be kept."""

    matlab: bool


def read(path: Path, options: ReadOptions, *, matlab: bool = False) -> Cube:
    with h5py.File(path, "r", locking=False) as file:
        shapes = _find_arrays(file, matlab)
        variable = choose_variable(path, shapes, options.var)
        dataset = file[variable]
        if dataset.external or dataset.is_virtual:
            raise InputError(
                f"{path}: {variable} is stored in other files, which are not followed; "
                "save it with its data inside"
            )
        dtype = dataset.dtype
        check_limit(path, (*(dataset.chunks or ()), dtype.itemsize), MAX_LOADED_BYTES, "bytes")
        fill = np.ravel(dataset.attrs.get(_FILL_VALUE, []))
        nodata = fill.item() if fill.size == 1 and fill.dtype.kind in "uif" else None
    absolute = path.absolute()

    def read_part(index: Index) -> np.ndarray:
        with h5py.File(absolute, "r", locking=False) as file:
            return file[variable][index]

    fields: Any = {"variable": variable, "nodata": nodata, "details": Source(matlab)}
    return array_cube(
        path, shapes[variable], dtype, read_part, options, matlab=matlab, fortran=matlab, **fields
    )


def check(path: Path, layout: Layout) -> list[str]:
    return []


def write(path: Path, cube: Cube) -> None:
    layout = cube.layout
    attributes = {} if layout.nodata is None else {_FILL_VALUE: layout.nodata}
    write_dataset(path, cube, layout.variable or "data", attributes, matlab=False)


def write_dataset(
    path: Path, cube: Cube, name: str, attributes: dict[str, Any], *, matlab: bool
) -> None:
    """Write the cube into a copy of its source if that is of the same kind, else a new file."""
    layout = cube.layout
    axes = axes_to_write(layout, matlab=matlab)[:: -1 if matlab else 1]
    shape = stored_shape(layout, axes)
    copied = layout.details == Source(matlab)
    if copied:
        shutil.copyfile(layout.files[0], path)
    settings = {"userblock_size": MATLAB_HEADER_BYTES} if matlab and not copied else {}
    # Through a Python file, a full disk is a plain OSError.
    with (
        path.open("r+b" if copied else "w+b") as stored,
        h5py.File(stored, "r+" if copied else "w", **settings) as file,
    ):
        dataset = file.get(name)
        if dataset is None or not _can_take(dataset, shape, layout):
            if dataset is not None:
                attributes = {**dataset.attrs, **attributes}
                attributes.pop("DIMENSION_LIST", None)  # the scales no longer fit
                del file[name]
            dataset = file.create_dataset(name, shape, layout.dtype)
            dataset.attrs.update(attributes)
        for index, block in stream(cube, axes, path.parent):
            dataset[index] = block


def _can_take(dataset: h5py.Dataset, shape: tuple[int, ...], layout: Layout) -> bool:
    same_type = dataset.dtype.newbyteorder("=") == layout.dtype
    return dataset.shape == shape and same_type and dataset.scaleoffset is None


def _find_arrays(file: h5py.File, matlab: bool) -> dict[str, tuple[int, ...]]:
    shapes = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.dtype.kind in "OS" or name.startswith("#"):
            return
        if not matlab:
            shapes[name] = item.shape or ()
        elif item.attrs.get("MATLAB_class") not in (b"char", "char"):
            shapes[name] = item.shape[::-1]

    # This follows hard links only, so it never leaves the file.
    file.visititems(visit)
    return shapes
