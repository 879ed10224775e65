"""Finding the wrong values of a picture of spectra."""

import numpy as np

from tcomplete.box import grow, spans, within
from tcomplete.parallel import Pool, cached_runs
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.factors import LANES, Factors


def plausible(picture: np.ndarray, pool: Pool) -> np.ndarray:
    """The first guess: the observed entries that lie near the median of their 3 × 3 pixels."""
    near = np.empty(picture.shape, bool)

    def judge(rows: slice) -> None:
        wider = grow((rows,), 1, picture.shape)
        medians = _median_of_three(_median_of_three(picture[wider], 0)[within((rows,), wider)], 1)
        near[rows] = abs(picture[rows] - medians) < parameters.FIRST_DOUBT

    pool.map(judge, cached_runs(picture))
    return near


def _median_of_three(values: np.ndarray, axis: int) -> np.ndarray:
    """At an edge or beside a gap it is one of the values that are there."""
    places = np.pad(np.arange(values.shape[axis]), 1, "reflect")
    before, after = values.take(places[:-2], axis), values.take(places[2:], axis)
    return np.fmax(np.fmin(before, after), np.fmin(np.fmax(before, after), values))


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
