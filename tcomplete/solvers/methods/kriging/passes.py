"""The passes of kriging, from a first interpolation to the mean of the last few."""

import math
from collections.abc import Callable

import numpy as np

from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.methods.kriging.estimate import Estimate
from tcomplete.solvers.methods.kriging.motion import find_motion
from tcomplete.solvers.methods.kriging.schedule import Schedule
from tcomplete.solvers.methods.kriging.spread import Spread
from tcomplete.solvers.methods.kriging.structure import Structure
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

# Given the relative change, the share of the work that is done and the estimate; True to stop.
Report = Callable[[float, float, np.ndarray], bool]


def run_passes(problem: Problem, structure: Structure, report: Report | None = None) -> Solution:
    """The estimate in the problem's unit. Its noise, if it has any, must be one known number."""
    estimate = Estimate.starting(problem)
    schedule = Schedule(problem, estimate.start_error)
    count = min(schedule.passes, problem.options.max_iter or schedule.passes)
    averaged = max(1, round(tuned.AVERAGED_SHARE * count))
    rng = np.random.default_rng(problem.options.seed)
    size = float(np.linalg.norm(estimate.values)) or 1.0
    total = np.zeros_like(estimate.values)
    spread = Spread() if problem.options.uncertainty else None
    renewals = {max(1, round(share * count)) for share in tuned.FLOW_RENEWALS}
    motion = None
    for index in range(count):
        left = count - 1 - index
        depth = structure.depths[left % len(structure.depths)]
        if structure.moving and index in renewals:
            motion = find_motion(estimate.values, problem.pool)
        plan = schedule.plan(depth, index / max(1, count - 1), motion)
        # Passes that are averaged should scatter around the answer, and not run ahead of it.
        squares = estimate.refine(plan, rng, plan.momentum if left > 2 else 0)
        if left < averaged:
            total += estimate.values
        if spread and left < min(tuned.SPREAD_PASSES, max(2, count - 2)):
            spread.add(estimate.values)
        done = ((index + 1) / count) ** 2  # Late passes do more work.
        if report and report(math.sqrt(squares) / size, done, estimate.values):
            return Solution(estimate.values, False)
    total /= averaged
    deviation = spread.around(estimate.gaps, problem.pool) if spread else None
    return Solution(total, count == schedule.passes, spread=deviation)
