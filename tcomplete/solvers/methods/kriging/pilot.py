"""Short runs on a few crops, which find the start and the patch depths that suit the data."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tcomplete.solvers.geometry import exposure
from tcomplete.solvers.holdout.samples import Sample, draw_samples, pooled
from tcomplete.solvers.methods.baselines import BASELINES, LINEAR
from tcomplete.solvers.methods.kriging.estimate import Estimate
from tcomplete.solvers.methods.kriging.recipe import Recipe, noise_level, patch_depths, style_for
from tcomplete.solvers.methods.kriging.styles import EFFORTS, SCATTERED, STACK
from tcomplete.solvers.methods.kriging.window import Window
from tcomplete.solvers.problem import Problem

_CROP_ENTRIES = 32_000
# Deep patches converge slowly and end best, so depths are compared after these passes.
_WARM_UP = (8, 32, 16, 32, 4)
_TRIAL_PASSES = 2
_HIDDEN_SHARE = 0.12
_ALIKE = 0.65  # Scattered gaps are alike everywhere, so this share of the crops will do.
_FEW_GAPS = 0.25  # Below this share the run is short, and the pilot must be too.
_GAPS_FOR_A_CROP = 30_000
_WIDE = 0.1  # Gaps are, if fewer of their neighbours in a slice are observed, next to all entries.
_BRIEF = 0.25  # Likewise along depth: such gaps last under four slices.
_FEWEST_DATES = 8  # in a long series with clouds, where fewer win a trial only by luck
_WORTH_A_MOVE = 0.98
_WORTH_A_LOOK = 1.06  # Beyond a depth that is this near the best, a better one may lie.
_SHALLOW_HANDICAP = 1.06
_NEARLY_AS_GOOD = 1.025  # in RMSE. Taking turns with such a depth beats the best depth alone.


@dataclass(frozen=True)
class Strategy:
    along_depth: bool  # the start is linear along depth, and not Gaussian
    depths: tuple[int, ...]  # of the patches, for the passes to take in turn from the last one back
    blend: float = 0.0  # the weight of the start in the result
    noise: float | None = None  # in the data's unit, if it is the same in all bands


def find_strategy(window: Window, *, cleaned: bool = False) -> Strategy:
    """`cleaned` data still hold small outliers, which flatter shallow patches."""
    problem = window.inner
    effort, noise = EFFORTS[problem.options.effort], noise_level(problem)
    ladder = patch_depths(problem.data.shape)
    # Bands are most often best taken whole, and frames a few at a time.
    rung = len(ladder) - 1
    if _mostly_lost_slices(problem):  # A patch that spans the depth never sees such a slice.
        rung = max(0, min(rung - 1, 1))
    elif ladder[-1] < problem.data.shape[2]:
        rung = min(rung, 2 if problem.share < 0.5 else 1)
    least = _least_depth(problem)
    if window.levelled and ladder[-1] >= 2 * _FEWEST_DATES and problem.geometry.wide:
        least = max(least, _FEWEST_DATES)
    shallow = sum(depth < least for depth in ladder[:-1])
    ladder, rung = ladder[shallow:], max(0, rung - shallow)
    rng = np.random.default_rng(problem.options.seed)
    sparseness = min(3, max(1, (0.1 / problem.share) ** 0.5))  # Fewer observations, more crops.
    if noise and problem.share > 0.95:  # Trials copy gaps, and need some.
        observed = problem.observed & (rng.random(problem.data.shape, np.float32) > _HIDDEN_SHARE)
        problem = replace(problem, observed=observed, wanted=None)
    scattered = style_for(problem) is SCATTERED
    alike = _ALIKE if scattered else 1
    size = alike * sparseness * effort.pilot_share, round(sparseness * effort.pilot_crops)
    samples = draw_samples(problem, BASELINES, _CROP_ENTRIES, *size, rng, _HIDDEN_SHARE)
    if not samples:
        return Strategy(False, (ladder[rung],))
    start = LINEAR is min(BASELINES, key=lambda m: pooled(samples, [s.judge(m) for s in samples]))
    if not effort.compares_depths:
        return Strategy(start, (ladder[rung],))

    if (gaps := np.count_nonzero(problem.gaps)) < _FEW_GAPS * problem.data.size:
        samples = samples[: 1 + gaps // _GAPS_FOR_A_CROP]
    trials = problem.pool.map(lambda sample: _Trial(sample, start), samples)
    handicaps = np.where(cleaned & (np.arange(len(ladder)) < rung), _SHALLOW_HANDICAP, 1)
    errors, misses = _climb(problem, trials, ladder, rung if scattered else None, handicaps)
    if errors.min() < _WORTH_A_MOVE * errors[rung]:
        rung = int(errors.argmin())
    near = [r for r in (rung - 1, rung + 1) if 0 <= r < len(ladder)]
    rivals = [r for r in near if errors[r] < _NEARLY_AS_GOOD * errors[rung]] or [rung]
    depths = tuple(ladder[r] for rival in rivals for r in (rung, rival))
    if 8 < (deep := ladder[rung]) < problem.data.shape[2]:
        # Short trials flatter deep patches. They carry news far, and shallow ones use it better.
        depths = (max(8, deep // 4), deep, 8, max(16, deep // 2))
    blend = 0 if noise else _blend(misses[rung], [trial.first_misses for trial in trials])
    return Strategy(start, depths, blend)


def _climb(
    problem: Problem,
    trials: list["_Trial"],
    ladder: list[int],
    first: int | None,
    handicaps: np.ndarray,
) -> tuple[np.ndarray, dict[int, list[np.ndarray]]]:
    """Each rung's error and misses.

    Under scattered gaps the error has one valley, so from a `first` rung only those next to a good
    one are tried. Without one, all are.
    """
    squares = np.full((len(ladder), len(trials)), np.inf)
    misses: dict[int, list[np.ndarray]] = {}
    good = np.array(range(len(ladder)) if first is None else [first])
    while new := [r for r in range(len(ladder)) if r not in misses and min(abs(good - r)) <= 1]:
        found = iter(problem.pool.map(lambda j: j[1].misses(ladder[j[0]]), product(new, trials)))
        for rung in new:
            misses[rung] = [next(found) for _ in trials]
            squares[rung] = [np.mean(miss**2) for miss in misses[rung]]
        noise = np.minimum(noise_level(problem) ** 2, 0.85 * squares.min(axis=0))
        # Roots first, or one highlight would decide for the whole picture.
        errors = np.sqrt(squares - noise).sum(axis=1) * handicaps
        good = np.flatnonzero(errors <= _WORTH_A_LOOK * errors.min())
    return errors, misses


def _mostly_lost_slices(problem: Problem) -> bool:
    lost = ~problem.observed.any(axis=(0, 1, 3))
    return bool(2 * np.count_nonzero(problem.gaps[:, :, lost]) > np.count_nonzero(problem.gaps))


def _least_depth(problem: Problem) -> float:
    """Patches must reach through a wide hole that lasts for some slices, to where it ends."""
    if not problem.gaps.any():
        return 0
    *across, along, _ = exposure(problem.gaps, ~problem.gaps)
    wide = max(across) < _WIDE * problem.share
    return 1.5 / along if wide and max(across) < along < _BRIEF else 0


def _blend(kriged: list[np.ndarray], started: list[np.ndarray]) -> float:
    """The least-squares weight of the start. Noise makes it large, and structure zero."""
    ours = np.concatenate(kriged)
    step = np.concatenate(started) - ours
    weight = -np.vdot(ours, step) / (np.vdot(step, step) or 1)
    # The full run will do better than the pilot did.
    return float(np.clip(1.2 * (weight - 0.1), 0, 0.6))


class _Trial:
    """One crop, part of the way to its answer."""

    def __init__(self, sample: Sample, along_depth: bool) -> None:
        self._sample, self._crop = sample, sample.problem
        self._estimate = Estimate.starting(self._crop, along_depth)
        self.first_misses = self._misses_of(self._estimate)
        style = STACK if self._crop.data.shape[2] > 1 else None  # Trials are too short for demand.
        self._recipe = Recipe(self._crop, self._estimate.start_error, style)
        rng = np.random.default_rng(self._crop.options.seed)
        for index, depth in enumerate(_WARM_UP):
            self._estimate.refine(self._recipe.plan(depth, 0.6 * index / len(_WARM_UP), rng), rng)

    def misses(self, depth: int) -> np.ndarray:
        """The errors on the hidden entries after more passes at this depth."""
        estimate, rng = self._estimate.copy(), np.random.default_rng(self._crop.options.seed)
        for _ in range(_TRIAL_PASSES):
            estimate.refine(self._recipe.plan(depth, 0.7, rng), rng)
        return self._misses_of(estimate)

    def _misses_of(self, estimate: Estimate) -> np.ndarray:
        return self._sample.misses(self._crop.restore(estimate.values))
