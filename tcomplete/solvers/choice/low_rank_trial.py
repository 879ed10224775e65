"""Judging a TNN method, which needs the whole tensor: a small crop hides a low rank."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tcomplete.box import Box
from tcomplete.solvers.holdout.masks import hide_like_gaps
from tcomplete.solvers.holdout.samples import Sample
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.baselines import SMOOTH
from tcomplete.solvers.monitor import Monitor
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Progress, Solution, Step

_HIDDEN_SHARE = 0.01  # costs about 0.05 dB, so that the trial can serve as the result
_FEWEST_HIDDEN = 400
_ROW_OBSERVATIONS = 32  # A window with this many in each row of a slice shows a rank up to 5.
_WINDOW_LEAD = 0.3  # One window may be luck, so it must lead by more.
_WINDOW_SHARE = 0.12
_NARROWEST = 56
_CHECK_EVERY = 4
_PROGRESS = 0.85  # Between checks, the error of an exact recovery falls by more than this factor.


@dataclass(frozen=True)
class LowRankTrial:
    error: float
    smooth_error: float  # on the same entries, to compare with trials on other ones
    sample: Sample
    solution: Solution
    history: list[Step]


def try_low_rank(
    problem: Problem,
    method: Method,
    rng: np.random.Generator,
    *,
    lead: float | None = None,
    whole: bool = True,
) -> LowRankTrial | None:
    """A run with a few entries hidden, after one on a window unless `whole`.

    None if nothing can be hidden, or if the error stays above `lead` times that of `smooth`.
    """
    everything = (slice(None),) * 3
    side, sizes = round(_ROW_OBSERVATIONS / problem.share), problem.data.shape[:2]
    if not whole and 2 * side**2 < math.prod(sizes):
        window = _middle(problem, side)
        if not _run(problem, window, method, rng, lead and _WINDOW_LEAD * lead):
            return None
    return _run(problem, everything, method, rng, lead)


def try_window(problem: Problem, method: Method, rng: np.random.Generator) -> LowRankTrial | None:
    """A run on a window that costs a fraction of the whole, unless that has nothing to hide."""
    side = max(_NARROWEST, math.isqrt(int(_WINDOW_SHARE * math.prod(problem.data.shape[:2]))))
    return _run(problem, _middle(problem, side), method, rng, None) or try_low_rank(
        problem, method, rng
    )


def _middle(problem: Problem, side: int) -> Box:
    sizes = problem.data.shape[:2]
    return (*(slice(max(0, size - side) // 2, (size + side) // 2) for size in sizes), slice(None))


def _run(
    problem: Problem, box: Box, method: Method, rng: np.random.Generator, lead: float | None
) -> LowRankTrial | None:
    observed, gaps = problem.observed[box], problem.gaps[box]
    count = np.count_nonzero(observed)
    if not count or not gaps.any():
        return None
    share = min(0.08, max(_HIDDEN_SHARE, _FEWEST_HIDDEN / count))
    hidden = hide_like_gaps(observed, gaps, rng, share)
    if not hidden.any():
        return None
    sample = Sample(problem.part(box, observed & ~hidden, problem.pool), hidden, 1.0)
    smooth_error = sample.judge(SMOOTH) ** 0.5
    errors: list[float] = []

    def has_stalled(progress: Progress) -> bool:
        if lead is None or progress.iteration % _CHECK_EVERY:
            return False
        if errors and errors[-1] < lead * smooth_error:
            return False
        errors.append(sample.error_of(progress.tensor) ** 0.5)
        stalled = len(errors) > 1 and errors[-1] > _PROGRESS * errors[-2]
        return stalled and errors[-1] > lead * smooth_error

    trial = replace(sample.problem, monitor=Monitor(has_stalled, problem.monitor))
    found = method.run(trial)
    if trial.monitor.stopped:
        return None
    sample.record(method, found)
    error = sample.errors[method.name] ** 0.5
    if lead is not None and error > lead * smooth_error:
        return None
    return LowRankTrial(error, smooth_error, sample, found, trial.monitor.history)
