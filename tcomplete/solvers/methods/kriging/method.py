"""Kriging from end to end: wrong values, the level of noise, and the passes."""

from dataclasses import replace

import numpy as np

from tcomplete.solvers.methods.kriging.noise import estimate_noise
from tcomplete.solvers.methods.kriging.outliers import Suspects
from tcomplete.solvers.methods.kriging.passes import run_passes
from tcomplete.solvers.methods.kriging.structure import Structure, find_structure
from tcomplete.solvers.methods.kriging.surroundings import Surroundings
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def solve(problem: Problem) -> Solution:
    """Fill the gaps, taking each small patch as a draw from the Gaussian of patches like it.

    With that Gaussian's mean μ and covariance C, the best guess of a patch's missing entries m
    from its observed entries o is

        x[m] = μ[m] + C[m, o]·(C[o, o] + s²I)⁻¹·(x[o] − μ[o]).

    Neither μ nor C is known, so each pass improves on an estimate that starts as an interpolation:

    1. Lay a grid of patches on the estimate, and group them by looks and place.
    2. Learn μ and C from each group's patches.
    3. Predict every patch from its observed entries alone. Under noise, predict those too.
    4. Average the predictions where they overlap.

    The ridge s² falls from pass to pass, and the result is the mean of the last few. If outliers
    are looked for, values that quick runs without them cannot predict become gaps first.
    """
    shape, unit = problem.data.shape, problem.unit
    problem = _three_slices_as_colour(problem)
    suspects = Suspects(problem) if problem.options.outliers else None
    trusted = suspects.removed() if suspects else problem
    noise, outliers = _noise(trusted), None
    around = Surroundings(trusted, noise, unit)
    structure = find_structure(around.crop)
    if suspects:

        def predict(fold: Problem) -> np.ndarray:
            quick = fold.asking(effort="fast", uncertainty=False, max_iter=None)
            part = Surroundings(quick, noise, unit, seeks_levels=around.has_levels)
            return part.restore(run_passes(part.inner, Structure(structure.depths)).estimate)

        suspects.cross_validate(predict)
        outliers = suspects.found().reshape(shape)
        around = Surroundings(suspects.removed(), noise, unit)

    def restore(estimate: np.ndarray) -> np.ndarray:
        return around.restore(estimate).reshape(shape)

    def report(change: float, fraction: float, estimate: np.ndarray) -> bool:
        return problem.report(0, change, fraction, lambda: restore(estimate))

    found = run_passes(around.inner, structure, report)
    spread = None if found.spread is None else around.restore_spread(found.spread).reshape(shape)
    return Solution(restore(found.estimate), found.converged, outliers, spread)


def _three_slices_as_colour(problem: Problem) -> Problem:
    height, width, depth, channels = problem.data.shape
    if (depth, channels) != (3, 1) or not problem.observed.any(axis=(0, 1)).all():
        return problem
    data, observed, gaps = (
        a.reshape(height, width, 1, 3) for a in (problem.data, problem.observed, problem.gaps)
    )
    return replace(problem, data=data, observed=observed, wanted=gaps, coordinates=None)


def _noise(problem: Problem) -> np.ndarray | None:
    """The standard deviation of the noise, as depth × channels in the data's unit."""
    given = problem.options.noise
    if isinstance(given, str):
        return estimate_noise(problem)
    return None if given is None else np.full(problem.data.shape[2:], float(given))
