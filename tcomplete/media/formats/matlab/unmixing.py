"""The layout of the unmixing benchmarks: a matrix of spectra beside `nRow` and `nCol`.

Its pixels run down the picture's columns, as MATLAB's `reshape` leaves them.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcomplete.box import Box, extent, shift
from tcomplete.media.cube import Cube, format_shape
from tcomplete.media.formats.variables import Shapes
from tcomplete.media.options import ReadOptions

_ONE = slice(0, 1)


@dataclass(frozen=True)
class SpectraMatrix:
    """How a cube was stored, for writing it back."""

    details: Any  # the matrix's own
    picture: tuple[int, int]
    bands_first: bool


def as_cube(
    matrix: Cube, shapes: Shapes, scalar: Callable[[str], float], options: ReadOptions
) -> Cube:
    """The cube of a matrix that is such a list of spectra; any other array as it is."""
    layout = matrix.layout
    name = layout.variable or ""
    if options.axes or len(shapes[name]) != 2:
        return matrix
    height, width = (_side(side, name, shapes, scalar) for side in ("row", "col"))
    if min(height, width) < 2 or height * width not in shapes[name]:
        return matrix
    bands_first = shapes[name][1] == height * width
    shape = height, width, shapes[name][not bands_first], 1

    def spectra(pixels: slice, bands: slice) -> np.ndarray:
        if bands_first:
            return matrix.read((bands, pixels, _ONE))[..., 0, 0].T
        return matrix.read((pixels, bands, _ONE))[..., 0, 0]

    def fetch(window: Box) -> np.ndarray:
        (rows, columns, bands), (tall, wide, deep) = window, extent(window)
        if tall == height or not wide:
            block = spectra(slice(columns.start * height, columns.stop * height), bands)
        else:
            starts = range(columns.start * height, columns.stop * height, height)
            block = np.stack([spectra(shift(rows, start), bands) for start in starts])
        return block.reshape(wide, tall, deep, 1).swapaxes(0, 1)

    details = SpectraMatrix(layout.details, (height, width), bands_first)
    layout = replace(
        layout, shape=shape, kind="bands", axes="HWD", interleaved=bands_first, details=details
    )
    note = (
        f"{name} ({format_shape(shapes[name])}) is read as a cube of {format_shape(shape[:3])}, "
        "by nRow and nCol; --axes hw reads it as one picture"
    )
    return Cube(layout.noting(note), fetch)


def as_stored(cube: Cube) -> Cube:
    """The matrix again. A crop stays a cube, since `nRow` and `nCol` would misstate its size."""
    layout, stored = cube.layout, cube.layout.details
    if not isinstance(stored, SpectraMatrix):
        return cube
    layout = replace(layout, details=stored.details)
    height, width, depth, channels = layout.shape
    if (height, width) != stored.picture or channels > 1:
        return replace(cube, layout=layout)

    def fetch(window: Box) -> np.ndarray:
        bands, pixels = window[:2] if stored.bands_first else window[1::-1]
        columns = slice(pixels.start // height, -(-pixels.stop // height))
        block = cube.read((slice(0, height), columns, bands)).swapaxes(0, 1)
        block = block.reshape(-1, block.shape[2], 1, 1)[shift(pixels, -columns.start * height)]
        return block.swapaxes(0, 1) if stored.bands_first else block

    rows, columns = (depth, height * width) if stored.bands_first else (height * width, depth)
    shape = rows, columns, 1, 1
    return Cube(replace(layout, shape=shape, axes="HW", interleaved=False), fetch)


def _side(side: str, name: str, shapes: Shapes, scalar: Callable[[str], float]) -> int:
    """The whole number that stands beside the matrix, in the same struct if it is in one; or 0."""
    pattern = re.escape(name[: name.rfind(".") + 1]) + f"n_?{side}s?"
    for other, shape in shapes.items():
        if re.fullmatch(pattern, other, re.IGNORECASE) and shape == (1, 1):
            value = float(scalar(other))
            return int(value) if value.is_integer() else 0
    return 0
