"""Running a method on the logarithms of the values, as suits chlorophyll or rain."""

from dataclasses import replace
from functools import cache

import numpy as np

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.method import Code, Method
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution
from tcomplete.solvers.selection.parameters import LOG_FLOOR, SKEWED

_LOOKED_AT = 1 << 16  # entries


def is_skewed(problem: Problem) -> bool:
    """Whether this is a field of values that are never negative, with a long tail of large ones."""
    if problem.bounds[0] < 0 or not problem.depths & {Depth.SINGLE, Depth.DATES}:
        return False
    if Depth.BANDS in problem.depths and Depth.FRAMES in problem.depths:  # a smooth spectrum
        return False
    values = _some_values(problem) / problem.extent
    deviations = values - values.mean()
    return bool(np.mean(deviations**3) > SKEWED * np.mean(deviations**2) ** 1.5)


@cache
def in_logarithms(method: Method) -> Method:
    """The row of the same method, working on logarithms."""

    def solve(problem: Problem) -> Solution:
        if problem.bounds[0] < 0:  # The choice was made on other tiles.
            return method.run(problem)
        positive = (values := _some_values(problem.root))[values > 0]
        floor = float(np.quantile(positive, LOG_FLOOR)) if positive.size else problem.extent
        logarithms = np.log(np.where(problem.observed, problem.data, 0) / floor + 1)
        posed = replace(problem.unwatched().with_fresh_pilots(), data=logarithms, whole=None)
        found = method.run(replace(posed, stated_depths=problem.depths))
        # A peak may lie in a gap, but a larger overshoot of the logarithms would ruin the result.
        filled = floor * np.expm1(np.clip(found.estimate, 0, posed.bounds[1] + 1))
        estimate = np.where(problem.observed, problem.data, filled).astype(problem.result_type)
        problem.monitor.record(0, 0, 1, estimate.copy)
        # The slope of the exponential holds only for errors under a factor of e.
        spread = None if found.spread is None else np.minimum(found.spread, 1) * (filled + floor)
        return replace(found, estimate=estimate, spread=spread)

    return replace(method, load=lambda: Code(solve), chooses=True, compiled=False)


def _some_values(problem: Problem) -> np.ndarray:
    step = round(max(1, problem.data.size / _LOOKED_AT) ** 0.5)
    values = problem.data[::step, ::step][problem.observed[::step, ::step]]
    return (values if values.size else problem.data[problem.observed]).astype(float)
