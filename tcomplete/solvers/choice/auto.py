"""`auto`: try the methods on entries hidden in the shape of the real gaps, and run the best."""

from dataclasses import replace

import numpy as np

from tcomplete.solvers.choice.applying import blend, for_partner
from tcomplete.solvers.choice.trials import assess, compare
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.options import Options
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice, Solution


def solve(problem: Problem) -> Solution:
    """Run the method, or the blend of two, that errs least on held-out entries.

    1. Copies of each kind of gap are hidden in a few crops, on which the methods race.
    2. The winner runs. A second one runs too if blending it in lowers the held-out error.
    3. Only some methods mend observed values. The best of those fills scattered gaps as it does
       so; wide gaps are filled afterwards, from the mended values.
    """
    if not problem.options.keeps_observed:
        return _mend_and_fill(problem)
    choice = problem.choice
    if choice is None:
        outcome = compare(problem)
        choice = outcome.choice
        if trial := outcome.finished:
            np.copyto(trial.solution.estimate, problem.data, where=problem.observed)
            problem.monitor.history = trial.history
            return replace(trial.solution, choice=choice)
    problem = problem.asking(uncertainty=True)  # Weights and errors follow each method's spread.
    found = TABLE[choice.method].run(problem)
    if choice.partner and not problem.monitor.stopped:
        found = blend(
            problem, choice, found, TABLE[choice.partner].run(for_partner(problem, choice))
        )
    return replace(found, choice=choice)


def choose(problem: Problem) -> Choice:
    """What `solve` would run."""
    if problem.options.keeps_observed:
        return compare(problem).choice
    if not problem.geometry.wide:
        return assess(problem, _mender(problem))
    return _compare_without_outliers(problem, _mender(problem).run(problem.unwatched()))


def _mend_and_fill(problem: Problem) -> Solution:
    mender, choice = _mender(problem), problem.choice
    if choice is None and not problem.geometry.wide:
        later = problem.options.uncertainty and problem.options.outliers  # calibrated afterwards
        choice = Choice(mender.name) if later else assess(problem, mender, briefly=True)
    if choice and (choice.method, choice.partner) == (mender.name, None):
        return replace(mender.run(problem.asking(uncertainty=True)), choice=choice)
    mended = mender.run(problem.unwatched())
    choice = choice or _compare_without_outliers(problem, mended)
    cleaned = replace(problem, data=mended.estimate, options=_plain(problem), choice=choice)
    return replace(solve(replace(cleaned, pilots=choice.pilots)), outliers=mended.outliers)


def _mender(problem: Problem) -> Method:
    """Of the methods that can mend what is asked, the one that suits every gap and any data."""
    options = problem.options
    able = [
        method
        for method in TABLE.values()
        if method.takes_outliers >= options.outliers and method.takes_noise >= options.denoises
    ]
    return max(able, key=lambda method: (not method.low_rank, len(method.suits), method.cost))


def _compare_without_outliers(problem: Problem, mended: Solution) -> Choice:
    """The noise stays in: a denoised value is made from its neighbours, and too easy to predict."""
    data = problem.data
    if mended.outliers is not None:
        data = np.where(mended.outliers, mended.estimate, data)
    return compare(replace(problem, data=data, options=_plain(problem), pilots=Pilots())).choice


def _plain(problem: Problem) -> Options:
    return replace(problem.options, outliers=False, noise=None)
