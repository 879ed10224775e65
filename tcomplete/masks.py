"""Sampling patterns: which entries of a cube an experiment keeps.

A pattern cuts the cube into a grid of units (entries, tubes, blocks, columns or slices) and keeps
an exact number of them. The grid is drawn in chunks, each from its own random stream, so a window
costs only the chunks that it touches and does not depend on how the rest is read.
"""

from __future__ import annotations

import math
from itertools import product
from numbers import Integral
from typing import TYPE_CHECKING

from tcomplete.errors import InputError

if TYPE_CHECKING:
    import numpy as np

PATTERNS = ("random", "tubes", "blocks", "stripes", "slices")

_BLOCK_SIDE = 16
_FEWEST_BLOCKS = 4  # along each side, so that small slices get smaller blocks
_CHUNK_SIDE = 128
_FLIP_CANDIDATES = 512


def check(shape: tuple[int, ...], sr: float, pattern: str = "random", seed: int = 0) -> None:
    """Raise `InputError` unless `sample` can make this mask."""
    if pattern not in PATTERNS:
        raise InputError(f"unknown pattern {pattern!r}; choose from {', '.join(PATTERNS)}")
    if not 0 < sr <= 1:
        raise InputError(f"the sampling rate is {sr}; give a share above 0 and at most 1")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed is {seed!r}; give a whole number of at least 0")
    if sr < 1 and math.prod(_unit_grid(shape, pattern)) < 2:
        size = "×".join(map(str, shape[:3]))
        raise InputError(
            f"the {pattern} pattern can only hide all or none of {size} data; "
            "use another pattern or a larger input"
        )


def sample(
    shape: tuple[int, ...],
    sr: float,
    pattern: str = "random",
    seed: int = 0,
    window: tuple[slice, slice, slice] | None = None,
) -> np.ndarray:
    """The `observed` mask of a height × width × depth × channels cube, or a window of it.

    The share `sr` is rounded to whole units; below 1, at least one is kept and one is hidden.
    """
    import numpy as np  # late, because the command line reads PATTERNS for its help

    check(shape, sr, pattern, seed)
    parts = (*(window or (slice(None),) * 3), slice(None))
    entries = [np.arange(*part.indices(size)) for part, size in zip(parts, shape, strict=True)]
    if sr == 1 or not all(map(len, entries)):
        return np.ones([len(axis) for axis in entries], bool)

    grid = _unit_grid(shape, pattern)
    units = [axis * count // size for axis, count, size in zip(entries, grid, shape, strict=True)]
    box = [range(axis.min(), axis.max() + 1) for axis in units]
    observed = _draw(grid, box, sr, int(seed), even_slices=pattern == "blocks")
    for axis in reversed(range(4)):
        if not np.array_equal(units[axis], box[axis]):
            observed = observed.take(units[axis] - box[axis].start, axis)
    return observed


def _unit_grid(shape: tuple[int, ...], pattern: str) -> tuple[int, ...]:
    height, width, depth, channels = map(int, shape)
    down, across = (
        max(round(side / _BLOCK_SIDE), min(side, _FEWEST_BLOCKS)) for side in (height, width)
    )
    return {
        "random": (height, width, depth, channels),
        "tubes": (height, width, 1, 1),
        "blocks": (down, across, depth, 1),
        "stripes": (1, width, 1, 1),
        "slices": (1, 1, depth, 1),
    }[pattern]


def _draw(
    grid: tuple[int, ...], box: list[range], sr: float, seed: int, even_slices: bool
) -> np.ndarray:
    """The kept units inside `box`. With `even_slices`, each slice keeps its own share."""
    import numpy as np

    height, width, depth, channels = grid
    total = math.prod(grid)
    kept = min(max(round(sr * total), 1), total - 1)
    rows = min(height, max(_CHUNK_SIDE, _CHUNK_SIDE**2 // width))
    columns = min(width, _CHUNK_SIDE**2 // rows)
    steps = (rows, columns, 1 if even_slices else _CHUNK_SIDE**2 // (rows * columns))

    observed = np.empty([len(axis) for axis in box], bool)
    for overlap in product(*map(_overlaps, box, steps, grid)):
        (top, left, first), size, source, target = zip(*overlap, strict=True)
        # Rounding the running total of units, not each chunk's share, keeps the sum exact.
        before = ((top * width + size[0] * left) * depth + size[0] * size[1] * first) * channels
        count = math.prod(size) * channels
        quota = (before + count) * kept // total - before * kept // total
        chunk = _choose(quota, count, np.random.PCG64([seed, top, left, first]))
        observed[target] = chunk.reshape(*size, channels)[source]
    return observed


def _choose(quota: int, count: int, stream: np.random.PCG64) -> np.ndarray:
    """Exactly `quota` of `count` units: toss a coin for each, then flip random ones to the quota.

    Only raw bits are used: NumPy keeps those the same across its versions, but not its shuffles.
    """
    coins = stream.random_raw(-(-count // 4)).astype("<u8", copy=False).view("<u2")[:count]
    chosen = coins < (quota << 16) // count
    while excess := int(chosen.sum(dtype="u4")) - quota:
        spots = (stream.random_raw(_FLIP_CANDIDATES) % count).astype(int)
        chosen[spots[chosen[spots] == (excess > 0)][: abs(excess)]] = excess < 0
    return chosen


def _overlaps(wanted: range, step: int, length: int) -> list[tuple[int, int, slice, slice]]:
    """For each chunk that meets `wanted`: start, size, and the overlap within each of the two."""
    overlaps = []
    for start in range(wanted.start // step * step, wanted.stop, step):
        low, high = max(start, wanted.start), min(start + step, wanted.stop)
        in_chunk = slice(low - start, high - start)
        in_wanted = slice(low - wanted.start, high - wanted.start)
        overlaps.append((start, min(step, length - start), in_chunk, in_wanted))
    return overlaps
