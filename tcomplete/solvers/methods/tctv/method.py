"""t-CTV (Wang, Peng, Qin, Wang and Meng, 2023): low rank and smoothness in one norm.

Minimise Σₐ ‖Dₐ X‖ subject to X = B on the observed entries, where ‖·‖ is the tensor nuclear norm
and Dₐ the forward difference along height, width or depth, zero at the far edge.
"""

import math

from tcomplete.solvers.methods.tctv import parameters as tuned
from tcomplete.solvers.methods.tctv.splitting import Splitting
from tcomplete.solvers.methods.tctv.windows import find_windows, solve_windows
from tcomplete.solvers.methods.tnn.slice_stack import SliceStack
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def solve(problem: Problem) -> Solution:
    options = problem.options
    if problem.whole is None and options.transform is None and (boxes := find_windows(problem)):
        return solve_windows(problem, boxes, solve)
    stack = SliceStack(problem)
    splitting = Splitting(problem, stack)
    estimate = stack.natural(stack.start)  # The iteration works in place.
    limit = options.max_iter or tuned.MAX_ITER
    size = math.sqrt(problem.data.size)
    settled = tuned.SETTLED[options.effort] * stack.error * math.sqrt(1 - problem.share) * size
    steps: list[float] = []
    for _ in range(limit):
        primal, dual, norm = splitting.step(tuned.THRESHOLD * stack.natural_threshold)
        steps.append(dual)
        allowed = settled * (1 if options.effort == "fast" else _leeway(steps))
        excess = max(primal, dual) / (options.tol * norm if options.tol else allowed)
        fraction = problem.monitor.share_done(excess)
        stopped = problem.report(primal / norm, dual / norm, fraction, lambda: estimate)
        if excess <= 1 or stopped:
            break
    return Solution(estimate, excess <= 1)


def _leeway(steps: list[float]) -> float:
    """The faster the steps shrink, the less of the way is left after one of a given size."""
    span = tuned.DECAY_ITERATIONS
    if len(steps) < 2 * span or not steps[-span - 1]:
        return 1.0
    decay = 1 - (steps[-1] / steps[-span - 1]) ** (1 / span)
    return min(2.0, max(1.0, decay / tuned.USUAL_DECAY))
