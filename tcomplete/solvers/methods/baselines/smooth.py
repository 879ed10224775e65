"""The Gaussian interpolation of the observed entries, as a baseline."""

from tcomplete.solvers.interpolation import gaussian_widths, interpolate
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def solve(problem: Problem) -> Solution:
    """Normalised convolution: blur the observed values, and divide by the blurred mask."""
    widths = gaussian_widths(problem.data.shape, problem.share)
    estimate, _ = interpolate(problem.values(), widths, problem.pool)
    problem.report(0, 0, 1, lambda: estimate)
    return Solution(estimate)
