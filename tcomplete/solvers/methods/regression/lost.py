"""Planes with few observed entries or none, by kriging in time from the completed dates.

The variogram is a nugget plus a power of the time apart. With no nugget and the first power this is
linear interpolation, which stands unless another predicts the well observed dates clearly better.
"""

import math
from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.regression.gaussian import additive_fit

_EACH_SIDE = 3
_LEAST_COVER = 0.2  # of a source, next to the usual cover: a few pixels may well be cloud
_SAMPLE = 4096


class _Variogram(NamedTuple):
    power: float
    nugget: float  # next to the variogram at the usual spacing


_VARIOGRAMS = [_Variogram(*pair) for pair in ((1, 0), (1.9, 0), (1, 0.5), (1, 2), (1, 8))]


class Interpolation(NamedTuple):
    """One plane as a weighted sum of others."""

    dates: np.ndarray
    channels: np.ndarray
    weights: np.ndarray
    variance: float


class Timeline:
    """How one channel changes from date to date."""

    def __init__(self, values: np.ndarray, cover: np.ndarray, days: np.ndarray, channel: int):
        """`cover` is dates × channels: the share observed, next to the usual one, or 0."""
        self._cover, self._channel = cover, channel
        own = cover[:, channel]
        sources = np.flatnonzero(own >= min(_LEAST_COVER, own.max()))
        self._sources = sources[np.argsort(days[sources], kind="stable")]
        steps = np.diff(np.unique(days[sources]))
        self._times = days / (np.median(steps) if len(steps) else 1)
        stride = math.ceil(math.sqrt(values.shape[0] * values.shape[1] / _SAMPLE))
        self._sample = values[::stride, ::stride]
        tubes = self._tubes(self._sources, channel)
        self._variogram, self._scale = _VARIOGRAMS[0], float(tubes.var())
        if len(sources) > 1:
            products = tubes.T @ tubes / len(tubes)
            trials = [self._leave_out(products, variogram) for variogram in _VARIOGRAMS]
            errors = [error for error, _ in trials]
            best = int(np.argmin(errors))
            best = best if len(sources) > 5 and errors[best] < 0.97 * errors[0] else 0
            self._variogram, self._scale = _VARIOGRAMS[best], trials[best][1]

    def interpolation(self, date: int) -> Interpolation:
        """Channels that the date does have add what interpolation would miss in them."""
        near, weights, variance = self._weights(date, self._sources, self._variogram)
        dates, weights = self._sources[near][abs(weights) > 1e-4], weights[abs(weights) > 1e-4]
        weights /= weights.sum()
        helpers = np.flatnonzero((self._cover[np.r_[date, dates]] >= _LEAST_COVER).all(axis=0))
        slopes = self._slopes(date, helpers)
        return Interpolation(
            np.r_[dates, np.tile(np.r_[date, dates], len(helpers))],
            np.r_[np.full(len(dates), self._channel), helpers.repeat(len(dates) + 1)],
            np.r_[weights, np.outer(slopes, np.r_[1, -weights]).reshape(-1)],
            self._scale * variance,
        )

    def _tubes(self, dates: np.ndarray, channel: int) -> np.ndarray:
        """A sample of pixels × dates, roughly completed."""
        planes = np.ascontiguousarray(self._sample[:, :, dates, channel])
        seen = planes == planes
        tubes = np.where(seen, planes, additive_fit(planes))[seen.any(axis=2)]
        return tubes.astype(float) if len(tubes) else np.zeros((1, len(dates)))

    def _slopes(self, date: int, helpers: np.ndarray) -> np.ndarray:
        """Of this channel's changes from date to date, on those of the others."""
        if not len(helpers):
            return np.zeros(0)
        nearest = np.argsort(abs(self._times[self._sources] - self._times[date]), kind="stable")
        planes = self._sample[:, :, self._sources[np.sort(nearest[:16])]]
        changes = np.diff(planes[..., np.r_[helpers, self._channel]], axis=2)
        changes = changes[np.isfinite(changes).all(axis=3)].astype(float)
        gram = changes.T @ changes
        ridge = (1e-2 + 10 / max(1, len(changes))) * gram.diagonal()[:-1] + 1e-12
        return np.linalg.solve(gram[:-1, :-1] + np.diag(ridge), gram[:-1, -1])

    def _leave_out(self, products: np.ndarray, variogram: _Variogram) -> tuple[float, float]:
        """The mean error of predicting a source from the others, and the variogram's scale."""
        count = len(self._sources)
        squares, variances = [], []
        for left_out in range(0, count, -(-count // 32)):
            rest = np.delete(np.arange(count), left_out)
            date = self._sources[left_out]
            near, weights, variance = self._weights(date, self._sources[rest], variogram)
            used, mixing = np.append(rest[near], left_out), np.append(weights, -1)
            squares.append(max(0, mixing @ products[used][:, used] @ mixing))
            variances.append(variance)
        return float(np.sqrt(squares).mean()), sum(squares) / sum(variances)

    def _weights(
        self, date: int, sources: np.ndarray, variogram: _Variogram
    ) -> tuple[slice, np.ndarray, float]:
        """Ordinary kriging from the nearest sources: which they are, weights, and the variance."""
        place = int(np.searchsorted(self._times[sources], self._times[date]))
        near = slice(max(0, place - _EACH_SIDE), place + _EACH_SIDE)
        times = self._times[np.append(sources[near], date)]
        count = len(times) - 1
        lags = abs(times[:, None] - times) ** variogram.power + variogram.nugget + 1e-6
        system = np.ones((count + 1, count + 1))
        system[:count, :count] = lags[:count, :count]
        np.fill_diagonal(system, 0)
        right = np.append(lags[count, :count], 1)
        solved = np.linalg.solve(system, right)
        return near, solved[:count], float(solved @ right) + 0.05  # Two images of one day differ.


def mean_of_channels(cover: np.ndarray, days: np.ndarray, date: int) -> Interpolation:
    """For a channel that no date observes: the others, on the nearest date that has any."""
    known = np.flatnonzero(cover.any(axis=1))
    nearest = known[abs(days[known] - days[date]).argmin()]
    channels = np.flatnonzero(cover[nearest])
    count = len(channels)
    return Interpolation(np.full(count, nearest), channels, np.full(count, 1 / count), 0.1)
