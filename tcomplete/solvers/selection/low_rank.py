"""Trying the TNN methods, which need the whole tensor: a small crop hides a low rank."""

from dataclasses import dataclass, replace

import numpy as np

from tcomplete.box import whole
from tcomplete.solvers.checks import unfillable_lines
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.baselines import SMOOTH
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.monitor import Monitor
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Progress, Step
from tcomplete.solvers.selection import parameters
from tcomplete.solvers.selection.race import score
from tcomplete.solvers.validation.crops import trial_in
from tcomplete.solvers.validation.parameters import HIDDEN_SHARE
from tcomplete.solvers.validation.trial import Trial

_LOOKED_AT = 200_000  # entries


@dataclass(frozen=True)
class LowRankRun:
    method: Method
    trial: Trial
    lead: float  # dB ahead of `smooth` on the same entries
    history: list[Step]


def is_rough(problem: Problem) -> bool:
    """Whether neighbouring pixels are hardly more alike than any two, across or down."""
    for axis in (0, 1):
        data, observed = (np.swapaxes(a, 0, axis) for a in (problem.data, problem.observed))
        some = np.s_[:, :: 1 + data.size // _LOOKED_AT]
        both = observed[some][1:] & observed[some][:-1]
        if both.any():
            upper, lower = (data[some][at][both] / problem.extent for at in np.s_[1:, :-1])
            if np.var(upper - lower) > 2 * (1 - parameters.ROUGH) * np.var(upper):
                return True
    return False


def try_low_rank(problem: Problem, bar: float, rng: np.random.Generator) -> LowRankRun | None:
    """The best of the TNN methods, if it is clearly more than `bar` dB ahead of `smooth`."""
    if unfillable_lines(problem.observed):
        return None
    units = np.count_nonzero(problem.observed)
    if problem.geometry.unseen_pixels.mean() > (1 - problem.share) / 2:
        units = np.count_nonzero(~problem.geometry.unseen_pixels)
    share = max(parameters.LOW_RANK_HIDDEN, parameters.LOW_RANK_FEWEST / units)
    trial = trial_in(problem, whole(problem.data.shape[:3]), min(share, HIDDEN_SHARE), rng)
    if trial is None:
        return None
    trial.problem = replace(trial.problem, pool=problem.pool)
    to_beat = abs(trial.errors_of(SMOOTH)).mean() * 10 ** (-bar / 20)

    def trails(progress: Progress) -> bool:
        if progress.iteration != parameters.LOW_RANK_PATIENCE:
            return False
        return bool(abs(trial.errors(progress.tensor)).mean() > to_beat)

    runs = []
    for method in (method for method in TABLE.values() if method.low_rank):
        monitor = Monitor(trails, problem.monitor)
        trial.solutions[method] = method.run(replace(trial.problem, monitor=monitor))
        lead = score([trial], SMOOTH) - score([trial], method)
        if lead > bar + parameters.CLEAR_LEAD and not monitor.stopped:
            runs.append(LowRankRun(method, trial, lead, monitor.history))
        if not -parameters.CLEAR_LEAD < lead - bar < parameters.DECISIVE:
            break  # Another transform would not change the outcome.
    return max(runs, key=lambda run: run.lead, default=None)
