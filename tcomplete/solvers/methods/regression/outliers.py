"""Observed values that the pixel's other dates contradict: unmasked cloud, shadow, hot pixels."""

import numpy as np
from scipy import ndimage

from tcomplete.parallel import Pool
from tcomplete.solvers.methods.regression.effort import Effort
from tcomplete.solvers.methods.regression.gaussian import learn
from tcomplete.solvers.methods.regression.pyramid import bridged

_ROUNDS = 4
_FOLDS = 4
_LIMIT = 10  # times the usual error
_FEWEST_DATES = 3  # Of two values that disagree, either may be the wrong one.
_FINEST = 1e-3  # the least error that counts as usual, next to the range of the data


def find_outliers(planes: np.ndarray, dates: np.ndarray, effort: Effort, pool: Pool) -> np.ndarray:
    """`dates` counts up from 0, and gives the date of each plane.

    A wrong value spoils the predictions of its pixel's other dates, so a round rejects only the
    worst date of each pixel. With too few dates, a value is held against the median around it.
    """
    if dates[-1] + 1 < _FEWEST_DATES:
        return _scores(planes - ndimage.median_filter(bridged(planes), (3, 3, 1))) > 2 * _LIMIT
    trusted, starts = planes.copy(), np.flatnonzero(np.diff(dates, prepend=-1))
    for _ in range(_ROUNDS):
        model, errors = learn(trusted, effort), np.empty_like(planes)
        for fold in range(min(_FOLDS, len(starts))):
            hidden = np.flatnonzero(dates % _FOLDS == fold)  # A cloud covers all of a date's bands.
            errors[:, :, hidden] = (trusted - model.predict(trusted, hidden, pool))[:, :, hidden]
        scores = _scores(errors)
        # Some pixels, such as those on a border, are hard to predict on every date.
        scores /= np.sqrt(np.maximum(1, _medians(np.where(errors == errors, scores, np.nan), 2)))
        by_date = np.maximum.reduceat(scores, starts, axis=2)
        enough = np.count_nonzero(by_date, axis=2, keepdims=True) >= _FEWEST_DATES
        worst = (by_date == by_date.max(axis=2, keepdims=True)) & (by_date > _LIMIT) & enough
        rejected = worst[:, :, dates] & (scores > _LIMIT / 2)
        if not rejected.any():
            break
        trusted[rejected] = np.nan
    return np.isnan(trusted) & ~np.isnan(planes)


def _scores(errors: np.ndarray) -> np.ndarray:
    """The size of each error next to its plane's median one; 0 where there is none."""
    rows = errors.reshape(-1, errors.shape[2])
    sizes = abs(rows - _medians(rows, 0))
    return np.nan_to_num(sizes / np.maximum(_medians(sizes, 0), _FINEST)).reshape(errors.shape)


def _medians(array: np.ndarray, axis: int) -> np.ndarray:
    """Of the values that are not NaN; 0 where all are. NumPy's own is far slower, and warns."""
    middle = (np.count_nonzero(array == array, axis=axis, keepdims=True) - 1).clip(0) // 2
    return np.nan_to_num(np.take_along_axis(np.sort(array, axis), middle, axis))
