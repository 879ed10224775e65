"""Which gaps lie within a distance of an observation, found by windows."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tcomplete.box import Box, blocks, grow, whole, within
from tcomplete.media.globe import read_wrapped
from tcomplete.workflows.execution.storage.mosaic import Reader
from tcomplete.workflows.execution.storage.scratch import COPY_SUFFIX
from tcomplete.workflows.execution.storage.store import CHUNK, Store


def beyond_distance(observed: Store, limit: float, scratch: Path, *, wraps: bool) -> Reader:
    """A reader of the pixels further than `limit` from every observed one; a slice is one step.

    The squared Euclidean distance is separable: one pass along each axis gives it exactly.
    """
    shape = (*observed.shape[:3], 1)
    too_far = math.floor(limit**2) + 1
    dtype = np.min_scalar_type(2 * too_far)

    def start(window: Box) -> np.ndarray:
        return (~observed(window).any(axis=3, keepdims=True)).astype(dtype) * dtype.type(too_far)

    squares: Reader = start
    for axis in (2, 0, 1):
        store = Store.create(scratch / f"distance-{axis}{COPY_SUFFIX}", shape, dtype)
        for window, around in _blocks(shape, axis, int(limit)):
            if wraps and axis == 1:
                side = min(int(limit), shape[1])
                around = around[0], slice(window[1].start - side, window[1].stop + side), around[2]
            block = read_wrapped(squares, around, shape[1])
            store.write(window, _relax(block, axis)[within(window, around)])
        squares = store
    return lambda window: squares(window) >= too_far


def _relax(squares: np.ndarray, axis: int) -> np.ndarray:
    """For each entry, the least of squares[i + k] + k² along the axis."""
    least = squares.copy(order="K")
    source, target = squares.swapaxes(0, axis), least.swapaxes(0, axis)
    for step in range(1, len(source)):
        if step**2 >= least.max():
            break
        np.minimum(target[step:], source[:-step] + step**2, out=target[step:])
        np.minimum(target[:-step], source[step:] + step**2, out=target[:-step])
    return least


def _blocks(shape: tuple[int, ...], axis: int, reach: int) -> Iterator[tuple[Box, Box]]:
    """Windows that cover the cube, each with itself widened by `reach` along the axis."""
    margin = [reach if other == axis else 0 for other in range(3)]
    unit = [4 * by + 1 for by in margin]
    for block in blocks(whole(shape[:3]), CHUNK, unit=unit, order=(2, 0, 1)):
        yield block, grow(block, margin, shape)
