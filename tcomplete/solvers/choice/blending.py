"""Mixing two methods entry by entry, with weights learned on held-out entries.

The result is a + w·(b − a). The weight w is linear in the distance from data and in each method's
own measure of its local error, and is fitted by least squares.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tcomplete.solvers.choice.features import Place
from tcomplete.solvers.choice.fitting import MOST_POINTS, fit_linear, gather, thinned
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.holdout.geometry import Geometry
from tcomplete.solvers.holdout.samples import Sample
from tcomplete.solvers.result import Solution
from tcomplete.solvers.treatment import LinearModel

_EASY = 0.03  # Strata with less than this share of the mean squared error count as equally easy.
_RIDGE = 0.3  # Neighbouring errors are alike, so there is less evidence than there are entries.


def log_error(samples: Sequence[Sample], first: str, second: str) -> float:
    """The mean logarithm of the RMSE over the strata, under the best single weight.

    Logarithms, or one date that no method can predict would decide for all the others.
    """
    table = _moments(samples, first, second)
    if samples[0].kind is Gap.SCATTERED:  # Those crops were drawn for one pooled error.
        table = np.r_[np.average(table[:3], axis=1, weights=table[3]), 1][:, None]
    error, pull, apart, shares = table
    weights = np.linspace(0, 1, 21)[:, None]
    squares = np.maximum(error - 2 * weights * pull + weights**2 * apart, 0)
    floor = _EASY * np.average(squares, axis=1, weights=shares, keepdims=True) + 1e-30
    return float(np.average(np.log(squares + floor), axis=1, weights=shares).min() / 2)


def _moments(samples: Sequence[Sample], first: str, second: str) -> np.ndarray:
    """For each stratum the means of a², a·(a − b) and (a − b)², and its share."""
    columns = []
    for sample in samples:
        a, b = sample.missed[first], sample.missed[second]
        counts = np.bincount(sample.strata)
        means = [np.bincount(sample.strata, x) / counts for x in (a * a, a * (a - b), (a - b) ** 2)]
        columns.append([*means, sample.weight * np.sqrt(counts) / np.sqrt(counts).sum()])
    return np.concatenate(columns, axis=1)


def learn_weight(samples: Sequence[Sample], first: str, second: str, unit: float) -> LinearModel:
    """The weight of `second`, from samples of one kind on which both have run."""
    features, targets, weights = [], [], []
    floor = _EASY * np.mean([sample.errors[first] for sample in samples]) + 1e-30
    for sample in samples:
        where = thinned(sample.hidden, MOST_POINTS // len(samples))
        place = Place(sample.problem, Geometry(sample.problem), sample.box, where, unit)
        solutions = sample.solutions[first], sample.solutions[second]
        features.append(place.for_blending(sample.kind, *solutions))
        a, b = (sample.missed[name][where[sample.hidden]] for name in (first, second))
        apart = np.where(a == b, 1e-30, a - b)
        targets.append(a / apart)
        error, pull, distance, shares = _moments([sample], first, second)
        halfway = error - pull + distance / 4
        worth = shares / np.bincount(sample.strata) / (halfway + floor)
        weights.append(worth[sample.strata[where[sample.hidden]]] * apart**2)
        weights[-1] *= len(sample.strata) / len(a)
    return fit_linear(gather(features), np.concatenate(targets), np.concatenate(weights), _RIDGE)


def blank_blend(first: Solution, second: Solution) -> Solution:
    """A copy of `first`, for `mix` to write to."""
    spread = np.zeros_like(first.estimate) if first.spread is None else first.spread.copy()
    converged = first.converged and second.converged
    return replace(first, estimate=first.estimate.copy(), spread=spread, converged=converged)


def mix(
    place: Place, kind: Gap, model: LinearModel, first: Solution, second: Solution, out: Solution
) -> None:
    """Blend at a place. Where the two disagree, the blend's spread grows."""
    weight = np.clip(model(place.for_blending(kind, first, second), place.count), 0, 1)

    def at(array: np.ndarray | None) -> np.ndarray:
        return np.zeros(1, np.float32) if array is None else array[place.box][place.where]

    apart = at(second.estimate) - at(first.estimate)
    out.estimate[place.box][place.where] += weight * apart
    if out.spread is not None:
        own = (1 - weight) * at(first.spread) + weight * at(second.spread)
        out.spread[place.box][place.where] = np.hypot(own, apart / 2)
