"""Observed values that the pixel's other dates contradict: unmasked cloud, shadow, hot pixels."""

import numpy as np
from scipy import ndimage

from tcomplete.parallel import Pool
from tcomplete.solvers.methods.regression import parameters
from tcomplete.solvers.methods.regression.gaussian import learn, roughly_filled

_FEWEST_DATES = 3  # Of two values that disagree, either may be the wrong one.


def find_outliers(
    planes: np.ndarray, dates: np.ndarray, effort: parameters.RegressionEffort, pool: Pool
) -> np.ndarray:
    """`dates` counts up from 0, and gives the date of each plane.

    A wrong value spoils the predictions of its pixel's other dates, so a round rejects only the
    worst date of each pixel. With too few dates, a value is held against the median around it.
    """
    limit = parameters.OUTLIER_LIMIT
    if dates[-1] + 1 < _FEWEST_DATES:
        around = ndimage.median_filter(roughly_filled(planes, pool), (3, 3, 1))
        return _scores(planes - around) > 2 * limit
    trusted, starts = planes.copy(), np.flatnonzero(np.diff(dates, prepend=-1))
    means = np.empty_like(planes)
    for _ in range(parameters.OUTLIER_ROUNDS):
        model, errors = learn(trusted, effort, pool), np.empty_like(planes)
        for fold in range(min(effort.folds, len(starts))):
            # Whole dates are hidden, since a cloud covers all of a date's bands.
            hidden = np.flatnonzero(dates % effort.folds == fold)
            means[model.predict(trusted, hidden, means, pool)] = np.nan
            errors[:, :, hidden] = trusted[:, :, hidden] - means[:, :, hidden]
        scores = _scores(errors)
        by_date = np.maximum.reduceat(scores, starts, axis=2)
        enough = np.count_nonzero(by_date, axis=2, keepdims=True) >= _FEWEST_DATES
        worst = (by_date == by_date.max(axis=2, keepdims=True)) & (by_date > limit) & enough
        rejected = worst[:, :, dates] & (scores > limit / 2)
        if not rejected.any():
            break
        trusted[rejected] = np.nan
    return np.isnan(trusted) & ~np.isnan(planes)


def _scores(errors: np.ndarray) -> np.ndarray:
    """The size of each error divided by its plane's median one; 0 where there is none."""
    rows = errors.reshape(-1, errors.shape[2])
    sizes = abs(rows - _medians(rows))
    sizes /= np.maximum(_medians(sizes), parameters.LEAST_ERROR)
    return np.nan_to_num(sizes).reshape(errors.shape)


def _medians(rows: np.ndarray) -> np.ndarray:
    """Of each column's values that are not NaN, or 0. NumPy's own is far slower, and warns."""
    middle = (np.count_nonzero(rows == rows, axis=0, keepdims=True) - 1).clip(0) // 2
    return np.nan_to_num(np.take_along_axis(np.sort(rows, 0), middle, 0))
