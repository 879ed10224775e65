"""The steps of regression."""

from collections.abc import Iterator

import numpy as np

from tcomplete.solvers.methods.regression.effort import EFFORTS
from tcomplete.solvers.methods.regression.lost import Interpolation, Timeline, mean_of_channels
from tcomplete.solvers.methods.regression.outliers import find_outliers
from tcomplete.solvers.methods.regression.residuals import krige
from tcomplete.solvers.methods.regression.stack import ALONE, Stack
from tcomplete.solvers.methods.regression.windows import windows
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

_NEARLY_EMPTY = 0.02  # of the usual cover
_CREDIBLE = 2  # standard errors, by which a nearly empty date may differ from its interpolation


def solve(problem: Problem) -> Solution:
    """Predict each date's gaps from the same pixels on other dates, and krige what that misses.

    A date is modelled as y = Xβ + r, with X the other dates and r a Gaussian field in space.

    1. If outliers are looked for, values that their pixel's other dates contradict become gaps.
    2. EM learns one Gaussian over whole tubes, in windows of time if there are many dates.
    3. Its conditional means complete X, without using y.
    4. Ridge regression on y's observed pixels corrects the Gaussian's β, place by place.
    5. r is kriged into the gaps, with a fitted covariance in distance and in likeness of tubes.
    6. Pixels that no date observes are kriged from the completed pixels around them.
    7. Lost and nearly empty dates are interpolated from the completed dates around them.
    """
    series = _Series(problem)
    if problem.options.outliers:
        series.drop_outliers()
    lost = series.plan_lost_planes()
    series.regress()
    problem.pool.map(series.interpolate, lost)
    estimate = series.estimate.reshape(problem.data.shape)
    np.nan_to_num(estimate, copy=False, nan=0.5).clip(-1, 2, out=estimate)
    problem.report(0, 0, 1, lambda: estimate)
    variance = series.variance.reshape(estimate.shape)
    spread = np.sqrt(variance, out=variance) if problem.options.uncertainty else None
    outliers = None if series.outliers is None else series.outliers.reshape(estimate.shape)
    return Solution(estimate, outliers=outliers, spread=spread)


class _Series:
    """Its arrays are height × width × planes, where a plane is one channel of one date."""

    def __init__(self, problem: Problem) -> None:
        height, width, depth, channels = problem.data.shape
        self._effort, self._pool = EFFORTS[problem.options.effort], problem.pool
        self._days = np.arange(depth) if problem.coordinates is None else problem.coordinates
        self._planes = np.arange(depth * channels).reshape(depth, channels)
        self._wanted = problem.gaps.reshape(height, width, -1).copy()
        counts = np.count_nonzero(problem.observed, axis=(0, 1))
        cover = counts / np.quantile(counts[counts > 0], 0.75)
        self._cover = np.where(cover >= _NEARLY_EMPTY, cover, 0)
        self._values = problem.values().reshape(height, width, -1)
        self.estimate, self.variance = self._values.copy(), np.zeros_like(self._values)
        self.outliers: np.ndarray | None = None

    def drop_outliers(self) -> None:
        self.outliers = np.zeros(self._values.shape, bool)
        for planes, dates, core in self._windows():
            found = find_outliers(self._values.take(planes, 2), dates, self._effort, self._pool)
            self.outliers[:, :, planes[core]] = found[:, :, core]
        self._values[self.outliers] = np.nan
        self._wanted |= self.outliers

    def plan_lost_planes(self) -> list[tuple[int, Interpolation]]:
        """How to fill each wanted one. The entries that this needs become wanted too."""
        lost = (self._cover == 0) & self._wanted.any(axis=(0, 1)).reshape(self._cover.shape)
        values = self._values.reshape(*self._values.shape[:2], *self._planes.shape)
        plans = []
        for channel in np.flatnonzero(lost.any(axis=0)).tolist():
            known = self._cover[:, channel].any()
            timeline = Timeline(values, self._cover, self._days, channel) if known else None
            for date in np.flatnonzero(lost[:, channel]).tolist():
                if timeline:
                    plan = timeline.interpolation(date)
                else:
                    plan = mean_of_channels(self._cover, self._days, date)
                plane = self._planes[date, channel]
                needed = self._wanted[:, :, plane] | np.isfinite(self._values[:, :, plane])
                for source in self._planes[plan.dates, plan.channels]:
                    self._wanted[:, :, source] |= needed
                plans.append((plane, plan))
        return plans

    def regress(self) -> None:
        for planes, _, core in self._windows():
            if not self._wanted.take(planes[core], axis=2).any():
                continue
            stack = Stack(self._values.take(planes, axis=2), self._effort, self._pool)
            stack.fill(self._wanted.take(planes, axis=2) & core)
            self.estimate[:, :, planes[core]] = stack.estimate.compress(core, axis=2)
            self.variance[:, :, planes[core]] = stack.variance.compress(core, axis=2)

    def interpolate(self, task: tuple[int, Interpolation]) -> None:
        plane, plan = task
        sources, weights = self._planes[plan.dates, plan.channels], plan.weights.astype(np.float32)
        mean = self.estimate.take(sources, axis=2) @ weights
        variance = self.variance.take(sources, axis=2) @ weights**2 + plan.variance
        residuals = self._values[:, :, plane] - mean
        seen = residuals == residuals
        if seen.any():
            # A few pixels far from what the other dates expect are more likely cloud than ground.
            surprises = residuals**2 / (_CREDIBLE**2 * plan.variance + 1e-12)
            trust = 1 / (1 + min(100, float(surprises[seen].mean())) ** 4)
            wanted = self._wanted[:, :, plane]
            change, _ = krige(residuals[:, :, None], ~seen, wanted, None, self._effort, ALONE)
            mean[wanted] += trust * change[:, 0]
            if self.outliers is not None:
                self.outliers[:, :, plane] = surprises > 4
        self.estimate[:, :, plane], self.variance[:, :, plane] = mean, variance

    def _windows(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each window's planes, their dates counted from 0, and which of them it fills."""
        dates = np.flatnonzero(self._cover.any(axis=1))
        dates = dates[np.argsort(self._days[dates], kind="stable")]
        for window in windows(dates, self._cover.sum(axis=1), self._cover.shape[1]):
            usable = self._cover[window.dates] > 0
            places = usable.nonzero()[0]
            core = np.isin(window.dates[places], window.core)
            yield self._planes[window.dates][usable], places, core
