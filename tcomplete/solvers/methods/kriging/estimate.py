"""The estimate that the passes of kriging refine."""

import math
from typing import Self

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool, cached_runs
from tcomplete.solvers.interpolation import blur, gaussian_widths, interpolate
from tcomplete.solvers.methods.baselines.linear import interpolate_tubes
from tcomplete.solvers.methods.kriging.demand import CELL, Demand, cell_sums
from tcomplete.solvers.methods.kriging.recipe import Pass, noise_level
from tcomplete.solvers.methods.kriging.sweep import Sweep
from tcomplete.solvers.methods.kriging.window import margins
from tcomplete.solvers.problem import Problem

_LEAST_ERROR = 1e-4
_NOISE_GAIN = 1.35  # what noise adds to the square of the interpolation's error, over its variance


class Estimate:
    """`values` is the current estimate of `given`, of which only the `gaps` ever change.

    `start_error` is that of the first interpolation, as it would be without noise.
    """

    def __init__(
        self, given: np.ndarray, gaps: np.ndarray, start: np.ndarray, start_error: float, pool: Pool
    ) -> None:
        self.values, self.gaps, self.start_error = start, gaps, start_error
        self._given, self._pool = given, pool
        self._guide = start.copy()  # what covariances are learned from: a step ahead of `values`
        self._sums = np.zeros((2, *start.shape), np.float32)
        runs = spans(len(start), -(-cached_runs(start)[0].stop // CELL) * CELL)  # of whole cells
        self._runs = [rows for rows in runs if gaps[rows].any()]
        self._demand = Demand()

    @classmethod
    def starting(cls, problem: Problem, along_depth: bool) -> Self:
        given, widths = problem.values(), gaussian_widths(problem.data.shape, problem.share)
        start, error = interpolate(given, widths, problem.pool)
        if along_depth:
            np.copyto(start, given)
            start = interpolate_tubes(start, problem.pool)
        gaps = _estimated(problem)
        if noise := noise_level(problem):
            error = math.sqrt(max(error**2 - _NOISE_GAIN * noise**2, 0.01 * error**2))
            smooth, weight = (
                blur(a, [0.75] * 3, problem.pool) for a in (start, np.ones_like(start))
            )
            start += np.float32(noise**2 / (noise**2 + error**2 / 4)) * (smooth / weight - start)
            gaps = gaps | problem.observed
        return cls(given, gaps, start, max(error, _LEAST_ERROR), problem.pool)

    def copy(self) -> "Estimate":
        other = Estimate(self._given, self.gaps, self.values.copy(), self.start_error, self._pool)
        other._demand = self._demand
        return other

    def refine(self, plan: Pass, rng: np.random.Generator) -> None:
        """Make one pass."""
        self.add_predictions(plan, rng)
        self.settle(plan.momentum)

    def add_predictions(
        self, plan: Pass, rng: np.random.Generator, where: np.ndarray | None = None
    ) -> None:
        """`where` marks the cells that the middle of a patch may lie in."""
        overlap = math.prod(plan.patch) / math.prod(plan.strides)
        shares = self._demand.shares(plan.used, overlap, plan.patch[2])
        if where is not None:
            shares = where if shares is None else shares * where
        Sweep(self._given, self.gaps, self._guide, plan, shares).add_to(self._sums, rng, self._pool)

    def settle(self, momentum: float) -> float:
        """Take the mean of the predictions. Returns the sum of the squared changes."""
        total, weight = self._sums

        def settle_rows(rows: slice) -> None:
            values, reached = self.values[rows], self.gaps[rows] & (weight[rows] > 0)
            change = total[rows] / np.maximum(weight[rows], 1e-30)
            change -= values
            change *= reached
            values += change
            np.add(values, momentum * change, out=self._guide[rows])
            total[rows] = weight[rows] = 0
            change *= change
            squares[rows.start // CELL : -(-rows.stop // CELL)] = cell_sums(change)

        squares = np.zeros([-(-side // CELL) for side in total.shape[:3]], np.float32)
        self._pool.map(settle_rows, self._runs)
        self._demand = self._demand.after(squares, self._pool)
        return float(squares.sum())


def _estimated(problem: Problem) -> np.ndarray:
    """The gaps, and the other missing entries around them, from which Gaussians are learned too."""
    missing = ~problem.observed
    if np.count_nonzero(problem.gaps) == np.count_nonzero(missing):
        return missing
    from scipy import ndimage

    sizes = [2 * margin + 1 for margin in margins(problem)]
    return missing & ndimage.maximum_filter(problem.gaps.any(axis=3), sizes)[..., None]
