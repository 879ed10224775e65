"""Short runs on a few crops, which find the start and the patch depths that suit the data."""

import math
from dataclasses import dataclass

import numpy as np

from tcomplete.solvers.kriging.estimate import Estimate
from tcomplete.solvers.kriging.recipe import EFFORTS, Recipe, patch_depths
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.samples import BASELINES, Sample, draw_samples, pooled

_CROP_ENTRIES = 32_000
# Deep patches converge slowly and end best, so depths are compared after these passes.
_WARM_UP = (8, 32, 16, 32, 4)
_TRIAL_PASSES = 2
_HIDDEN_SHARE = 0.12
_WORTH_A_MOVE = 0.98
_NEARLY_AS_GOOD = 1.025  # in RMSE. Taking turns with such a depth beats the best depth alone.


@dataclass(frozen=True)
class Strategy:
    start: str  # a baseline
    depths: tuple[int, ...]  # of the patches, for the passes to take in turn from the last one back


def find_strategy(problem: Problem) -> Strategy:
    effort = EFFORTS[problem.options.effort]
    ladder = patch_depths(problem.data.shape)
    # Bands are most often best taken whole, and frames a few at a time.
    few = 8 if problem.share < 0.5 else 4
    rung = len(ladder) - 1 if ladder[-1] == problem.data.shape[2] else ladder.index(few)
    rng = np.random.default_rng(problem.options.seed)
    sparseness = min(3, max(1, (0.1 / problem.share) ** 0.5))  # Fewer observations, more crops.
    size = sparseness * effort.pilot_share, round(sparseness * effort.pilot_crops)
    samples = draw_samples(problem, _CROP_ENTRIES, *size, rng, _HIDDEN_SHARE)
    if not samples:
        return Strategy("smooth", (ladder[rung],))
    start = min(BASELINES, key=lambda name: pooled(samples, [s.errors[name] for s in samples]))
    if len(ladder) == 1 or not effort.compares_depths:
        return Strategy(start, (ladder[rung],))

    trials = problem.pool.map(lambda sample: _Trial(sample, start), samples)
    errors: dict[int, float] = {}

    def error_at(rung: int) -> float:
        if rung not in errors and 0 <= rung < len(ladder):
            found = problem.pool.map(lambda trial: trial.error_with(ladder[rung]), trials)
            # Roots first, or one highlight would decide for the whole picture.
            errors[rung] = float(np.mean(np.sqrt(found)))
        return errors.get(rung, math.inf)

    for step in (1, -1):
        while error_at(rung + step) < _WORTH_A_MOVE * error_at(rung):
            rung += step
    rivals = [r for r in (rung - 1, rung + 1) if error_at(r) < _NEARLY_AS_GOOD * errors[rung]]
    return Strategy(start, tuple(ladder[r] for rival in rivals or [rung] for r in (rung, rival)))


class _Trial:
    """One crop, part of the way to its answer."""

    def __init__(self, sample: Sample, start: str) -> None:
        self._sample, self._crop = sample, sample.problem.using("kriging")
        self._estimate = Estimate.starting(self._crop, start)
        self._recipe = Recipe(self._crop, self._estimate.start_error)
        rng = np.random.default_rng(self._crop.options.seed)
        for index, depth in enumerate(_WARM_UP):
            self._estimate.refine(self._recipe.plan(depth, 0.6 * index / len(_WARM_UP), rng), rng)

    def error_with(self, depth: int) -> float:
        estimate, rng = self._estimate.copy(), np.random.default_rng(self._crop.options.seed)
        for _ in range(_TRIAL_PASSES):
            estimate.refine(self._recipe.plan(depth, 0.7, rng), rng)
        return self._sample.error_of(self._crop.restore(estimate.values))
