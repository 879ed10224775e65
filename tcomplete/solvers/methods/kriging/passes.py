"""The passes of kriging, from a first interpolation to the mean of the last few."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tcomplete.solvers.methods.kriging.estimate import Estimate
from tcomplete.solvers.methods.kriging.motion import find_motion, standing
from tcomplete.solvers.methods.kriging.pilot import Strategy
from tcomplete.solvers.methods.kriging.recipe import Recipe
from tcomplete.solvers.methods.kriging.spread import PASSES, Spread
from tcomplete.solvers.methods.kriging.styles import Style
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

_EARLY_DEPTHS = (4, 8)
_MOVING_DEPTHS = (6, 3)
_COMPANION_WEIGHT = 0.5
_FLOW_RENEWED = (0.05, 0.35)  # at these shares of the passes

# Given the relative change, the share of the work that is done and the estimate; True to stop.
Report = Callable[[float, float, np.ndarray], bool]


def run_passes(
    problem: Problem,
    strategy: Strategy,
    moves: np.ndarray,
    report: Report | None = None,
    style: Style | None = None,
) -> Solution:
    """In the slices that `moves` marks, patches follow whatever moves fast."""
    estimate = Estimate.starting(problem, strategy.along_depth)
    recipe = Recipe(problem, estimate.start_error, style)
    count = min(recipe.passes, problem.options.max_iter or recipe.passes)
    averaged = max(1, min(recipe.style.averaged, count // 3))
    rng = np.random.default_rng(problem.options.seed)
    size = float(np.linalg.norm(estimate.values)) or 1.0
    # The pilot's crops are too small to show what following the motion gains over the start.
    blend = np.where(moves, 0, strategy.blend).astype(np.float32)[:, None]
    total = estimate.values * blend
    share = 1 - blend
    if recipe.style.companion and count == recipe.passes and problem.options.effort != "fast":
        other = problem.asking(uncertainty=False, seed=problem.options.seed + 1)
        found = run_passes(other, replace(strategy, blend=0), moves, style=recipe.style.companion)
        total += share * _COMPANION_WEIGHT * found.estimate
        share *= 1 - _COMPANION_WEIGHT
    spread = Spread() if problem.options.uncertainty else None
    renewals = {1 + round(share * count) for share in _FLOW_RENEWED} if moves.any() else set()
    motion = moving = None
    for done in range(1, count + 1):
        left, progress = count - done, (done - 1) / max(1, count - 1)
        depth = strategy.depths[left % len(strategy.depths)]
        if done <= count // 3:  # Shallow patches alone would not reach into a wide gap.
            depth = max(depth, _EARLY_DEPTHS[done % 2])
        if done in renewals:
            motion = find_motion(estimate.values, moves, problem.pool)
            moving = motion.moving()
        plan = recipe.plan(depth, progress, rng)
        if motion and moving is not None:
            following = recipe.plan(_MOVING_DEPTHS[left % 2], progress, rng, motion)
            estimate.add_predictions(following, rng, moving)
            estimate.add_predictions(plan, rng, standing(moving, plan.patch[2]))
        else:
            estimate.add_predictions(plan, rng)
        change = math.sqrt(estimate.settle(plan.momentum if left > 2 else 0)) / size
        if left < averaged:
            total += share / averaged * estimate.values
        if spread and left < min(PASSES, max(2, count - 2)):
            spread.add(estimate.values)
        if report and report(change, (done / count) ** 2, estimate.values):
            return Solution(estimate.values, False)
    deviation = spread.around(estimate.gaps, problem.pool) if spread else None
    return Solution(total, count == recipe.passes, spread=deviation)
