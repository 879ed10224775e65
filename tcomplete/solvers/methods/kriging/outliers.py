"""Observed values that do not fit.

Each value is compared with a prediction that was made without it. Its error is either Student's t
at the scale of the errors nearby, or the value is wrong and could be anything. Bayes' rule decides,
with the share of wrong values found by EM, so that clean data lose next to nothing.

1. A smooth interpolation finds the plainest cases, which then stay out of every prediction.
2. Quick kriging predicts each half of the rest from the other, and then each quarter.
3. A real thing that cannot be predicted, such as a highlight or a small ball in flight, shows in
   other pixels of other slices too, and that speaks for it. A clump or a stuck pixel does not.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tcomplete.solvers.interpolation import blur, gaussian_widths
from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.methods.kriging.levels import find_levels
from tcomplete.solvers.methods.kriging.support import find_stuck, weigh_support
from tcomplete.solvers.problem import Problem

_LEAST_SHARE = 1e-6  # of wrong values, and of real things, which keeps both possible
_SAMPLE = 200_000


class Suspects:
    """The chance that each observed value is wrong. The first step is made at once."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._at = problem, np.flatnonzero(problem.observed)
        self._values = problem.values().take(self._at)
        self._chance = np.zeros_like(self._values)
        self._threshold = tuned.SUSPECT_CHANCE
        self._screen()

    def found(self) -> np.ndarray:
        return self._dense(self._flagged())

    def removed(self) -> Problem:
        """The problem with the suspects among its gaps."""
        problem, found = self._problem, self.found()
        return replace(problem, observed=problem.observed & ~found, wanted=problem.gaps | found)

    def cross_validate(self, predict: Callable[[Problem], np.ndarray]) -> None:
        """Decide. `predict` solves a problem, in the unit of the one that this was made from."""
        problem = self._problem
        rng = np.random.default_rng(problem.options.seed)
        enough = np.count_nonzero(~self._flagged()) > max(tuned.FOLDS)
        for count in tuned.FOLDS if enough else ():
            suspect, errors = self._flagged(), self._values.copy()
            folds = np.zeros(len(errors), np.uint8)
            folds[~suspect] = rng.permutation(np.count_nonzero(~suspect)) % count
            for index in range(count):
                seen = self._dense(~suspect & (folds != index))
                found = predict(replace(problem, observed=seen, wanted=None)).take(self._at)
                errors -= found * np.where(suspect, np.float32(1 / count), folds == index)
            for _ in range(2):  # The scale and the chances depend on each other.
                self._judge(errors)
        if not problem.options.denoises:  # Under noise every value changes, so doubt is enough.
            self._threshold = 1 / 2

    def _flagged(self) -> np.ndarray:
        return self._chance > max(self._threshold, self._chance.min())  # never all

    def _screen(self) -> None:
        values, weights = self._values, np.ones_like(self._values)
        if (levels := find_levels(self._problem)) is not None:
            values = values - levels.take(self._at % levels.size)
        errors = values - self._mean_nearby(values, weights, tuned.SCALE_WIDTH / 2)
        # A geometric mean, since many wrong values are still among these.
        logs = np.log(abs(errors) + self._least_scale())
        scale = tuned.SCREEN_SCALE * np.exp(self._mean_nearby(logs, weights, tuned.SCALE_WIDTH))
        self._chance = _posterior(self._likelihood_ratio(errors, scale))

    def _judge(self, errors: np.ndarray) -> None:
        trust = 1 - np.float32(1 - tuned.LEAST_TRUST) * self._chance
        roots = self._mean_nearby(np.sqrt(abs(errors)), trust, tuned.SCALE_WIDTH)
        scale = roots**2 + self._least_scale()
        ratio, large = self._likelihood_ratio(errors, scale), abs(errors) > 3 * scale
        stuck = find_stuck(self._problem.data.shape, self._at, errors, large)
        notable = np.where((abs(errors) > 2 * scale) & ~stuck, errors, 0)
        around = self._dense(notable), self._dense(self._values)
        support = weigh_support(*around, self._at[large])
        ratio[large] += support * (tuned.REAL_ERRORS * ratio[large] + _LEAST_SHARE)
        self._chance = np.where(stuck, 1, _posterior(ratio))

    def _likelihood_ratio(self, errors: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The density of a sound value's error, divided by one that is even over the range."""
        span = np.maximum(np.ptp(self._values[~self._flagged()]), abs(errors))
        return np.maximum(span / scale, 10) * _student(errors / scale, tuned.ERROR_FREEDOM)

    def _least_scale(self) -> float:
        kept = self._values[~self._flagged()]
        span = np.ptp(np.quantile(kept[:: 1 + len(kept) // _SAMPLE], (0.01, 0.99))) or np.ptp(kept)
        return tuned.LEAST_SCALE * max(float(span), 1e-4)

    def _mean_nearby(self, values: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
        """The weighted mean of the others around each observed entry, or of all if it is alone."""
        problem = self._problem
        spacings = gaussian_widths(problem.data.shape, problem.share)
        widths = [width * max(1, spacing / tuned.DENSE_SPACING) for spacing in spacings]

        def sum_others(terms: np.ndarray) -> np.ndarray:
            in_slice = blur(self._dense(terms), widths[:2], problem.pool)
            every = blur(in_slice, [0, 0, widths[2]], problem.pool).take(self._at)
            own = in_slice.take(self._at)
            return every - own + np.float32(tuned.OWN_SLICE_WEIGHT) * (own - terms)

        weighted = values * weights
        overall = float(weighted.sum(dtype=np.float64) / weights.sum(dtype=np.float64))
        return (sum_others(weighted) + 1e-4 * overall) / (abs(sum_others(weights)) + 1e-4)

    def _dense(self, values: np.ndarray) -> np.ndarray:
        dense = np.zeros(self._problem.data.shape, values.dtype)
        dense.reshape(-1)[self._at] = values
        return dense


def _student(errors: np.ndarray, degrees: int) -> np.ndarray:
    peak = math.gamma((degrees + 1) / 2) / math.gamma(degrees / 2) / math.sqrt(degrees * math.pi)
    return peak * (1 + errors**2 / degrees) ** (-(degrees + 1) / 2)


def _posterior(ratio: np.ndarray) -> np.ndarray:
    """The chance of being wrong, from how much likelier a value is if sound. EM finds the prior."""
    share, sample = 0.01, ratio[:: 1 + len(ratio) // _SAMPLE]
    for _ in range(5):
        expected = np.mean(share / (share + (1 - share) * sample))
        share = float(np.clip(expected, _LEAST_SHARE, tuned.MOST_WRONG))
    return share / (share + (1 - share) * ratio)
