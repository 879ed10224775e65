"""How much a pixel changes with time, as a fitted sum of four variograms.

They are a nugget, a random walk, anomalies that pass, and a season. The random walk alone gives
linear interpolation. The season's period is found from the data, so it serves for years in any
calendar, for days, and for slices with no dates.
"""

from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.regression import parameters
from tcomplete.solvers.methods.shared.geostatistics.likelihood import fit_weights

_FITTED_DATES, _FIT_STEPS = 192, 8
_SERIES = 4  # the leading components whose spectra are searched for a period
_OVERSAMPLING = 4  # of the periodogram, in time and in frequency
_HARMONICS = 3


class Variogram(NamedTuple):
    weights: np.ndarray
    frequency: float  # cycles in a usual step between dates; 0 for no season

    def krige(self, times: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray, float]:
        """Ordinary kriging from sorted `times`: which are used, their weights, and the variance."""
        place, reach = int(np.searchsorted(times, time)), parameters.DATES_EACH_SIDE
        near = np.arange(len(times))[max(0, place - reach) : place + reach]
        if self.frequency:
            phases = abs(np.sin(np.pi * self.frequency * (times - time)))
            near = np.union1d(near, np.argsort(phases, kind="stable")[: parameters.DATES_IN_SEASON])
        count = len(near)
        table = np.tensordot(self.weights, _terms(np.r_[times[near], time], self.frequency), 1)
        table += 1e-9 * (table.max() + 1e-9) * (1 - np.eye(count + 1))
        right = np.r_[table[count, :count], 1]
        table[count, :count] = table[:count, count] = 1
        solved = np.linalg.solve(table, right)
        return near, solved[:count], max(0.0, float(solved @ right))


def fit_variogram(times: np.ndarray, tubes: np.ndarray) -> Variogram:
    """From complete pixels × dates, at sorted times that are counted in usual steps."""
    if len(times) < 2:
        return Variogram(np.array([0, tubes.var(), 0, 0]), 0)
    frequency = _season(times, tubes)
    some = np.sort(np.random.default_rng(0).permutation(len(times))[:_FITTED_DATES])
    # The changes from date to date have a covariance, and do not depend on a pixel's level.
    terms = -np.diff(np.diff(_terms(times[some], frequency), axis=1), axis=2)
    changes = np.linalg.qr(np.diff(tubes[:, some]), mode="r")  # fewer rows with the same products
    changes *= np.sqrt(len(changes) / len(tubes))
    weights, used = np.zeros(len(terms)), terms.any(axis=(1, 2))
    start, real = (
        np.full(used.sum(), np.mean(changes**2) + 1e-12),
        np.ones((1, len(some) - 1), bool),
    )
    weights[used] = fit_weights(terms[used, None], start, changes.T[None], real, _FIT_STEPS)
    return Variogram(weights, frequency)


def _terms(times: np.ndarray, frequency: float) -> np.ndarray:
    """Each variogram between all pairs of the times. Two images of one day differ by the nugget."""
    lags = abs(times[:, None] - times)
    season = parameters.SEASON_SHARPNESS * np.sin(np.pi * frequency * lags) ** 2
    passing = -np.expm1(-lags / parameters.WEATHER_STEPS)
    return np.stack([1 - np.eye(len(times)), lags, passing, -np.expm1(-season)])


def _season(times: np.ndarray, tubes: np.ndarray) -> float:
    """The strongest frequency that the series holds twice, if it has the dates to show one."""
    span = times[-1] - times[0]
    if len(times) < 4 * parameters.DATES_EACH_SIDE or not span:
        return 0
    centred = tubes - tubes.mean(axis=1, keepdims=True)
    mixing = np.random.default_rng(0).normal(size=(len(tubes), _SERIES))
    leading = np.linalg.qr(centred @ (centred.T @ mixing))[0].T @ centred
    # Dates are laid on a regular grid, so that a Fourier transform gives their periodogram.
    step = max(1, span / len(times) / _OVERSAMPLING) / _OVERSAMPLING
    slots = np.rint((times - times[0]) / step).astype(int)
    size = _OVERSAMPLING << int(slots[-1]).bit_length()
    power = sum(abs(np.fft.rfft(np.bincount(slots, series), size)) ** 2 for series in leading)
    frequencies = np.fft.rfftfreq(size, step)
    # Slow drift has the most power, so each frequency's is weighted by the frequency.
    scores = np.where((frequencies >= 2 / span) & (frequencies < 1 / 3), power * frequencies, 0)
    if not scores.any():
        return 0
    # The peak is a little biased, and over many cycles the phase would drift.
    close = frequencies[scores.argmax()] + np.linspace(-1, 1, 65) / (_OVERSAMPLING * span)
    return float(max(close, key=lambda frequency: _explained(leading, times * frequency)))


def _explained(series: np.ndarray, cycles: np.ndarray) -> float:
    """The sum of squares that a level and a few harmonics fit, by least squares."""
    angles = 2 * np.pi * np.outer(cycles, np.arange(_HARMONICS + 1))
    basis, _ = np.linalg.qr(np.c_[np.cos(angles), np.sin(angles[:, 1:])])
    return float(np.sum((series @ basis) ** 2))
