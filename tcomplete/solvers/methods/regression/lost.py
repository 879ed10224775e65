"""Planes with few observed entries or none, by kriging in time from the completed dates."""

import math
from typing import NamedTuple

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.methods.regression import parameters
from tcomplete.solvers.methods.regression.gaussian import roughly_filled
from tcomplete.solvers.methods.regression.variogram import fit_variogram

_SAMPLE_PIXELS = 4096


class Interpolation(NamedTuple):
    """One plane as a weighted sum of others."""

    dates: np.ndarray
    channels: np.ndarray
    weights: np.ndarray
    variance: float


class Timeline:
    """How one channel changes from date to date."""

    def __init__(self, values: np.ndarray, cover: np.ndarray, days: np.ndarray, channel: int):
        """`cover` is dates × channels: the share observed, divided by the usual one, or 0."""
        self._cover, self._channel = cover, channel
        own = cover[:, channel]
        sources = np.flatnonzero(own >= min(parameters.LEAST_COVER, own.max()))
        self._sources = sources[np.argsort(days[sources], kind="stable")]
        steps = np.diff(np.unique(days[sources]))
        self._times = days / (np.median(steps) if len(steps) else 1)
        stride = math.ceil(math.sqrt(values.shape[0] * values.shape[1] / _SAMPLE_PIXELS))
        self._sample = values[::stride, ::stride]
        tubes = self._tubes(self._sources, channel)
        self._variogram = fit_variogram(self._times[self._sources], tubes)

    def interpolation(self, date: int) -> Interpolation:
        """Channels that the date does have add what interpolation would miss in them."""
        times = self._times[self._sources]
        near, weights, variance = self._variogram.krige(times, self._times[date])
        dates, weights = self._sources[near][abs(weights) > 1e-4], weights[abs(weights) > 1e-4]
        weights /= weights.sum()
        covered = self._cover[np.r_[date, dates]] >= parameters.LEAST_COVER
        helpers = np.flatnonzero(covered.all(axis=0))
        slopes = self._slopes(date, helpers)
        return Interpolation(
            np.r_[dates, np.tile(np.r_[date, dates], len(helpers))],
            np.r_[np.full(len(dates), self._channel), helpers.repeat(len(dates) + 1)],
            np.r_[weights, np.outer(slopes, np.r_[1, -weights]).reshape(-1)],
            variance,
        )

    def _tubes(self, dates: np.ndarray, channel: int) -> np.ndarray:
        """A sample of pixels × dates, roughly completed."""
        planes = np.ascontiguousarray(self._sample[:, :, dates, channel])
        seen = planes == planes
        tubes = roughly_filled(planes, Pool(1))[seen.any(axis=2)]
        return tubes.astype(float) if len(tubes) else np.zeros((1, len(dates)))

    def _slopes(self, date: int, helpers: np.ndarray) -> np.ndarray:
        """Of this channel's changes from date to date, on those of the others."""
        if not len(helpers):
            return np.zeros(0)
        nearest = np.argsort(abs(self._times[self._sources] - self._times[date]), kind="stable")
        planes = self._sample[:, :, self._sources[np.sort(nearest[: parameters.CHANNEL_DATES])]]
        changes = np.diff(planes[..., np.r_[helpers, self._channel]], axis=2)
        changes = changes[np.isfinite(changes).all(axis=3)].astype(float)
        gram = changes.T @ changes
        ridge = parameters.CHANNEL_RIDGE / max(1, len(changes)) * gram.diagonal()[:-1] + 1e-12
        return np.linalg.solve(gram[:-1, :-1] + np.diag(ridge), gram[:-1, -1])


def mean_of_channels(cover: np.ndarray, days: np.ndarray, date: int) -> Interpolation:
    """For a channel that no date observes: the others, on the nearest date that has any."""
    known = np.flatnonzero(cover.any(axis=1))
    nearest = known[abs(days[known] - days[date]).argmin()]
    channels = np.flatnonzero(cover[nearest])
    count = len(channels)
    return Interpolation(np.full(count, nearest), channels, np.full(count, 1 / count), 0.1)
