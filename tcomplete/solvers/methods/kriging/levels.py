"""The level of each slice, where it jumps from one to the next, as that of a date does."""

import math

import numpy as np

from tcomplete.solvers.problem import Problem

_PIXELS, _ENTRIES = 16_000, 900_000  # The levels are fitted on about this many, of either.
_ROUNDS = 12
_FEW_ENTRIES = 5  # A slice with this many gets half of its level from the slices around it.
_LEAST_SHARE = 0.1  # of the squared change between slices, for levels to be worth taking out


def find_levels(problem: Problem) -> np.ndarray | None:
    """Depth × channels, in the problem's unit. None where they are small or change smoothly."""
    height, width, depth, channels = problem.data.shape
    step = max(1, math.isqrt(max(height * width // _PIXELS, problem.data.size // _ENTRIES)))
    box = np.s_[::step, ::step, :]
    seen = problem.observed[box].reshape(-1, depth, channels)
    if depth < 3 or not seen.any(axis=(0, 1)).all():
        return None
    offset, scale = problem.unit
    values = np.where(seen, problem.data[box].reshape(seen.shape), np.float64(offset))
    values = ((values - offset) / scale).astype(np.float32)
    places = np.arange(depth) if problem.coordinates is None else problem.coordinates
    levels = np.stack([_fit(values[..., c], seen[..., c], places) for c in range(channels)], 1)

    pairs, steps = seen[:, 1:] & seen[:, :-1], np.diff(levels, axis=0)
    explained = np.sum(pairs.sum(axis=0) * steps**2)
    large = explained > _LEAST_SHARE * np.sum(np.diff(values, axis=1) ** 2 * pairs)
    # Independent levels make this ratio 3, and a fade or a spectrum nearly 0.
    rough = np.mean(np.diff(steps, axis=0) ** 2) > np.mean(steps**2)
    return levels if large and rough else None


def _fit(values: np.ndarray, seen: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Least squares for value = pixel + level, by alternating means. `values` is 0 in the gaps."""
    weights = seen.astype(np.float32)
    by_pixel, by_slice = weights.sum(axis=1), weights.sum(axis=0)
    pixel_sums, slice_sums = values.sum(axis=1), values.sum(axis=0, dtype=np.float64)
    pixels = np.zeros(len(values), np.float32)
    for _ in range(_ROUNDS):
        levels = ((slice_sums - pixels @ weights) / np.maximum(by_slice, 1)).astype(np.float32)
        pixels = (pixel_sums - weights @ levels) / np.maximum(by_pixel, 1)
    order = np.argsort(places)
    sound = order[by_slice[order] >= min(_FEW_ENTRIES, by_slice.max())]
    around = np.interp(places, places[sound], levels[sound])
    return (around + (levels - around) * by_slice / (by_slice + _FEW_ENTRIES)).astype(np.float32)
