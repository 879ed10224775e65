"""Finding the wrong values of a picture of spectra."""

import numpy as np

from tcomplete.box import grow, spans, within
from tcomplete.parallel import Pool, cached_runs
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.factors import LANES, Factors


def plausible(picture: np.ndarray, pool: Pool) -> np.ndarray:
    """The first guess: the entries near the medians of their 3 × 3 pixels and of nearby bands.

    The median over pixels misses a wide dead line, and those over bands a deep one.
    """
    near = np.empty(picture.shape, bool)

    def judge(rows: slice) -> None:
        wider = grow((rows,), 1, picture.shape)
        medians = _median_of_three(_median_of_three(picture[wider], 0)[within((rows,), wider)], 1)
        near[rows] = abs(picture[rows] - medians) < parameters.FIRST_DOUBT
        for step in (1, 2):  # A few wrong values in a row would outvote one median.
            medians = _median_of_five_bands(picture[rows], step)
            near[rows] &= abs(picture[rows] - medians) < parameters.FIRST_DOUBT

    pool.map(judge, cached_runs(picture))
    return near


def _median_of_three(values: np.ndarray, axis: int) -> np.ndarray:
    places = np.pad(np.arange(values.shape[axis]), 1, "reflect")
    return _middle(values.take(places[:-2], axis), values.take(places[2:], axis), values)


def _median_of_five_bands(values: np.ndarray, step: int) -> np.ndarray:
    """Neither the least nor the greatest of the four neighbours can be the median."""
    padded = np.pad(values, ((0, 0), (0, 0), (2 * step, 2 * step)), "reflect")
    shifted = [padded[..., k * step : k * step + values.shape[2]] for k in (0, 1, 3, 4)]
    before, after = shifted[:2], shifted[2:]
    lower = np.fmax(np.fmin(*before), np.fmin(*after))
    return _middle(lower, np.fmin(np.fmax(*before), np.fmax(*after)), values)


def _middle(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    """Where some are gaps, it is one of the others."""
    return np.fmax(np.fmin(first, second), np.fmin(np.fmax(first, second), third))


def find_outliers(picture: np.ndarray, factors: Factors, pool: Pool) -> np.ndarray:
    """The observed entries that the rest of their spectrum contradicts."""
    spectra = picture.reshape(-1, picture.shape[2])
    trusted = plausible(picture, pool).reshape(spectra.shape)

    def screen(pixels: np.ndarray) -> np.ndarray:
        some, before = spectra[pixels], trusted[pixels]
        trusted[pixels] = after = factors.screened(some, before, factors.posterior(some, before))
        return pixels[(after != before).any(axis=1)]

    unsettled = np.arange(len(spectra))
    for _ in range(parameters.MOST_SCREENINGS):
        if batches := [unsettled[run] for run in spans(len(unsettled), LANES)]:
            unsettled = np.concatenate(pool.map(screen, batches))
    return ~(trusted.reshape(picture.shape) | np.isnan(picture))
