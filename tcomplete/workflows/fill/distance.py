"""Which gaps lie within a distance of an observation, found by windows."""

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from tcomplete.media.cube import Window
from tcomplete.parallel import spans
from tcomplete.workflows.execution.storage.patchwork import Reader
from tcomplete.workflows.execution.storage.scratch import COPY
from tcomplete.workflows.execution.storage.store import CHUNK, Store, within


def beyond_distance(observed: Store, limit: float, scratch: Path) -> Reader:
    """A reader of the pixels further than `limit` from every observed one; a slice is one step.

    The squared Euclidean distance is separable: one pass along each axis gives it exactly.
    """
    shape = (*observed.shape[:3], 1)
    too_far = math.floor(limit**2) + 1
    dtype = np.min_scalar_type(2 * too_far)

    def start(window: Window) -> np.ndarray:
        return (~observed(window).any(axis=3, keepdims=True)).astype(dtype) * dtype.type(too_far)

    squares: Reader = start
    for axis in (2, 0, 1):
        store = Store.create(scratch / f"distance-{axis}{COPY}", shape, dtype)
        for window, around in _blocks(shape, axis, int(limit)):
            store.write(window, _relax(squares(around), axis)[within(window, around)])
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


def _blocks(shape: tuple[int, ...], axis: int, reach: int) -> Iterator[tuple[Window, Window]]:
    """Windows that cover the cube, each with itself widened by `reach` along the axis."""
    size = [1, 1, 1]
    size[axis] = min(shape[axis], 4 * reach + 1)
    for grown in (1, 0, 2):
        size[grown] = min(shape[grown], size[grown] * max(1, CHUNK // math.prod(size)))
    for rows, columns, slices in product(*map(spans, shape, size)):
        around = [rows, columns, slices]
        span = around[axis]
        around[axis] = slice(max(0, span.start - reach), min(shape[axis], span.stop + reach))
        yield (rows, columns, slices), (around[0], around[1], around[2])
