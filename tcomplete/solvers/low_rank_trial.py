"""Judging a TNN method, which needs the whole tensor: a small crop hides a low rank."""

from dataclasses import dataclass, replace

import numpy as np

from tcomplete.solvers.holdout import hide_like_gaps
from tcomplete.solvers.monitor import Monitor
from tcomplete.solvers.problem import Box, Problem
from tcomplete.solvers.result import Progress, Step
from tcomplete.solvers.samples import Sample

_HIDDEN_SHARE = 0.01  # costs about 0.05 dB, so that the trial can serve as the result
_FEWEST_HIDDEN = 400
_WINDOW = 80  # With most entries observed, a window this wide shows a low rank at less cost.
_CHECK_EVERY = 4
_PROGRESS = 0.85  # Between checks, the error of an exact recovery falls by more than this factor.
_CLEAR_LEAD = 0.5  # With less of a lead over interpolation, TNN does not beat kriging.


@dataclass(frozen=True)
class LowRankTrial:
    error: float
    estimate: np.ndarray  # in the data's unit
    converged: bool
    history: list[Step]


def try_low_rank(
    problem: Problem,
    method: str,
    rng: np.random.Generator,
    *,
    rival: float | None = None,
    whole: bool = True,
) -> LowRankTrial | None:
    """A run with a few entries hidden; None if none can be, or if it stalls short of `rival`."""
    everything = (slice(None),) * 3
    if not whole and problem.share > 0.3:
        window = tuple(
            slice(max(0, size - _WINDOW) // 2, (size + _WINDOW) // 2)
            for size in problem.data.shape[:2]
        )
        if not _run(problem, window, method, rng, rival):
            return None
    return _run(problem, everything, method, rng, rival)


def _run(
    problem: Problem, box: Box, method: str, rng: np.random.Generator, rival: float | None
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
    errors: list[float] = []

    def hopeless(progress: Progress) -> bool:
        if rival is None or progress.iteration % _CHECK_EVERY:
            return False
        if errors and errors[-1] < _CLEAR_LEAD * rival:
            return False
        errors.append(sample.error_of(progress.tensor) ** 0.5)
        stalled = len(errors) > 1 and errors[-1] > _PROGRESS * errors[-2]
        return stalled and errors[-1] > _CLEAR_LEAD * rival

    trial = replace(sample.problem.using(method), monitor=Monitor(hopeless))
    estimate, converged = trial.solve()
    if trial.monitor.stopped:
        return None
    tensor = trial.restore(estimate)
    return LowRankTrial(sample.error_of(tensor) ** 0.5, tensor, converged, trial.monitor.history)
