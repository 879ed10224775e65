"""Passing a cube between two storage orders in bounded memory and linear time."""

import math
import tempfile
import threading
import weakref
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcomplete.box import Box, blocks, extent, spans, whole
from tcomplete.media.axes import CUBE_AXES, rearrange, stored_shape
from tcomplete.media.cube import BLOCK_SAMPLES, Cube
from tcomplete.media.guards import writing
from tcomplete.media.raw import RawArray

# Reading an interleaved file by slices is tolerated until it has cost this many passes over it.
_WASTED_PASSES = 4


def stream(cube: Cube, axes: str, scratch: Path) -> Iterator[tuple[Box, np.ndarray]]:
    """The consecutive C-ordered blocks of the cube stored in `axes`, each with its place.

    Where the two are stored in different orders, the data passes through a file in `scratch`.
    """
    shape = stored_shape(cube.layout, axes)
    same_order = axes[0] == ("H" if cube.layout.interleaved else "D") or cube.layout.shape[2] == 1
    # Each read gives all the channels, so one channel after another would read the cube as often.
    by_channel = cube.layout.shape[3] > 1 and axes.find("C") < axes.index("H")
    if math.prod(shape) > BLOCK_SAMPLES and (by_channel or not same_order):
        cube = spool(cube, scratch)
    for index in blocks(whole(shape), BLOCK_SAMPLES):
        parts = dict(zip(axes, index, strict=True))
        rows, columns, slices, channels = (parts.get(axis, slice(0, 1)) for axis in CUBE_AXES)
        block = cube.read((rows, columns, slices))[..., channels]
        yield index, np.ascontiguousarray(rearrange(block, CUBE_AXES, axes), cube.layout.dtype)


def slices_of(cube: Cube) -> Iterator[np.ndarray]:
    """Each slice in turn, as height × width × channels."""
    height, width, depth, channels = cube.layout.shape
    for run in spans(depth, BLOCK_SAMPLES // (height * width * channels)):
        yield from np.moveaxis(cube.read((slice(None), slice(None), run)), 2, 0)


def spool(cube: Cube, folder: Path) -> Cube:
    """A slice-by-slice copy in a nameless file, which goes when the copy does."""
    layout = cube.layout
    height, width, depth, channels = layout.shape
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    array = RawArray(file, (depth, height, width, channels), layout.dtype)
    weakref.finalize(array, file.close)
    for rows, columns, slices in cube.windows():
        block = np.moveaxis(cube.read((rows, columns, slices)), 2, 0)
        # A window has whole rows or lies within one, so each of its slices is one run of bytes.
        for position, plane in enumerate(np.ascontiguousarray(block, layout.dtype), slices.start):
            pixel = (position * height + rows.start) * width + columns.start
            file.seek(pixel * channels * layout.dtype.itemsize)
            file.write(plane.data)
    file.flush()

    def fetch(window: Box) -> np.ndarray:
        rows, columns, slices = window
        return np.moveaxis(array.read((slices, rows, columns, slice(0, channels))), 0, 2)

    return Cube(replace(layout, interleaved=False), fetch, cube.valid)


def deinterleave_on_demand(cube: Cube) -> Cube:
    """Switch to a spooled copy once a large interleaved file proves to be read by slices."""
    height, width, depth, _ = cube.layout.shape
    if not cube.layout.interleaved or math.prod(cube.layout.shape) <= 16 * BLOCK_SAMPLES:
        return cube
    lock, source, wasted = threading.Lock(), cube, 0.0

    def fetch(window: Box) -> np.ndarray:
        nonlocal source, wasted
        rows, columns, slices = extent(window)
        with lock:
            wasted += rows * columns * (depth - slices) / (height * width * depth)
            if source is cube and wasted > _WASTED_PASSES:
                folder = Path(tempfile.gettempdir())
                with writing(folder):
                    source = spool(cube, folder)
        return source.fetch(window)

    return replace(cube, fetch=fetch)
