"""From a problem to a `Choice`: draw samples, run methods on them, and learn from their errors."""

from dataclasses import dataclass, replace

import numpy as np

from tcomplete.solvers.checks import unfillable_lines
from tcomplete.solvers.choice.calibration import on_trust
from tcomplete.solvers.choice.entrants import ROUGH, entrants_for_a_few_gaps, entrants_for_wide_gaps
from tcomplete.solvers.choice.learning import learn
from tcomplete.solvers.choice.low_rank_trial import LowRankTrial, try_low_rank, try_window
from tcomplete.solvers.choice.race import Race
from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.holdout.samples import Sample, draw_samples
from tcomplete.solvers.holdout.wide_samples import draw_wide_samples
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.baselines import BASELINES, SMOOTH
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice, Solution

_CROP_ENTRIES = 56_000
# The second is for plentiful data. Dead columns, one to a crop, would tell too little.
_HIDDEN_SHARES, _PLENTIFUL = (0.04, 0.08), 0.8
_FEWEST_CROPS = 4
# The share of the work that trials repeat, for scattered and for wide gaps:
_TO_CHOOSE = (0.2, 0.3)
_TO_CALIBRATE = (0.035, 0.08)
# Errors of a TNN method over those of interpolation, on rough data:
_CLEAR_LEAD = 0.6  # worth running to the end
_DECISIVE = 0.1  # beyond the reach of the other methods


@dataclass(frozen=True)
class Outcome:
    choice: Choice
    finished: LowRankTrial | None = None  # a trial of the winner that is as good as its real run


def compare(problem: Problem) -> Outcome:
    """The best method or blend, and the errors to expect."""
    low, high = problem.bounds
    rng = np.random.default_rng(problem.options.seed)
    if low == high:
        return Outcome(Choice(SMOOTH.name, 0.0, {SMOOTH.name: 0.0}))
    if not (samples := _draw(problem, _TO_CHOOSE, rng)):
        return Outcome(Choice(SMOOTH.name))
    if samples[0].kind is Gap.SCATTERED:
        return _compare_on_scattered(Race(problem, samples), rng)
    race = Race(problem, samples, bool(problem.depths & {Depth.FRAMES, Depth.SINGLE}))
    methods = entrants_for_wide_gaps(race)
    if len(methods) == 1 and methods[0].knows_error and not problem.options.uncertainty:
        treatment = on_trust(samples[0].kind, problem.extent)
        return Outcome(Choice(methods[0].name, treatments=(treatment,)))
    team = race.run(methods)
    return Outcome(learn(race, team, race.errors(team[0], methods)))


def assess(problem: Problem, method: Method, *, briefly: bool = False) -> Choice:
    """The errors to expect of one method."""
    low, high = problem.bounds
    rng = np.random.default_rng(problem.options.seed)
    if low == high:
        return Choice(method.name, 0.0, {method.name: 0.0})
    gapped = _with_gaps(problem)
    if method.low_rank and not gapped.geometry.wide:
        trial = None
        if not unfillable_lines(problem.observed):
            trial = (try_window if briefly else try_low_rank)(gapped, method, rng)
        if not trial:
            return Choice(method.name)
        return learn(Race(problem, [trial.sample]), (method,), {method.name: trial.error})
    if not (samples := _draw(gapped, _TO_CALIBRATE if briefly else _TO_CHOOSE, rng)):
        return Choice(method.name)
    race = Race(problem, samples)
    race.judge([method], samples)
    return learn(race, (method,), race.errors(method, [method]))


def calibrated(problem: Problem, found: Solution, choice: Choice) -> Choice:
    """The choice with a model of the error that holds for this solution."""
    method, treatments = TABLE[choice.method], choice.treatments
    if found.outliers is not None and all(t.gap == Gap.SCATTERED for t in treatments):
        # Trials among the outliers ran with other settings than the solve that followed them.
        problem = replace(
            problem.asking(outliers=False),
            observed=problem.observed & ~found.outliers,
            wanted=problem.gaps | found.outliers,
            pilots=Pilots(),
        )
    elif treatments or choice.estimated_rmse is not None:
        return choice
    return assess(problem, method, briefly=True)


def _draw(problem: Problem, shares: tuple[float, float], rng: np.random.Generator) -> list[Sample]:
    if problem.geometry.wide and (samples := draw_wide_samples(problem, shares[1], rng)):
        return samples
    size = _CROP_ENTRIES, shares[0], _FEWEST_CROPS
    hidden = _HIDDEN_SHARES[bool(problem.share > _PLENTIFUL and problem.options.keeps_observed)]
    return draw_samples(problem, BASELINES, *size, rng, hidden)


def _with_gaps(problem: Problem) -> Problem:
    """Where only observed values are to be mended, a few random gaps stand for them."""
    if problem.options.keeps_observed or problem.gaps.any():
        return problem
    draws = np.random.default_rng(0).integers(32, size=problem.data.shape, dtype=np.uint8)
    kept = problem.observed & (draws > 0)
    return replace(problem, observed=kept, wanted=problem.observed) if kept.any() else problem


def _compare_on_scattered(race: Race, rng: np.random.Generator) -> Outcome:
    """A small crop hides a low rank, so the TNN methods get trials of their own."""
    problem = race.problem
    local = [method for method in TABLE.values() if not method.low_rank]
    if methods := entrants_for_a_few_gaps(problem):
        team = race.run(methods)
        return Outcome(learn(race, team, race.errors(team[0], methods)))
    team = race.run(BASELINES)
    errors = race.errors(team[0], BASELINES)
    values = np.concatenate([sample.truth for sample in race.samples])
    rough = min(errors.values()) > ROUGH * np.std(values / problem.root.extent, dtype=float)
    if not rough:
        team = race.run(local)
        errors = race.errors(team[0], local)
    # Where neighbours say little, a low rank is likelier to help, and is tried first.
    low_rank = [method for method in TABLE.values() if method.low_rank][: None if rough else 1]
    smooth, trials = errors[SMOOTH.name], {}
    for method in () if unfillable_lines(problem.observed) or not smooth else low_rank:
        lead = min(errors.values()) / smooth * (_CLEAR_LEAD if rough else 1)
        if trial := try_low_rank(problem, method, rng, lead=lead, whole=rough):
            trials[method.name] = trial
            errors[method.name] = trial.error * smooth / (trial.smooth_error or smooth)
            if errors[method.name] < _DECISIVE * smooth:
                break
    if rough and min(errors.values()) > _DECISIVE * smooth:
        team = race.run(local)
        errors |= race.errors(team[0], local)
    best = min(errors, key=errors.__getitem__)
    if trial := trials.get(best):
        return Outcome(learn(Race(problem, [trial.sample]), (TABLE[best],), errors), trial)
    return Outcome(learn(race, team, errors))
