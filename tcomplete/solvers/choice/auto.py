"""`auto`: try the methods on entries hidden in the shape of the real gaps, and run the best."""

from dataclasses import replace

import numpy as np

from tcomplete.solvers.choice.applying import blend
from tcomplete.solvers.choice.trials import assess, compare
from tcomplete.solvers.holdout.geometry import Geometry
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.table import TABLE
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
        found = blend(problem, choice, found, TABLE[choice.partner].run(problem.unwatched()))
    return replace(found, choice=choice)


def choose(problem: Problem) -> Choice:
    """What `solve` would run."""
    if problem.options.keeps_observed:
        return compare(problem).choice
    if not Geometry(problem).wide:
        return assess(problem, _mender(problem))
    return compare(_mended(problem)[0]).choice


def _mend_and_fill(problem: Problem) -> Solution:
    mender, choice = _mender(problem), problem.choice
    if choice is None and not Geometry(problem).wide:
        choice = assess(problem, mender, briefly=True)
    if choice and (choice.method, choice.partner) == (mender.name, None):
        return replace(mender.run(problem.asking(uncertainty=True)), choice=choice)
    mended, outliers = _mended(problem)
    return replace(solve(mended), outliers=outliers)


def _mender(problem: Problem) -> Method:
    """Of the methods that can mend what is asked, the one that suits every gap and any data."""
    options = problem.options
    able = [
        method
        for method in TABLE.values()
        if method.takes_outliers >= options.outliers and method.takes_noise >= options.denoises
    ]
    return max(able, key=lambda method: (not method.low_rank, len(method.suits), method.cost))


def _mended(problem: Problem) -> tuple[Problem, np.ndarray | None]:
    """The problem with its observed values mended, and which of them were outliers."""
    found = _mender(problem).run(problem.unwatched())
    options = replace(problem.options, outliers=False, noise=None)
    return replace(problem, data=found.estimate, options=options), found.outliers
