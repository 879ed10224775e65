"""The estimate that the passes of kriging refine."""

from typing import Self

import numpy as np

from tcomplete.parallel import Pool, cached_runs
from tcomplete.solvers.interpolation import gaussian_widths, interpolate
from tcomplete.solvers.methods.baselines.linear import interpolate_tubes
from tcomplete.solvers.methods.kriging.recipe import Pass
from tcomplete.solvers.methods.kriging.sweep import sweep
from tcomplete.solvers.problem import Problem

_LEAST_ERROR = 1e-4


class Estimate:
    """`values` is the current estimate of `given`, of which only the `gaps` ever change."""

    def __init__(
        self, given: np.ndarray, gaps: np.ndarray, start: np.ndarray, start_error: float, pool: Pool
    ) -> None:
        self.values, self.start_error = start, start_error
        self._given, self._gaps, self._pool = given, gaps, pool
        self._guide = start.copy()  # what covariances are learned from: a step ahead of `values`
        self._total, self._weight = np.zeros((2, *start.shape), np.float32)
        self._runs = [rows for rows in cached_runs(start) if gaps[rows].any()]

    @classmethod
    def starting(cls, problem: Problem, along_depth: bool) -> Self:
        given, widths = problem.values(), gaussian_widths(problem.data.shape, problem.share)
        start, error = interpolate(given, widths, problem.pool)
        if along_depth:
            np.copyto(start, given)
            start = interpolate_tubes(start, problem.pool)
        return cls(given, problem.gaps, start, max(error, _LEAST_ERROR), problem.pool)

    def copy(self) -> "Estimate":
        return Estimate(self._given, self._gaps, self.values.copy(), self.start_error, self._pool)

    def refine(self, plan: Pass, rng: np.random.Generator, *, look_ahead: bool = True) -> float:
        """Make one pass. Returns the sum of the squared changes."""
        total, weight = self._total, self._weight
        sweep(self._given, self._gaps, self._guide, plan, rng, self._pool, total, weight)

        def settle(rows: slice) -> float:
            values, reached = self.values[rows], self._gaps[rows] & (weight[rows] > 0)
            change = total[rows] / np.maximum(weight[rows], 1e-30)
            change -= values
            change *= reached
            values += change
            np.add(values, look_ahead * plan.momentum * change, out=self._guide[rows])
            total[rows] = weight[rows] = 0
            return float(np.vdot(change, change))

        return sum(self._pool.map(settle, self._runs))
