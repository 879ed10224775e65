"""From the trials to a `Choice`: the method that fills the gaps, and the errors to expect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.baselines import SMOOTH
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice, Solution
from tcomplete.solvers.selection.blending import blend
from tcomplete.solvers.selection.logarithms import in_logarithms, is_skewed
from tcomplete.solvers.selection.low_rank import LowRankRun, is_rough, try_low_rank
from tcomplete.solvers.selection.race import Candidate, race, score
from tcomplete.solvers.selection.short_list import only_choice, short_list
from tcomplete.solvers.validation.assessment import assess, summarize
from tcomplete.solvers.validation.calibration import own_spread
from tcomplete.solvers.validation.crops import draw_trials
from tcomplete.solvers.validation.parameters import SHARE_TO_CHOOSE
from tcomplete.solvers.validation.trial import Trial


@dataclass(frozen=True)
class Verdict:
    choice: Choice
    finished: LowRankRun | None = None  # a trial of the winner that is as good as its real run


def compare(problem: Problem) -> Verdict:
    low, high = problem.bounds
    rng = np.random.default_rng(problem.options.seed)
    if low == high:
        return Verdict(Choice(SMOOTH.name, 0.0, {SMOOTH.name: 0.0}))
    skewed = is_skewed(problem)
    if not skewed and (method := only_choice(problem)):
        if problem.options.uncertainty:
            return Verdict(assess(problem, method))
        model = own_spread(Gap.UNSEEN, problem.extent)
        return Verdict(Choice(method.name, error_models=(model,)))
    if not (trials := draw_trials(problem, SHARE_TO_CHOOSE, rng)):
        return Verdict(Choice(SMOOTH.name))
    trials = [replace(trial, heavy_tailed=skewed) for trial in trials]

    methods = short_list(problem, {trial.kind for trial in trials})
    winner = race(problem, trials, methods)
    if skewed:
        others = [in_logarithms(method) for method in methods]
        if (rival := race(problem, trials, others)).rank < winner.rank:
            return Verdict(replace(_choice(problem, trials, rival, others), logarithms=True))
    if is_rough(problem):
        leads = {method.name: _lead(trials, method, SMOOTH) for method in methods}
        if low_rank := try_low_rank(problem, leads[winner.method.name], rng):
            return _low_rank_choice(problem, low_rank, leads)
    return Verdict(_choice(problem, trials, winner, methods))


def _choice(
    problem: Problem, trials: Sequence[Trial], winner: Candidate, methods: Sequence[Method]
) -> Choice:
    def solved(trial: Trial) -> Solution:
        if winner.partner is None:
            return trial.solve(winner.method)
        gaps = {winner.weights[trial.kind]: trial.problem.gaps}
        return blend(trial.solve(winner.method), trial.solve(winner.partner), gaps)

    solutions = [solved(trial) for trial in trials]
    choice = summarize(problem, winner.method, trials, solutions, winner.partner)
    alone = choice.trials[choice.method] * _ratio(winner.score - score(trials, winner.method))
    return replace(
        choice,
        trials={m.name: alone * _ratio(_lead(trials, m, winner.method)) for m in methods},
        partner=winner.partner.name if winner.partner else None,
        partner_weights={str(kind): weight for kind, weight in winner.weights.items()},
    )


def _low_rank_choice(problem: Problem, run: LowRankRun, leads: dict[str, float]) -> Verdict:
    choice = summarize(problem, run.method, [run.trial], [run.trial.solve(run.method)])
    rmse = choice.trials[choice.method]
    others = {name: rmse * _ratio(lead - run.lead) for name, lead in leads.items()}
    return Verdict(replace(choice, trials=choice.trials | others), run)


def _lead(trials: Sequence[Trial], method: Method, other: Method) -> float:
    """By how many dB a method beats another, on the trials on which both have run."""
    shared = [trial for trial in trials if method in trial.solutions and other in trial.solutions]
    return score(shared, other) - score(shared, method)


def _ratio(lead: float) -> float:
    """The ratio of two errors, from the lead of the first in dB."""
    return 10 ** (-lead / 20)
