"""NumPy's .npy."""

from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from tcomplete.media.axes import array_cube, axes_to_write, stored_shape
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.guards import check_array, check_length
from tcomplete.media.options import ReadOptions
from tcomplete.media.raw import RawArray
from tcomplete.media.streaming import stream


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]

    def array(self, file: Path | IO[bytes], offset: int) -> RawArray:
        return RawArray(file, self.shape[::-1] if self.fortran else self.shape, self.dtype, offset)

    def cube(self, path: Path, array: RawArray, options: ReadOptions, **fields: Any) -> Cube:
        fields.update(fortran=self.fortran, details=self)
        return array_cube(path, self.shape, self.dtype, array.read, options, **fields)


def read(path: Path, options: ReadOptions) -> Cube:
    with path.open("rb") as file:
        header = read_header(file)
        array = header.array(path.absolute(), file.tell())
    check_array(path, header.shape, header.dtype)
    check_length(path, array.end)
    return header.cube(path, array, options)


def check(path: Path, layout: Layout) -> list[str]:
    return []


def write(path: Path, cube: Cube) -> None:
    with path.open("wb") as file:
        write_array(file, cube, path.parent)


def read_header(file: IO[bytes]) -> Header:
    if npy_format.read_magic(file) == (1, 0):
        return Header(*npy_format.read_array_header_1_0(file))
    return Header(*npy_format.read_array_header_2_0(file))


def write_array(file: IO[bytes], cube: Cube, scratch: Path) -> None:
    layout = cube.layout
    axes, fortran = axes_to_write(layout), False
    dtype = np.dtype(bool if layout.binary else layout.dtype)
    if isinstance(layout.details, Header):
        dtype, fortran = dtype.newbyteorder(layout.details.dtype.byteorder), layout.details.fortran
    shape = tuple(map(int, stored_shape(layout, axes)))
    npy_format.write_array_header_1_0(
        file, {"descr": dtype.str, "fortran_order": fortran, "shape": shape}
    )
    for _, block in stream(cube, axes[::-1] if fortran else axes, scratch):
        file.write(block.astype(dtype, copy=False).tobytes())
