"""Linear interpolation along depth, as a baseline."""

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.parallel import Pool, spans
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
    pool.map(lambda rows: _fill_tubes(values[rows], order, places[order]), spans(len(values), 8))
    share = 1 - float(np.isnan(values[:, :, 0]).mean())
    if share == 1:
        return values
    return interpolate(values, gaussian_widths(values.shape[:2], share)[:2], pool)[0]


@kernel
def _fill_tubes(values: np.ndarray, order: np.ndarray, places: np.ndarray) -> None:
    """`order` lists the slices by their `places`, which rise."""
    height, width, depth, channels = values.shape
    for i, j, c in np.ndindex(height, width, channels):
        tube = values[i, j, :, c]
        last = -1
        for k in range(depth):
            value = tube[order[k]]
            if value == value:
                span = places[k] - places[last] if last >= 0 else 0.0
                slope = (value - tube[order[last]]) / span if span else 0.0
                for gap in range(last + 1, k):
                    tube[order[gap]] = value - slope * (places[k] - places[gap])
                last = k
        if last >= 0:
            for gap in range(last + 1, depth):
                tube[order[gap]] = tube[order[last]]
