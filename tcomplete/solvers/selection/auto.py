"""`auto`: try the methods on entries hidden in the shape of the real gaps, and run the best.

1. What the slices are and what shape the gaps have give a short list of methods.
2. Copies of the gaps are hidden in a few crops, and the method that fills them best runs.
3. A second one is blended in where that lowers the held-out error.
4. Positive, skewed values are also tried as logarithms, and rough ones with the TNN methods.
5. Noise and outliers are removed first, along the motion if they are dust on a clip, and else by
   the method that predicts scattered held-out values best.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice, Solution
from tcomplete.solvers.selection.blending import blend, gaps_by_weight
from tcomplete.solvers.selection.comparison import compare
from tcomplete.solvers.selection.corrector import choose_corrector
from tcomplete.solvers.selection.logarithms import in_logarithms


def solve(problem: Problem) -> Solution:
    if not problem.options.keeps_observed:
        return _correct_and_fill(problem)
    choice = problem.choice
    if choice is None:
        verdict = compare(problem)
        choice = verdict.choice
        if run := verdict.finished:
            found = run.trial.solve(run.method)
            np.copyto(found.estimate, problem.data, where=problem.observed)
            problem.monitor.history = run.history
            return replace(found, choice=choice)
    return replace(_fill(problem, choice), choice=choice)


def choose(problem: Problem) -> Choice:
    """What `solve` would run."""
    if problem.options.keeps_observed:
        return compare(problem).choice
    corrector = choose_corrector(problem)
    if _fills_alone(problem, corrector):
        corrector.run_pilot(problem)
        return Choice(corrector.name, pilots=problem.pilots, corrector=corrector.name, pending=True)
    return _compare_corrected(problem, corrector, corrector.run(problem.unwatched()))


def _fill(problem: Problem, choice: Choice) -> Solution:
    def row(name: str) -> Method:
        return in_logarithms(TABLE[name]) if choice.logarithms else TABLE[name]

    problem = problem.asking(uncertainty=True)  # The estimate of the error follows the spread.
    found = row(choice.method).run(problem)
    if choice.partner and not problem.monitor.stopped:
        gaps = gaps_by_weight(problem, choice.partner_weights)
        wanted = reduce(np.logical_or, gaps.values(), np.zeros((), bool))
        if wanted.any():
            second = row(choice.partner).run(replace(problem.unwatched(), wanted=wanted))
            found = blend(found, second, gaps)
    return found


def _correct_and_fill(problem: Problem) -> Solution:
    choice, denoises = problem.choice, problem.options.denoises
    corrector = (
        TABLE[choice.corrector] if choice and choice.corrector else choose_corrector(problem)
    )
    if choice is None and _fills_alone(problem, corrector):
        choice = Choice(corrector.name, corrector=corrector.name, pending=True)
    corrected = corrector.run(problem.asking(uncertainty=True))
    if problem.monitor.stopped:
        return replace(corrected, choice=choice or Choice(corrector.name))
    choice = choice or _compare_corrected(problem, corrector, corrected)
    if (choice.method, choice.partner, choice.logarithms) == (corrector.name, None, False):
        # The trials ran without denoising, and so with another spread than this.
        return replace(corrected, choice=replace(choice, pending=choice.pending or denoises))
    cleaned = replace(_plain(problem), data=corrected.estimate, pilots=choice.pilots)
    filled = _fill(cleaned, choice)
    spread = filled.spread
    if corrected.spread is not None:
        spread = np.where(problem.observed, corrected.spread, 0 if spread is None else spread)
    return replace(filled, outliers=corrected.outliers, spread=spread, choice=choice)


def _fills_alone(problem: Problem, corrector: Method) -> bool:
    """Whether the gaps are scattered, or the corrector is made for this very kind of slice."""
    suits_all_slices = corrector.suits.keys() == set(Depth)
    return not (problem.geometry.wide and suits_all_slices)


def _compare_corrected(problem: Problem, corrector: Method, corrected: Solution) -> Choice:
    """The noise stays in: a denoised value is made from its neighbours, and too easy to predict."""
    data = problem.data
    if corrected.outliers is not None:
        data = np.where(corrected.outliers, corrected.estimate, data)
    choice = compare(replace(_plain(problem), data=data)).choice
    return replace(choice, corrector=corrector.name)


def _plain(problem: Problem) -> Problem:
    return problem.with_fresh_pilots().asking(outliers=False, noise=None)
