"""Fitting the model of each entry's error on held-out entries.

The logarithm of the mean absolute error is taken to be linear in the features, and is fitted as
a gamma regression. Two factors, also from the held-out entries, turn it into a root mean square
and into a standard error whose ±1.645 σ holds nine errors in ten.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tcomplete.box import whole
from tcomplete.solvers.error_model import ErrorModel, Features, Term
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.result import Solution
from tcomplete.solvers.validation import parameters
from tcomplete.solvers.validation.features import error_features
from tcomplete.solvers.validation.trial import Trial

_COVERED, _NORMAL_QUANTILE = 0.9, 1.645
_SCORING_STEPS = 5
_SPREAD = Term("spread", 1.0, -30.0, 30.0)


def own_spread(kind: Gap, unit: float) -> ErrorModel:
    """The method's own spread, taken for its error with no trial."""
    return ErrorModel(kind, unit, 0.0, (_SPREAD,))


def calibrate(trials: Sequence[Trial], solutions: Sequence[Solution]) -> ErrorModel:
    """From the trials of one kind, and a solution of each."""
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

    model, ridge = ErrorModel(kind, unit, 0.0, ()), parameters.RIDGE_SCATTERED
    if kind is not Gap.SCATTERED:
        ridge = parameters.RIDGE_WIDE
        if "spread" in features:  # With few independent errors, the fit only corrects the spread.
            model = own_spread(kind, unit)
    model = _gamma_regression(model, features, errors, weights, ridge)
    expected = np.exp(model.log_errors(features, len(errors)), dtype=float)
    to_rmse = np.sqrt((weights @ errors**2) / (weights @ expected**2))
    bound = np.quantile(errors / expected, _COVERED, weights=weights, method="inverted_cdf")
    return replace(model, to_rmse=float(to_rmse), to_sigma=float(bound) / _NORMAL_QUANTILE)


def _gamma_regression(
    prior: ErrorModel, features: Features, errors: np.ndarray, weights: np.ndarray, ridge: float
) -> ErrorModel:
    """Fisher scoring with a logarithmic link. The fitted terms are added to the prior's."""
    offset = prior.log_errors(features, len(errors)).astype(float)
    predicted = offset + np.log(weights @ (errors / np.exp(offset)) or 1e-15)
    for _ in range(_SCORING_STEPS):
        # The bound keeps a few huge errors from throwing a step too far.
        working = predicted + np.minimum(errors * np.exp(-predicted), 8) - 1
        intercept, terms = _ridge_regression(features, working - offset, weights, ridge)
        model = replace(prior, intercept=intercept, terms=prior.terms + terms)
        predicted = model.log_errors(features, len(errors)).astype(float)
    return model


def _ridge_regression(
    features: Features, targets: np.ndarray, weights: np.ndarray, ridge: float
) -> tuple[float, tuple[Term, ...]]:
    mean = float(weights @ targets)
    ranges = {name: np.quantile(x, (0.001, 0.999)) for name, x in features.items()}
    ranges = {name: ends for name, ends in ranges.items() if ends[1] - ends[0] > 1e-3}
    if not ranges:
        return mean, ()
    columns = np.array([np.clip(features[name], *ends) for name, ends in ranges.items()], float)
    centres = columns @ weights
    columns -= centres[:, None]
    covariance = (columns * weights) @ columns.T
    penalty = np.diag(ridge * np.diag(covariance) + 1e-3)
    slopes = np.linalg.solve(covariance + penalty, columns @ (weights * (targets - mean)))
    terms = zip(ranges.items(), slopes.tolist(), strict=True)
    return (
        mean - float(slopes @ centres),
        tuple(Term(name, slope, *ends.tolist()) for (name, ends), slope in terms),
    )


def _thinned(hidden: np.ndarray, most: int) -> np.ndarray:
    """About `most` of the marked entries, drawn alike every time."""
    places = np.flatnonzero(hidden)
    if len(places) <= most:
        return hidden
    kept = np.zeros(hidden.shape, bool)
    kept.flat[np.random.default_rng(0).choice(places, most, replace=False)] = True
    return kept
