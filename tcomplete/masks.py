"""Sampling patterns: which entries of a cube an experiment keeps.

A pattern cuts the cube into a grid of units (entries, tubes, blocks, columns or slices) and keeps
an exact number of them. The grid is drawn in chunks, each from its own random stream, so a window
costs only the chunks that it touches and does not depend on how the rest is read.

Clouds are where a smooth random field is high. Its value at a pixel depends on the seed and on the
pixel's place alone.
"""

from __future__ import annotations

import math
from itertools import product
from numbers import Integral
from typing import TYPE_CHECKING

from tcomplete.errors import InputError

if TYPE_CHECKING:
    import numpy as np

PATTERNS = ("random", "tubes", "blocks", "stripes", "slices", "clouds")

_BLOCK_SIDE = 16
_FEWEST_BLOCKS = 4  # along each side, so that small slices get smaller blocks
_CHUNK_SIDE = 128
_FLIP_CANDIDATES = 512
_WIDEST_CLOUD = 128
_CLOUD_SAMPLE = 128**2  # pixels of a slice, from which the level of its clouds is found
_COVER_RANGE = 0.9  # how far a slice's cover may go from the mean towards none or all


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
    For clouds on slices of over 128 × 128 pixels it holds to about a hundredth.
    """
    import numpy as np  # late, because the command line reads PATTERNS for its help

    check(shape, sr, pattern, seed)
    parts = (*(window or (slice(None),) * 3), slice(None))
    entries = [np.arange(*part.indices(size)) for part, size in zip(parts, shape, strict=True)]
    if sr == 1 or not all(map(len, entries)):
        return np.ones([len(axis) for axis in entries], bool)

    if pattern == "clouds":
        rows, columns, slices, channels = entries
        clear = [_clear_sky(shape, sr, int(seed), rows, columns, int(k)) for k in slices]
        return np.stack(clear, axis=2)[..., None].repeat(len(channels), axis=3)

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
        "clouds": (height, width, depth, 1),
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


def _clear_sky(
    shape: tuple[int, ...], sr: float, seed: int, rows: np.ndarray, columns: np.ndarray, index: int
) -> np.ndarray:
    """The pixels of slice `index` that no cloud covers, among these rows and columns."""
    import numpy as np

    height, width, depth = map(int, shape[:3])
    step = math.ceil(math.sqrt(height * width / _CLOUD_SAMPLE))
    probes = [np.arange(min(step, side) // 2, side, step) for side in (height, width)]
    count = len(probes[0]) * len(probes[1])
    kept = min(max(round(sr * count * depth), 1), count * depth - 1)

    # Slices come in pairs: what one keeps above the mean share, the other keeps below it.
    quota = (index + 1) * kept // depth - index * kept // depth
    if index < depth - depth % 2:
        room = min(kept // depth, count - 1 - kept // depth)
        draw = np.random.PCG64([seed, index // 2]).random_raw() / 2**63 - 1
        quota += round(_COVER_RANGE * room * draw) * (-1) ** index

    widest = min(_WIDEST_CLOUD, max(2, math.isqrt(height * width) // 4))
    key = int(np.random.PCG64([seed, index, 1]).random_raw())
    heights = np.sort(_cloud_field(probes[0], probes[1], widest, key), axis=None)
    level = -np.inf if quota == 0 else np.inf if quota == count else heights[quota - 1]
    return _cloud_field(rows, columns, widest, key) <= level


def _cloud_field(rows: np.ndarray, columns: np.ndarray, widest: int, key: int) -> np.ndarray:
    """Value noise: random numbers on ever finer lattices, each interpolated smoothly, summed."""
    import numpy as np

    field = np.zeros((len(rows), len(columns)))
    for octave in range(min(5, widest.bit_length())):
        sides = []
        for places in (rows, columns):
            cell, within = np.divmod((places + 0.37 * widest) * 2**octave / widest, 1)
            nodes = np.unique([cell, cell + 1])
            sides.append((nodes, np.searchsorted(nodes, cell), within * within * (3 - 2 * within)))
        (down, top, lower), (across, left, right) = sides
        bits = (
            (down.astype("u8")[:, None] << 32) + across.astype("u8") + np.uint64(key ^ octave << 61)
        )
        lattice = (scramble(bits) >> 11) / 2 ** (53 + octave)
        lattice = lattice[:, left] * (1 - right) + lattice[:, left + 1] * right
        field += lattice[top] * (1 - lower[:, None]) + lattice[top + 1] * lower[:, None]
    return field


def scramble(bits: np.ndarray) -> np.ndarray:
    """The two multiplying rounds of SplitMix64, which make 64-bit counters look random."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> shift) * factor
    return bits
