"""A model of each entry's error, fitted on held-out entries.

The logarithm of the mean absolute error is taken to be linear in the features, and is fitted as
a gamma regression. Two factors, also from the held-out entries, turn it into a root mean square
and into a standard error whose ±1.645 σ holds nine errors in ten.
"""

from collections.abc import Sequence

import numpy as np

from tcomplete.solvers.choice.features import LOG_GAIN, Place
from tcomplete.solvers.choice.fitting import MOST_POINTS, fit_linear, gather, thinned
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.holdout.samples import Sample
from tcomplete.solvers.result import Solution
from tcomplete.solvers.treatment import LinearModel, Term, Treatment

_RIDGE = (0.15, 0.02)  # for wide gaps, and for scattered ones
_SPREAD = Term("spread", 0.8, -9.0, 2.0)
_STEPS = 5
_COVERED = (0.9, 0.88)  # the second on dates, where a crop does worse than the whole
_NORMAL_QUANTILE = 1.645
_SPARSE = 0.5
_THINNING = 0.7  # Errors grow by this power of the sparseness: 0.5 on video, 1 on spectra.
_WILD = 10  # times the expected error: where outliers are expected, the held-out value was one


def on_trust(kind: Gap, unit: float) -> Treatment:
    """The method's own spread, taken for the error with no trial."""
    return Treatment(kind, unit, LinearModel(-LOG_GAIN, (_SPREAD._replace(slope=1),)), 1, 1)


def calibrate(samples: Sequence[Sample], solutions: Sequence[Solution], unit: float) -> Treatment:
    """From the samples of one kind, and a solution of each."""
    parts, misses, shares = [], [], []
    for sample, solution in zip(samples, solutions, strict=True):
        where = thinned(sample.hidden, MOST_POINTS // len(samples))
        place = Place(sample.problem, sample.box, where, unit)
        parts.append(place.for_error(sample.kind, solution))
        missed = abs(sample.misses(solution.estimate)[where[sample.hidden]])
        misses.append(missed)
        shares.append(np.full(len(missed), sample.weight / len(missed)))
    features, errors, weights = gather(parts), np.concatenate(misses), np.concatenate(shares)
    scattered = samples[0].kind is Gap.SCATTERED
    # Wide gaps give few independent errors, so there the fit only corrects the method's spread.
    prior = LinearModel(0.0, (_SPREAD,) if "spread" in features and not scattered else ())
    offset = prior(features, len(errors)).astype(float)
    predicted = offset + np.log(np.average(errors / np.exp(offset), weights=weights) or 1e-15)
    wild, all_weights = samples[0].problem.options.outliers, weights
    if wild:
        predicted = offset + np.log(3 * np.median(errors / np.exp(offset)) or 1e-15)
    for _ in range(_STEPS):  # Fisher scoring, with its steps bounded
        if wild:
            weights = all_weights * (errors < _WILD * np.exp(predicted))
        working = predicted + np.minimum(errors * np.exp(-predicted), 8) - 1
        fitted = fit_linear(features, working - offset, weights, _RIDGE[scattered])
        model = LinearModel(fitted.intercept, prior.terms + fitted.terms)
        predicted = model(features, len(errors)).astype(float)
    expected = np.exp(predicted)
    to_rmse = np.sqrt((weights @ errors**2) / (weights @ expected**2))
    bound = np.quantile(
        errors / expected, _COVERED[samples[0].of_dates], weights=weights, method="inverted_cdf"
    )
    ease = _ease(samples) if scattered and samples[0].problem.root.share < _SPARSE else 1.0
    to_sigma = float(bound) / _NORMAL_QUANTILE
    return Treatment(samples[0].kind, unit, model, ease * float(to_rmse), ease * to_sigma)


def _ease(samples: Sequence[Sample]) -> float:
    """The real errors over the trials', which had to do without the hidden observations."""
    left = sum(np.count_nonzero(sample.problem.observed) for sample in samples)
    hidden = sum(np.count_nonzero(sample.hidden) for sample in samples)
    return float(left / (left + hidden)) ** _THINNING
