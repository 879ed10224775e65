"""The steps of regression."""

from collections.abc import Iterator

import numpy as np

from tcomplete.solvers.methods.regression import parameters
from tcomplete.solvers.methods.regression.lost import Interpolation, Timeline, mean_of_channels
from tcomplete.solvers.methods.regression.outliers import find_outliers
from tcomplete.solvers.methods.regression.residuals import Residuals, constant
from tcomplete.solvers.methods.regression.stack import ALONE, DateStack, Filled, by_plane
from tcomplete.solvers.methods.regression.windows import windows
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def solve(problem: Problem) -> Solution:
    """Predict each date's gaps from the same pixels on other dates, and krige what that misses.

    A date is modelled as y = Xβ + r, with X the other dates and r a Gaussian field in space.

    1. If outliers are looked for, values that their pixel's other dates contradict become gaps.
    2. EM learns one Gaussian over whole tubes, in windows of time if there are many dates.
    3. Its conditional means complete X, without using y.
    4. Ridge regression on y's observed pixels corrects the Gaussian's β, and adds X's neighbours.
    5. r is kriged into the gaps, with a fitted covariance in distance and in likeness of tubes.
    6. Pixels that no date observes are kriged from the completed pixels around them.
    7. Lost and nearly empty dates are interpolated from the completed dates around them, and
       from those of the same season.
    """
    series = _DateSeries(problem)
    if problem.options.outliers:
        series.drop_outliers()
    lost = series.plan_lost_planes()
    series.regress()
    problem.pool.map(series.interpolate, lost)
    estimate = series.out.estimate.reshape(problem.data.shape)
    np.nan_to_num(estimate, copy=False, nan=0.5).clip(-1, 2, out=estimate)
    problem.report(0, 0, 1, lambda: estimate)
    variance = series.out.variance
    spread = None if variance is None else np.sqrt(variance, out=variance).reshape(estimate.shape)
    outliers = None if series.outliers is None else series.outliers.reshape(estimate.shape)
    return Solution(estimate, outliers=outliers, spread=spread)


class _DateSeries:
    """All the planes of a problem, where a plane is one channel of one date."""

    def __init__(self, problem: Problem) -> None:
        height, width, depth, channels = problem.data.shape
        self._effort, self._pool = parameters.EFFORTS[problem.options.effort], problem.pool
        self._days = np.arange(depth) if problem.coordinates is None else problem.coordinates
        self._planes = np.arange(depth * channels).reshape(depth, channels)
        self._wanted = by_plane(problem.gaps.reshape(height, width, -1), self._pool)
        counts = np.count_nonzero(problem.observed, axis=(0, 1))
        cover = counts / np.quantile(counts[counts > 0], parameters.USUAL_COVER)
        self._cover = np.where(cover >= parameters.NEARLY_EMPTY, cover, 0)
        self._values = problem.values().reshape(height, width, -1)
        self.out = Filled(self._values, problem.options.uncertainty)
        self.outliers: np.ndarray | None = None

    def drop_outliers(self) -> None:
        self.outliers = np.zeros(self._values.shape, bool)
        for planes, dates, core in self._windows():
            found = find_outliers(self._values.take(planes, 2), dates, self._effort, self._pool)
            self.outliers[:, :, planes[core]] = found[:, :, core]
        self._values[self.outliers] = np.nan
        self._wanted |= by_plane(self.outliers, self._pool)

    def plan_lost_planes(self) -> list[tuple[int, Interpolation]]:
        """How to fill each wanted one. The entries that this needs become wanted too."""
        lost = (self._cover == 0) & self._wanted.any(axis=1).reshape(self._cover.shape)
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
                needed = self._wanted[plane] | np.isfinite(self._values[:, :, plane]).reshape(-1)
                self._wanted[self._planes[plan.dates, plan.channels]] |= needed
                plans.append((plane, plan))
        return plans

    def regress(self) -> None:
        for planes, _, core in self._windows():
            wanted = self._wanted[planes] & core[:, None]
            if wanted.any():
                everything = np.array_equal(planes, self._planes.reshape(-1))
                values = self._values if everything else self._values.take(planes, axis=2)
                DateStack(values, planes, self.out, self._effort, self._pool).fill(wanted)

    def interpolate(self, task: tuple[int, Interpolation]) -> None:
        plane, plan = task
        sources, weights = self._planes[plan.dates, plan.channels], plan.weights.astype(np.float32)
        mean = self.out.estimate.take(sources, axis=1) @ weights
        residuals = self._values[:, :, plane].reshape(-1, 1) - mean[:, None]
        seen = np.isfinite(residuals).reshape(self._values.shape[:2])
        if seen.any():
            # A few pixels far from what the other dates expect are more likely cloud than ground.
            credible = parameters.CREDIBLE**2 * plan.variance + 1e-12
            surprises = residuals.reshape(seen.shape) ** 2 / credible
            trust = 1 / (1 + min(100, float(surprises[seen].mean())) ** parameters.DISBELIEF)
            wanted, zero = np.flatnonzero(self._wanted[plane]), constant(np.zeros(1, np.float32))
            field = Residuals(residuals.__getitem__, seen, zero, self._effort)
            mean[wanted] += trust * field.fill(np.flatnonzero(~seen), wanted, ALONE)[0][:, 0]
            if self.outliers is not None:
                self.outliers[:, :, plane] = surprises > parameters.CREDIBLE**2
        self.out.estimate[:, plane] = mean
        if (variance := self.out.variance) is not None:
            variance[:, plane] = variance.take(sources, axis=1) @ weights**2 + plan.variance

    def _windows(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each window's planes, their dates counted from 0, and which of them it fills."""
        dates = np.flatnonzero(self._cover.any(axis=1))
        dates = dates[np.argsort(self._days[dates], kind="stable")]
        for window in windows(dates, self._cover.sum(axis=1), self._cover.shape[1]):
            usable = self._cover[window.dates] > 0
            places = usable.nonzero()[0]
            core = np.isin(window.dates[places], window.core)
            yield self._planes[window.dates][usable], places, core
