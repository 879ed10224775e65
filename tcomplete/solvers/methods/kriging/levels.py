"""The level of each slice, where it jumps from one to the next, as that of a date does."""

import math

import numpy as np

from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.problem import Problem

_PIXELS, _ENTRIES = 16_000, 900_000  # The levels are fitted on about this many, of either.
_ROUNDS = 12


def find_levels(problem: Problem) -> np.ndarray | None:
    """Depth × channels, in the problem's unit. None where they are small or change smoothly.

    Levels that are fitted on sparse samples jump by their own error. Taking those out would
    roughen a smooth spectrum, and harm its quiet bands most.
    """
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
    fits = [_fit(values[..., c], seen[..., c], places) for c in range(channels)]
    levels, variances = np.stack(fits, axis=2)

    pairs, steps = seen[:, 1:] & seen[:, :-1], np.diff(levels, axis=0)
    explained = np.sum(pairs.sum(axis=0) * steps**2)
    large = explained > tuned.LEVEL_JUMPS * np.sum(np.diff(values, axis=1) ** 2 * pairs)
    bends = np.diff(steps, axis=0) ** 2
    # Independent levels make the ratio of these means 3, and a fade or a spectrum nearly 0.
    rough = bends.mean() > np.mean(steps**2)
    by_chance = variances[:-2] + 4 * variances[1:-1] + variances[2:]
    certain = np.mean(bends / by_chance) > tuned.LEVEL_SIGNIFICANCE**2
    return levels if large and rough and certain else None


def _fit(values: np.ndarray, seen: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Least squares for value = pixel + level, by alternating means. `values` is 0 in the gaps.

    Returns the levels, and the variance of the error of each.
    """
    weights = seen.astype(np.float32)
    by_pixel, by_slice = weights.sum(axis=1), weights.sum(axis=0)
    pixel_sums, slice_sums = values.sum(axis=1), values.sum(axis=0, dtype=np.float64)
    pixels = np.zeros(len(values), np.float32)
    for _ in range(_ROUNDS):
        levels = ((slice_sums - pixels @ weights) / np.maximum(by_slice, 1)).astype(np.float32)
        pixels = (pixel_sums - weights @ levels) / np.maximum(by_pixel, 1)
    residuals = (values - pixels[:, None] - levels) * weights
    # A pixel's own mean uses up one of its observations.
    informative = (1 - 1 / np.maximum(by_pixel, 1)) @ weights
    variance = np.vdot(residuals, residuals) / max(informative.sum(), 1) + 1e-12

    order, prior = np.argsort(places), tuned.LEVEL_PRIOR_ENTRIES
    sound = order[by_slice[order] >= np.minimum(prior, by_slice.max())]
    around = np.interp(places, places[sound], levels[sound])
    levels = around + (levels - around) * by_slice / (by_slice + prior)
    return np.array([levels, variance / np.maximum(informative, 1)], np.float32)
