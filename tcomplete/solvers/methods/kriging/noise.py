"""The standard deviation of white noise in the observed values, for each band.

A difference of neighbours that cancels smooth structure leaves the noise, and whatever structure it
did not cancel. So each kind of difference gives an upper bound, best in the flattest places, and
the least bound is taken. Higher differences cancel more, but fewer of them are wholly observed.
"""

import math
from collections.abc import Iterator

import numpy as np

from tcomplete.solvers.interpolation import blur
from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.problem import Problem

# The order of the difference along height, width and depth.
_IN_SLICE = ((1, 0, 0), (0, 1, 0), (1, 1, 0), (2, 2, 0))
_ACROSS = ((0, 0, 1), (1, 1, 1))
_ENTRIES = 1_500_000  # Larger inputs are judged by some of their rows.
_STRIP = 24  # consecutive rows
_FEWEST = 20  # differences, to give a bound
# Of a squared standard normal: the upper quartile, and the mean of those under 3².
_UPPER_QUARTILE, _TRIMMED_MEAN = 1.323, 0.973


def estimate_noise(problem: Problem) -> np.ndarray:
    """Depth × channels, in the data's unit; constant unless the bands differ."""
    values = _some_rows(problem)
    flat = _flat_places(values, problem)
    bands = _band_levels(values, flat)
    bounds = [
        _bound((difference / _root_mean_square(bands, orders[2]))[usable])
        for orders, difference, usable in _differences(values, flat, _IN_SLICE + _ACROSS)
    ]
    level = min(bounds)[1] if bounds else 0.0
    return np.maximum(bands * level, 1e-5) * problem.unit[1]


def _some_rows(problem: Problem) -> np.ndarray:
    rows = np.arange(len(problem.data))
    rows = rows[rows // _STRIP % math.ceil(problem.data.size / _ENTRIES) == 0]
    if not problem.observed[rows].any():
        return problem.values()
    offset, scale = problem.unit
    values = np.where(problem.observed[rows], problem.data[rows], np.float64(np.nan))
    return ((values - offset) / scale).astype(np.float32)


def _flat_places(values: np.ndarray, problem: Problem) -> np.ndarray:
    """The half of each slice with the least slope, apart from what is saturated or blank."""
    seen = values == values
    widths = [tuned.FLAT_WIDTH * max(2, problem.share**-0.5)] * 2
    total, weight = (
        blur(a, widths, problem.pool) for a in (np.nan_to_num(values), seen.astype(np.float32))
    )
    total /= weight + np.float32(1e-20)
    slope = sum(abs(np.roll(total, 1, axis) - np.roll(total, -1, axis)) for axis in (0, 1))
    slope = blur(np.asarray(slope), widths, problem.pool)
    # Noise that was clipped at the ends of the range is smaller than the rest.
    clipped = ((values == 0) | (values == 1)).astype(np.float32)
    usable = (
        seen & (slope > 1e-4) & (blur(clipped, widths, problem.pool) < tuned.CLIPPED_SHARE * weight)
    )
    if np.count_nonzero(usable) < tuned.FEWEST_FLAT * np.count_nonzero(seen):
        usable = seen
    sample = np.sort(np.where(usable, slope, np.inf).reshape(-1, *values.shape[2:]), axis=0)
    return usable & (slope <= np.take_along_axis(sample, usable.sum(axis=(0, 1))[None] // 2, 0))


def _band_levels(values: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Each band's noise divided by the median band's, from differences within its slice."""
    ones = np.ones(values.shape[2:], np.float32)
    bounds = np.full((*ones.shape, 3), np.inf)
    for _, difference, usable in _differences(values, flat, _IN_SLICE):
        difference, usable = (a.transpose(2, 3, 0, 1).copy() for a in (difference, usable))
        for band in np.ndindex(ones.shape):
            bounds[band] = min(tuple(bounds[band]), _bound(difference[band][usable[band]]))
    _, levels, chance = np.moveaxis(bounds, 2, 0)
    known = np.isfinite(levels) & (levels > 0)
    if not known.any():
        return ones
    logs = np.log(levels[known] / np.median(levels[known]))
    # One noisy band among many barely moves the scatter.
    beyond = np.maximum(abs(logs) - tuned.STANDARD_ERRORS * chance[known], 0)
    if (
        np.mean(logs**2 - chance[known] ** 2) < tuned.ALIKE_BANDS**2
        and beyond.max() < 2 * tuned.ALIKE_BANDS
    ):
        return ones
    ones[known] = np.exp(logs)
    return ones


def _differences(
    values: np.ndarray, flat: np.ndarray, kinds: tuple[tuple[int, int, int], ...]
) -> Iterator[tuple[tuple[int, ...], np.ndarray, np.ndarray]]:
    """Each kind that fits, scaled to keep the noise's variance, and where it can be used."""
    for orders in kinds:
        if np.greater(values.shape[:3], orders).all():
            difference = values
            for axis, order in enumerate(orders):
                difference = np.diff(difference, order, axis)
            gain = math.prod(math.comb(2 * order, order) for order in orders) ** -0.5
            box = tuple(
                slice(o // 2, o // 2 + n) for o, n in zip(orders, difference.shape[:3], strict=True)
            )
            yield orders, difference * np.float32(gain), flat[box] & (difference == difference)


def _root_mean_square(bands: np.ndarray, order: int) -> np.ndarray:
    """The noise of a difference of this order along depth."""
    weights = [math.comb(order, k) ** 2 / math.comb(2 * order, order) for k in range(order + 1)]
    return np.sqrt(np.lib.stride_tricks.sliding_window_view(bands**2, order + 1, 0) @ weights)


def _bound(differences: np.ndarray) -> tuple[float, float, float]:
    """An upper limit for their standard deviation, its estimate, and its relative error.

    It is that of those within three times the estimate, so that edges and outliers stay out.
    """
    if len(differences) < _FEWEST:
        return math.inf, 0.0, math.inf
    squares = differences[:: 1 + len(differences) // 50_000] ** 2
    variance = float(np.quantile(squares, 0.75)) / _UPPER_QUARTILE or float(squares.mean())
    for _ in range(2):
        variance = float(squares[squares <= 3**2 * variance].mean()) / _TRIMMED_MEAN
    error = len(squares) ** -0.5
    return math.sqrt(variance) * (1 + tuned.STANDARD_ERRORS * error), math.sqrt(variance), error
