"""The steps of regression."""

import numpy as np

from tcomplete.solvers.methods.regression.effort import EFFORTS
from tcomplete.solvers.methods.regression.lost import Interpolation, Timeline
from tcomplete.solvers.methods.regression.residuals import krige
from tcomplete.solvers.methods.regression.stack import Stack
from tcomplete.solvers.methods.regression.windows import windows
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

_NEARLY_EMPTY = 0.02  # of the usual cover


def solve(problem: Problem) -> Solution:
    """Predict each date's gaps from the same pixels on other dates, and krige what that misses.

    A date is modelled as y = Xβ + r, with X the other dates and r a Gaussian field in space.

    1. EM learns one Gaussian over whole tubes, in windows of time if there are many dates.
    2. Its conditional means complete X, without using y.
    3. Ridge regression on y's observed pixels corrects the Gaussian's β, place by place.
    4. r is kriged into the gaps, with a fitted covariance in distance and in likeness of tubes.
    5. Pixels that no date observes are kriged from the completed pixels around them.
    6. Lost and nearly empty dates are interpolated from the completed dates around them.
    """
    job = _Job(problem)
    lost = job.plan_lost_planes()
    job.regress()
    for (date, channel), interpolation in lost.items():
        job.interpolate(date, channel, interpolation)
    estimate = np.nan_to_num(job.estimate, copy=False, nan=0.5).clip(-1, 2, out=job.estimate)
    problem.report(0, 0, 1, lambda: estimate)
    spread = np.sqrt(job.variance, out=job.variance) if problem.options.uncertainty else None
    return Solution(estimate, spread=spread)


class _Job:
    def __init__(self, problem: Problem) -> None:
        self.values, self.wanted = problem.values(), problem.gaps.copy()
        self.effort, self.pool = EFFORTS[problem.options.effort], problem.pool
        depth = self.values.shape[2]
        self.days = np.arange(depth) if problem.coordinates is None else problem.coordinates
        counts = np.count_nonzero(problem.observed, axis=(0, 1))
        cover = counts / np.quantile(counts[counts > 0], 0.75)
        self.cover = np.where(cover >= _NEARLY_EMPTY, cover, 0)
        self.estimate, self.variance = self.values.copy(), np.zeros_like(self.values)

    def plan_lost_planes(self) -> dict[tuple[int, int], Interpolation]:
        """How to fill each wanted one. The entries that this needs become wanted too."""
        lost = (self.cover == 0) & self.wanted.any(axis=(0, 1))
        plans = {}
        for channel in np.flatnonzero(lost.any(axis=0)):
            timeline = None
            if self.cover[:, channel].any():
                timeline = Timeline(self.values, self.cover, self.days, channel)
            for date in np.flatnonzero(lost[:, channel]):
                plan = timeline.interpolation(date) if timeline else self._mean_of_channels(date)
                needed = self.wanted[:, :, date, channel] | ~np.isnan(
                    self.values[:, :, date, channel]
                )
                self.wanted[:, :, plan.dates, plan.channels] |= needed[:, :, None]
                plans[date, channel] = plan
        return plans

    def _mean_of_channels(self, date: int) -> Interpolation:
        """For a channel that no date observes."""
        known = np.flatnonzero(self.cover.any(axis=1))
        nearest = known[abs(self.days[known] - self.days[date]).argmin()]
        channels = np.flatnonzero(self.cover[nearest])
        count = len(channels)
        return Interpolation(np.full(count, nearest), channels, np.full(count, 1 / count), 0.1)

    def regress(self) -> None:
        height, width, _, channels = self.values.shape
        values, wanted, estimate, variance = (
            array.reshape(height, width, -1)
            for array in (self.values, self.wanted, self.estimate, self.variance)
        )
        dates = np.flatnonzero(self.cover.any(axis=1))
        dates = dates[np.argsort(self.days[dates], kind="stable")]
        for window in windows(dates, self.cover.sum(axis=1), channels):
            planes = (window.dates[:, None] * channels + np.arange(channels))[
                self.cover[window.dates] > 0
            ]
            core = np.isin(planes // channels, window.core)
            stack = Stack(values.take(planes, axis=2), self.effort, self.pool)
            stack.fill(wanted.take(planes, axis=2) & core)
            estimate[:, :, planes[core]] = stack.estimate.compress(core, axis=2)
            variance[:, :, planes[core]] = stack.variance.compress(core, axis=2)

    def interpolate(self, date: int, channel: int, plan: Interpolation) -> None:
        weights = plan.weights.astype(np.float32)
        mean = self.estimate[:, :, plan.dates, plan.channels] @ weights
        variance = self.variance[:, :, plan.dates, plan.channels] @ weights**2 + plan.variance
        residuals = self.values[:, :, date, channel] - mean
        seen, wanted = residuals == residuals, self.wanted[:, :, date, channel]
        if seen.any():
            # Pixels far from what the other dates expect are more likely cloud than ground.
            surprise = np.mean(residuals[seen] ** 2, dtype=float) / (plan.variance + 1e-12)
            change, _ = krige(residuals[:, :, None], ~seen, wanted, None, self.effort, self.pool)
            mean[wanted] += change[:, 0] / (1 + (surprise / 4) ** 4)
        self.estimate[:, :, date, channel], self.variance[:, :, date, channel] = mean, variance
