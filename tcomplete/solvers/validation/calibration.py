"""Fitting the model of each entry's error on held-out entries.

The logarithm of the mean absolute error is taken to be linear in the features, and is fitted as
a gamma regression. A standard error should both match the root mean square of the errors and
hold nine in ten of them within ±1.645 σ. With heavy tails no scale does both, so it is given the
geometric mean of the two.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tcomplete.box import whole
from tcomplete.solvers.error_model import ErrorModel, Features, FeatureTerm
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.geometry import any_in_tube
from tcomplete.solvers.result import Solution
from tcomplete.solvers.validation import parameters
from tcomplete.solvers.validation.features import error_features
from tcomplete.solvers.validation.trial import Trial

_COVERED, _NORMAL_QUANTILE = 0.9, 1.645
_SCORING_STEPS = 5
_SPREAD = FeatureTerm("spread", 1.0, -30.0, 30.0)


def own_spread(kind: Gap, unit: float) -> ErrorModel:
    """The method's own spread, taken for its error with no trial."""
    return ErrorModel(kind, unit, 0.0, (_SPREAD,))


def calibrate(
    trials: Sequence[Trial], solutions: Sequence[Solution], *, knows_error: bool
) -> ErrorModel:
    """From the trials of one kind, and a solution of each.

    A copy of a gap that no slice observes lands on other content. There the trials only scale the
    spread of a method that `knows_error`, and the less, the fewer copies they hold.
    """
    kind, unit = trials[0].kind, trials[0].problem.root.extent
    parts, sizes, shares = [], [], []
    for trial, found in zip(trials, solutions, strict=True):
        where = _thinned(trial.hidden, parameters.FITTED_ENTRIES // len(trials))
        parts.append(
            error_features(trial.problem, found, kind, whole(where.shape[:3]), where, unit)
        )
        sizes.append(abs(trial.errors(found.estimate)[where[trial.hidden]]))
        shares.append(np.full(len(sizes[-1]), trial.weight / len(sizes[-1])))
    names = [name for name in parts[0] if all(name in part for part in parts)]
    features = {name: np.concatenate([part[name] for part in parts]) for name in names}
    errors, weights = np.concatenate(sizes), np.concatenate(shares)
    weights /= weights.sum()

    trust = 1.0
    # Wide gaps give few independent errors, so there the fit only corrects the method's spread.
    follows_spread = "spread" in features and kind is not Gap.SCATTERED
    model = own_spread(kind, unit) if follows_spread else ErrorModel(kind, unit, 0.0, ())
    if follows_spread and knows_error and kind is Gap.UNSEEN:
        copies = sum(_count_regions(any_in_tube(trial.hidden)) for trial in trials)
        trust = copies / (copies + parameters.OWN_ERROR_WEIGHT)
    else:
        model = _gamma_regression(model, features, errors, weights)
    expected = np.exp(model.log_errors(features, len(errors)), dtype=float)
    matching = np.sqrt((weights @ errors**2) / (weights @ expected**2))
    bound = np.quantile(errors / expected, _COVERED, weights=weights, method="inverted_cdf")
    # Where nine errors in ten are nothing, as on a flat ground, only the squares tell.
    scale = math.sqrt(matching * (bound / _NORMAL_QUANTILE or matching))
    intercept = model.intercept + trust * math.log(scale or 1e-15)
    return replace(model, intercept=intercept, held_out=True)


def _gamma_regression(
    prior: ErrorModel, features: Features, errors: np.ndarray, weights: np.ndarray
) -> ErrorModel:
    """Fisher scoring with a logarithmic link. The fitted terms are added to the prior's."""
    offset = prior.log_errors(features, len(errors)).astype(float)
    predicted = offset + np.log(weights @ (errors / np.exp(offset)) or 1e-15)
    for _ in range(_SCORING_STEPS):
        surprises = np.minimum(errors * np.exp(-predicted), parameters.LARGEST_SURPRISE)
        working = predicted + surprises - 1
        intercept, terms = _ridge_regression(features, working - offset, weights)
        model = replace(prior, intercept=intercept, terms=prior.terms + terms)
        predicted = model.log_errors(features, len(errors)).astype(float)
    return model


def _ridge_regression(
    features: Features, targets: np.ndarray, weights: np.ndarray
) -> tuple[float, tuple[FeatureTerm, ...]]:
    mean = float(weights @ targets)
    ranges = {name: np.quantile(x, (0.001, 0.999)) for name, x in features.items()}
    ranges = {name: ends for name, ends in ranges.items() if ends[1] - ends[0] > 1e-3}
    if not ranges:
        return mean, ()
    columns = np.array([np.clip(features[name], *ends) for name, ends in ranges.items()], float)
    centres = columns @ weights
    columns -= centres[:, None]
    covariance = (columns * weights) @ columns.T
    penalty = np.diag(parameters.RIDGE * np.diag(covariance) + 1e-3)
    slopes = np.linalg.solve(covariance + penalty, columns @ (weights * (targets - mean)))
    terms = zip(ranges.items(), slopes.tolist(), strict=True)
    return (
        mean - float(slopes @ centres),
        tuple(FeatureTerm(name, slope, *ends.tolist()) for (name, ends), slope in terms),
    )


def _count_regions(marked: np.ndarray) -> int:
    from scipy import ndimage  # Most solves need no SciPy, which is slow to load.

    return int(ndimage.label(marked)[1])


def _thinned(hidden: np.ndarray, most: int) -> np.ndarray:
    """About `most` of the marked entries, drawn alike every time."""
    places = np.flatnonzero(hidden)
    if len(places) <= most:
        return hidden
    kept = np.zeros(hidden.shape, bool)
    kept.flat[np.random.default_rng(0).choice(places, most, replace=False)] = True
    return kept
