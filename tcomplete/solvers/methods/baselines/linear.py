"""Linear interpolation along depth, as a baseline."""

import numpy as np

from tcomplete.parallel import Pool, cached_runs
from tcomplete.solvers.interpolation import gaussian_widths, interpolate
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def solve(problem: Problem) -> Solution:
    """Join the observed entries of each tube by straight lines, and hold the ends."""
    estimate = interpolate_tubes(problem.values(), problem.pool, problem.coordinates)
    problem.report(0, 0, 1, lambda: estimate)
    return Solution(estimate)


def interpolate_tubes(
    values: np.ndarray, pool: Pool, places: np.ndarray | None = None
) -> np.ndarray:
    """Fill the NaNs along depth, in place; a tube with no value comes from its neighbours."""
    places = np.arange(values.shape[2], dtype=float) if places is None else places
    order = np.argsort(places, kind="stable")
    pool.map(lambda rows: _fill_tubes(values[rows], order, places[order]), cached_runs(values))
    share = 1 - float(np.isnan(values[:, :, 0]).mean())
    if share == 1:
        return values
    return interpolate(values, gaussian_widths(values.shape[:2], share)[:2], pool)[0]


def _fill_tubes(values: np.ndarray, order: np.ndarray, places: np.ndarray) -> None:
    """`order` lists the slices by their `places`, which rise."""
    given = values.swapaxes(2, 3)
    slices = slice(None) if (np.diff(order) > 0).all() else order
    # End to end, with a NaN between them that is no gap, so that each run of gaps has two ends.
    tubes = np.full((*given.shape[:3], len(order) + 2), np.nan, values.dtype)
    tubes[..., 1:-1] = given[..., slices]
    missing = np.isnan(tubes)
    missing[..., [0, -1]] = False
    flat, missing = tubes.reshape(-1), missing.reshape(-1)
    times = np.tile(np.pad(places - places[0], 1), given[..., 0].size)
    edges = np.flatnonzero(missing[1:] != missing[:-1])
    before, after = edges[::2], edges[1::2] + 1
    left, right, start = flat.take(before), flat.take(after), times.take(before)
    span = times.take(after) - start
    slopes = (right - left) / np.where(span > 0, span, np.inf)
    slopes[np.isnan(slopes)] = 0
    levels, lengths = np.where(left == left, left, right) - slopes * start, after - before - 1
    gaps = np.flatnonzero(missing)
    flat[gaps] = levels.repeat(lengths) + slopes.repeat(lengths) * times.take(gaps)
    given[..., slices] = tubes[..., 1:-1]
