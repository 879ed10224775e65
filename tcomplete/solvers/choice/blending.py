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
from tcomplete.solvers.holdout.samples import Sample
from tcomplete.solvers.result import Solution
from tcomplete.solvers.treatment import LinearModel

_WEIGHTS = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)
_EASY = 0.15  # Strata with less than this share of the usual error count as equally easy.
_RIDGE = 0.3  # Neighbouring errors are alike, so there is less evidence than there are entries.


def log_error(samples: Sequence[Sample], first: str, second: str) -> float:
    """The mean logarithm of the error over the strata, under the best single weight.

    Logarithms, or one date that no method can predict would decide for all the others.
    """
    weights = _WEIGHTS if first != second else (0.0,)
    losses = np.concatenate([_losses(s, first, second, weights) for s in samples], axis=1)
    shares = np.concatenate([_shares(sample) for sample in samples])
    if not samples[0].of_dates:  # Those crops were drawn for one pooled error.
        losses, shares = np.average(losses, axis=1, weights=shares, keepdims=True), np.ones(1)
    power = samples[0].power
    floor = _EASY**power * np.average(losses, axis=1, weights=shares, keepdims=True) + 1e-30
    return float(np.average(np.log(losses + floor), axis=1, weights=shares).min() / power)


def _losses(sample: Sample, first: str, second: str, weights: Sequence[float]) -> np.ndarray:
    """For each weight and each stratum, the mean of a power of the blend's error."""
    a, b = sample.missed[first], sample.missed[second]
    starts = np.flatnonzero(np.diff(sample.strata[order := sample.by_stratum], prepend=-1))
    a, step = a[order], (b - a)[order]
    sums = [np.add.reduceat(abs(a + w * step) ** sample.power, starts) for w in weights]
    return np.array(sums) / np.diff(starts, append=len(a))


def _shares(sample: Sample) -> np.ndarray:
    roots = np.sqrt(np.bincount(sample.strata))
    return sample.weight * roots / roots.sum()


def learn_weight(samples: Sequence[Sample], first: str, second: str, unit: float) -> LinearModel:
    """The weight of `second`, from samples of one kind on which both have run."""
    features, targets, weights = [], [], []
    losses = [_losses(sample, first, second, (0.5,))[0] for sample in samples]
    floor = _EASY ** samples[0].power * np.mean(np.concatenate(losses)) + 1e-30
    if not samples[0].of_dates:  # Half way to pooling, or the hardest crop would decide for all.
        losses = [np.sqrt(loss * np.mean(losses)) for loss in losses]
    for sample, loss in zip(samples, losses, strict=True):
        where = thinned(sample.hidden, MOST_POINTS // len(samples))
        place = Place(sample.problem, sample.box, where, unit)
        solutions = sample.solutions[first], sample.solutions[second]
        features.append(place.for_blending(sample.kind, *solutions))
        kept = where[sample.hidden]
        a, b, strata = sample.missed[first][kept], sample.missed[second][kept], sample.strata[kept]
        apart = np.where(a == b, 1e-30, a - b)
        targets.append(a / apart)
        # One step of reweighted least squares towards the least `log_error`, from an even mix.
        worth = _shares(sample) / np.bincount(sample.strata) / (loss + floor) / kept.mean()
        size = np.maximum(abs(a + b) / 2, (loss[strata] + floor) ** (1 / sample.power))
        weights.append(worth[strata] * size ** (sample.power - 2) * apart**2)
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
