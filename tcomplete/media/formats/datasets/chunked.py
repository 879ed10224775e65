"""Reading and writing arrays that are stored in chunks."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tcomplete import box
from tcomplete.box import Box, extent
from tcomplete.errors import InputError
from tcomplete.media.axes import CUBE_AXES, rearrange
from tcomplete.media.cube import BLOCK_SAMPLES, Cube, format_shape
from tcomplete.media.streaming import spool

_FREE_CHUNKS = 1 << 14  # that may be absent from any file; each costs a look-up
_SMALL_CHUNK = 1 << 10


def count_chunks(shape: tuple[int, ...], chunks: tuple[int, ...]) -> int:
    return math.prod(-(-size // step) for size, step in zip(shape, chunks, strict=True))


def has_too_many_absent(
    shape: tuple[int, ...], chunks: tuple[int, ...] | None, stored: int
) -> bool:
    """Whether small chunks far outnumber the `stored` ones, so that asking for each would stall."""
    if not chunks or math.prod(chunks) >= _SMALL_CHUNK:
        return False
    return count_chunks(shape, chunks) > _FREE_CHUNKS + 4 * stored


def check_chunks(
    path: Path, shape: tuple[int, ...], chunks: tuple[int, ...] | None, stored: int
) -> None:
    if chunks and has_too_many_absent(shape, chunks, stored):
        raise InputError(
            f"{path}: claims {count_chunks(shape, chunks):,} chunks of {format_shape(chunks)}, "
            "and holds few of them; save it with larger chunks"
        )


def indices(shape: tuple[int, ...], chunks: tuple[int, ...] | None) -> Iterator[Box]:
    """Cover an array with blocks of whole chunks, so that each is compressed once."""
    return box.blocks(box.whole(shape), BLOCK_SAMPLES, unit=chunks)


def shape_in(cube_shape: tuple[int, ...], axes: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(cube_shape[CUBE_AXES.index(axis)] if axis else 1 for axis in axes)


def blocks(
    cube: Cube, axes: tuple[str, ...], scratch: Path, chunks: tuple[int, ...] | None
) -> Iterator[tuple[Box, np.ndarray]]:
    """The cube in whole chunks of an array with these axes, of which some may be empty.

    Where that is not the order in which the cube is cheap to read, it passes through `scratch`.
    """
    layout, order = cube.layout, "".join(axes)
    places = list(indices(shape_in(layout.shape, axes), chunks))
    first = dict(zip(axes, extent(places[0]), strict=True))
    whole = "D" if layout.interleaved else "HW"
    if (
        any(first.get(axis, 1) < layout.shape[CUBE_AXES.index(axis)] for axis in whole + "C")
        and layout.shape[2] > 1
    ):
        cube = spool(cube, scratch)
    for index in places:
        parts = dict(zip(axes, index, strict=True))
        rows, columns, slices, channels = (parts.get(axis, slice(0, 1)) for axis in CUBE_AXES)
        block = rearrange(cube.read((rows, columns, slices))[..., channels], CUBE_AXES, order)
        yield index, np.ascontiguousarray(block, layout.dtype).reshape(extent(index))
