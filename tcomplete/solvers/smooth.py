"""The Gaussian interpolation of the observed entries, as a baseline."""

from tcomplete.solvers.interpolation import gaussian_widths, interpolate
from tcomplete.solvers.problem import Problem, Solution


def solve(problem: Problem) -> Solution:
    widths = gaussian_widths(problem.data.shape, problem.share)
    estimate, _ = interpolate(problem.values(), widths, problem.pool)
    problem.report(0, 0, 1, lambda: estimate)
    return estimate, True
