"""The estimate that the passes of kriging refine."""

import math
from typing import Self

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.box import spans
from tcomplete.parallel import Pool, cached_runs
from tcomplete.solvers.geometry import any_channel, any_within
from tcomplete.solvers.interpolation import blur, gaussian_widths, interpolate
from tcomplete.solvers.methods.baselines.linear import interpolate_tubes
from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.methods.kriging.demand import CELL, cell_sums, patch_shares
from tcomplete.solvers.methods.kriging.schedule import Pass, noise_level
from tcomplete.solvers.methods.kriging.surroundings import margins
from tcomplete.solvers.methods.kriging.sweep import Sweep
from tcomplete.solvers.problem import Problem

_LEAST_ERROR = 1e-4  # keeps the ridge above zero on flat data


class Estimate:
    """`values` is the current estimate of `given`, of which only the `gaps` ever change.

    `start_error` is that of the first interpolation, as it would be without noise.
    """

    def __init__(
        self, given: np.ndarray, gaps: np.ndarray, start: np.ndarray, start_error: float, pool: Pool
    ) -> None:
        self.values, self.gaps = np.ascontiguousarray(start), np.ascontiguousarray(gaps)
        self.start_error = start_error
        self._given, self._pool = given, pool
        self._guide = start.copy()  # Gaussians are learned from this: `values` plus momentum.
        self._sums = np.zeros((2, *start.shape), np.float32)
        runs = spans(len(start), -(-cached_runs(start)[0].stop // CELL) * CELL)  # of whole cells
        self._runs = [rows for rows in runs if gaps[rows].any()]
        self._squares = np.zeros([-(-side // CELL) for side in start.shape[:3]], np.float32)

    @classmethod
    def starting(cls, problem: Problem) -> Self:
        given, widths = problem.values(), gaussian_widths(problem.data.shape, problem.share)
        widths[2] *= tuned.START_DEPTH_WIDTH
        start, error = interpolate(given, widths, problem.pool)
        # Patches never reach the middle of a wide hole, but other slices may show it.
        if problem.data.shape[2] > 1 and problem.geometry.wide:
            np.copyto(start, given)
            start = interpolate_tubes(start, problem.pool)
        gaps = _estimated(problem)
        if noise := noise_level(problem):
            noiseless = error**2 - noise**2
            error, gaps = math.sqrt(max(noiseless, 0)), gaps | problem.observed
            widths = [tuned.NOISY_START_WIDTH] * 3
            smooth, weight = (blur(a, widths, problem.pool) for a in (start, np.ones_like(start)))
            # Wiener's weight, if blurring errs half as much as interpolating does.
            share = np.float32(noise**2 / (noise**2 + (error / 2) ** 2))
            start += share * (smooth / weight - start)
        return cls(given, gaps, start, max(error, _LEAST_ERROR), problem.pool)

    def refine(self, plan: Pass, rng: np.random.Generator, momentum: float) -> float:
        """Make one pass. Returns the sum of the squared changes."""
        shares = None
        if plan.used < 1:
            overlap = math.prod(plan.patch) / math.prod(plan.strides)
            shares = patch_shares(self._squares, plan.used, overlap, plan.patch[2], self._pool)
        Sweep(self._given, self.gaps, self._guide, plan, shares).add_to(self._sums, rng, self._pool)
        return self._take_means(momentum, by_cell=plan.thins)

    def _take_means(self, momentum: float, *, by_cell: bool) -> float:
        def update(rows: slice) -> float:
            squares = np.empty_like(self.values[rows])
            arrays = *self._sums[:, rows], self.values[rows], self._guide[rows], squares
            flat = (array.reshape(-1) for array in arrays)
            total = _advance(self.gaps[rows].reshape(-1), *flat, np.float32(momentum))
            if by_cell:
                self._squares[rows.start // CELL : -(-rows.stop // CELL)] = cell_sums(squares)
            return float(total)

        return sum(self._pool.map(update, self._runs))


@kernel
def _advance(
    gaps: np.ndarray,
    totals: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    guide: np.ndarray,
    squares: np.ndarray,
    momentum: np.float32,
) -> np.float32:
    """Move the gaps that patches reached to their means, and clear the sums for the next pass."""
    zero = total = np.float32(0)
    for i in range(len(values)):
        change = totals[i] / weights[i] - values[i] if gaps[i] & (weights[i] > 0) else zero
        values[i] += change
        guide[i] = values[i] + momentum * change
        squares[i] = change * change
        total += change * change
        totals[i] = weights[i] = zero
    return total


def _estimated(problem: Problem) -> np.ndarray:
    """The gaps, and the other missing entries around them, from which Gaussians are learned too."""
    missing = ~problem.observed
    if np.count_nonzero(problem.gaps) == np.count_nonzero(missing):
        return missing
    near = any_channel(problem.gaps)
    for axis, margin in enumerate(margins(problem)):
        near = any_within(near, axis, margin, margin)
    return missing & near[..., None]
