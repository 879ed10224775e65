"""The error to expect of one method."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tcomplete.solvers.checks import unfillable_lines
from tcomplete.solvers.error_model import ErrorModel
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Method
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice, Solution
from tcomplete.solvers.validation import parameters
from tcomplete.solvers.validation.calibration import calibrate, own_spread
from tcomplete.solvers.validation.crops import draw_trials, trial_in
from tcomplete.solvers.validation.trial import (
    Trial,
    by_kind,
    root_mean_square,
    run_pilots,
    run_trials,
)


def assess(problem: Problem, method: Method, outliers: np.ndarray | None = None) -> Choice:
    """Judge a method on held-out entries, with the `outliers` that it found taken for gaps."""
    low, high = problem.bounds
    if low == high:
        return Choice(method.name, 0.0, {method.name: 0.0})
    if problem.options.denoises and method.knows_error:
        # The noise of held-out values would drown the error that is left.
        model = own_spread(Gap.SCATTERED, problem.extent)
        return Choice(method.name, model.unit, {method.name: model.unit}, error_models=(model,))
    if outliers is not None:
        problem = without_outliers(problem, outliers)
    problem, rng = with_some_gaps(problem), np.random.default_rng(problem.options.seed)
    if not method.low_rank or problem.geometry.wide:
        trials = draw_trials(problem, parameters.SHARE_TO_CALIBRATE, rng)
    else:
        trials = [] if unfillable_lines(problem.observed) else _wide_window(problem, rng)
    if not trials:
        return Choice(method.name)
    run_pilots(problem, trials, [method])
    run_trials(problem, [(trial, method) for trial in trials])
    return summarize(problem, method, trials, [trial.solve(method) for trial in trials])


def with_corrections(
    problem: Problem, choice: Choice, method: Method, outliers: np.ndarray | None
) -> Choice:
    """Trials of wide gaps say nothing of corrected values, so these get a model of their own."""
    kinds = {model.gap for model in choice.error_models}
    if problem.options.keeps_observed or not kinds or Gap.SCATTERED in kinds:
        return choice
    if outliers is not None:
        problem = without_outliers(problem, outliers)
    own = assess(with_random_gaps(problem), method)
    return replace(choice, error_models=own.error_models + choice.error_models)


def summarize(
    problem: Problem,
    method: Method,
    trials: Sequence[Trial],
    solutions: Sequence[Solution],
    partner: Method | None = None,
) -> Choice:
    """The held-out error of one solution for each trial, and its model for each kind of gap."""
    solved = dict(zip(trials, solutions, strict=True))
    errors = [trial.errors(found.estimate) for trial, found in solved.items()]
    rmse = root_mean_square(trials, errors) * trials[0].problem.root.extent
    known = method.knows_error and (partner or method).knows_error

    def fit(own: list[Trial]) -> ErrorModel:
        return calibrate(own, [solved[trial] for trial in own], knows_error=known)

    models = problem.pool.map(fit, by_kind(trials).values())
    return Choice(method.name, rmse, {method.name: rmse}, problem.pilots, tuple(models))


def without_outliers(problem: Problem, outliers: np.ndarray) -> Problem:
    """The problem in which the outliers are gaps, and no more are looked for."""
    return replace(
        problem.with_fresh_pilots().asking(outliers=False),
        observed=problem.observed & ~outliers,
        wanted=problem.gaps | outliers,
    )


def with_some_gaps(problem: Problem) -> Problem:
    """Where only observed values are to be corrected, a few random gaps stand for them."""
    if problem.options.keeps_observed or problem.gaps.any():
        return problem
    return with_random_gaps(problem)


def with_random_gaps(problem: Problem) -> Problem:
    """The problem whose only wanted gaps are a few observed entries, drawn alike every time."""
    one_in = round(parameters.MOST_COPIES / parameters.HIDDEN_SHARE)
    draws = np.random.default_rng(0).integers(one_in, size=problem.data.shape, dtype=np.uint8)
    kept = problem.observed & (draws > 0)
    return replace(problem, observed=kept, wanted=problem.observed) if kept.any() else problem


def _wide_window(problem: Problem, rng: np.random.Generator) -> list[Trial]:
    """One trial through all slices, since a small crop hides a low rank."""
    sizes = problem.data.shape[:2]
    side = math.isqrt(int(parameters.SHARE_TO_CHOOSE / 2 * math.prod(sizes)))
    for width in (max(side, 2 * parameters.NARROWEST), max(sizes)):
        rows, columns = (slice(max(0, n - width) // 2, min(n, (n + width) // 2)) for n in sizes)
        box = rows, columns, slice(0, problem.data.shape[2])
        if trial := trial_in(problem, box, parameters.HIDDEN_SHARE / 2, rng):
            return [replace(trial, problem=replace(trial.problem, pool=problem.pool))]
    return []
