"""Cubes in scratch files, which any process reads by windows at the cost of the window alone."""

import math
import shutil
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from tcomplete.box import Box, blocks, extent
from tcomplete.errors import TcompleteError
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.guards import writing
from tcomplete.media.raw import RawArray
from tcomplete.parallel import Item, Result
from tcomplete.workflows.execution.resources import format_memory

# Entries handled at once by everything that streams.
CHUNK = 1 << 21
# Runs of rows start at multiples of this, so that they split no subsampled colour sample.
ALIGNMENT = 4


@dataclass(frozen=True)
class Store:
    """A raw file of planes, channel after channel and slice after slice. Calling it reads a window.

    Channels are not interleaved, since NumPy is several times slower along so short a last axis.
    """

    path: Path
    shape: tuple[int, ...]  # height, width, depth, channels
    dtype: np.dtype[Any]

    @classmethod
    def create(cls, path: Path, shape: tuple[int, ...], dtype: Any) -> Self:
        """A store of zeros."""
        store = cls(path, shape, np.dtype(dtype))
        path.unlink(missing_ok=True)  # a worker of a killed job may still map the old file
        check_disk_space(path.parent, store.size)
        with writing(path.parent), path.open("wb") as file:
            file.truncate(store.size)
        return store

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def cube(self, like: Layout | None = None) -> Cube:
        shape: Any = self.shape
        layout = replace(like, shape=shape, dtype=self.dtype) if like else Layout(shape, self.dtype)
        return Cube(layout, self)

    def __call__(self, window: Box) -> np.ndarray:
        height, width, depth, channels = self.shape
        rows, columns, slices = window
        raw = RawArray(self.path, (depth, channels, height, width), self.dtype)
        return raw.read((slices, slice(0, channels), rows, columns)).transpose(2, 3, 0, 1)

    def write(self, window: Box, values: np.ndarray) -> None:
        """Plain writes, since a full disk would kill a process that wrote through a map."""
        height, width, _, channels = self.shape
        rows, columns, slices = window
        tall, wide, deep = extent(window)
        block = np.ascontiguousarray(values.transpose(2, 3, 0, 1), self.dtype)
        if wide < width:
            runs = block.reshape(deep * channels, tall, -1)
        else:
            runs = block.reshape(deep * channels if tall < height else 1, 1, -1)
        with writing(self.path.parent), self.path.open("r+b") as file:
            for plane, row in np.ndindex(runs.shape[:2]):
                line = (slices.start * channels + plane) * height + rows.start + row
                file.seek((line * width + columns.start) * self.dtype.itemsize)
                file.write(runs[plane, row].data)


@dataclass(frozen=True)
class FlagStore(Store):
    """A store of bytes, read as whether some of their bits have a certain value."""

    bits: int
    value: int

    def __call__(self, window: Box) -> np.ndarray:
        return super().__call__(window) & self.bits == self.value


def planar_zeros(window: Box, channels: int, dtype: Any) -> np.ndarray:
    """Zeros in the same memory order as a store's windows, so that copies between them are fast."""
    tall, wide, deep = extent(window)
    return np.zeros((deep, channels, tall, wide), dtype).transpose(2, 3, 0, 1)


def chunks(window: Box, channels: int) -> list[Box]:
    """Cover a window with runs of its slices, or of its rows, of about CHUNK entries."""
    unit = (ALIGNMENT, extent(window)[1], 1)
    return list(blocks(window, CHUNK // channels, unit=unit, order=(2, 0, 1)))


def read_ahead(
    read: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[tuple[Item, Result]]:
    """Each item with what is read for it. One thread reads the next while the caller works."""
    with ThreadPoolExecutor(1) as thread:
        previous = None
        for item in items:
            # One at a time, so that nothing more is read after an error.
            ready = previous and (previous[0], previous[1].result())
            previous = item, thread.submit(read, item)
            if ready:
                yield ready
        if previous:
            yield previous[0], previous[1].result()


def copy_to_scratch(
    cube: Cube, path: Path, progress: Callable[[float], None] | None = None
) -> Store:
    """Copy a cube to scratch in one pass, unless it is there already."""
    if isinstance(cube.fetch, Store):
        return cube.fetch
    store = Store.create(path, cube.layout.shape, cube.layout.dtype)
    done = 0
    for window, values in read_ahead(cube.read, cube.windows(CHUNK)):
        store.write(window, values)
        done += values.size
        if progress:
            progress(done / math.prod(store.shape))
    return store


def check_disk_space(folder: Path, size: int) -> None:
    """Refuse to start if `size` more bytes will not fit on the folder's disk."""
    free = shutil.disk_usage(folder).free
    if size > free:
        raise TcompleteError(
            f"{folder.parent}: scratch files need {format_memory(size)} more and the disk has "
            f"{format_memory(free)} free; make room, or put the output on another disk"
        )


def sum_blocks(
    values: np.ndarray, window: Box, block: list[int]
) -> tuple[tuple[slice, ...], np.ndarray]:
    """The blocks of a grid that a window touches, and the sums of its values over them."""
    place = []
    for axis, (span, step) in enumerate(zip(window, block, strict=True)):
        cells, starts = np.unique(np.arange(span.start, span.stop) // step, return_index=True)
        values = np.add.reduceat(values, starts, axis, dtype=float)
        place.append(slice(cells[0], cells[-1] + 1))
    return tuple(place), values
