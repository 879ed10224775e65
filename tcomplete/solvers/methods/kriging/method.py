"""The passes of kriging, from a first interpolation to the mean of the last few."""

import math

import numpy as np

from tcomplete.solvers.methods.kriging.estimate import Estimate
from tcomplete.solvers.methods.kriging.pilot import Strategy, find_strategy
from tcomplete.solvers.methods.kriging.recipe import Recipe
from tcomplete.solvers.methods.kriging.spread import PASSES, Spread
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

_AVERAGED = 3
_EARLY_DEPTHS = (4, 8)


def solve(problem: Problem) -> Solution:
    """Predict each patch by its conditional mean, under a Gaussian learned from patches like it.

    1. A pilot on a few crops finds the first interpolation and the depths of the patches.
    2. Each pass groups the patches of the current estimate by looks and place, learns a mean and
       a covariance for each group, and conditions every patch on its observed entries.
    3. Overlapping predictions are averaged, and so are the last few passes.
    """
    strategy = pilot(problem.root)
    estimate = Estimate.starting(problem, strategy.along_depth)
    recipe = Recipe(problem, estimate.start_error)
    count = min(recipe.passes, problem.options.max_iter or recipe.passes)
    averaged = max(1, min(_AVERAGED, count // 3))
    rng = np.random.default_rng(problem.options.seed)
    size = float(np.linalg.norm(estimate.values)) or 1.0
    total = estimate.values * np.float32(strategy.blend)
    spread = Spread() if problem.options.uncertainty else None
    for done in range(1, count + 1):
        left = count - done
        depth = strategy.depths[left % len(strategy.depths)]
        if done <= count // 3:  # Shallow patches alone would not reach into a wide gap.
            depth = max(depth, _EARLY_DEPTHS[done % 2])
        plan = recipe.plan(depth, (done - 1) / max(1, count - 1), rng)
        change = math.sqrt(estimate.refine(plan, rng, look_ahead=left > 2)) / size
        if left < averaged:
            total += np.float32((1 - strategy.blend) / averaged) * estimate.values
        if spread and left < min(PASSES, max(2, count - 2)):
            spread.add(estimate.values)
        if problem.report(0, change, (done / count) ** 2, lambda: estimate.values):
            return Solution(estimate.values, False)
    return Solution(total, count == recipe.passes, spread=spread and spread.around(problem.gaps))


def pilot(problem: Problem) -> Strategy:
    """Run the pilot once. Crops of this problem that are solved later share its outcome."""
    return problem.pilots.outcome(Strategy, lambda: find_strategy(problem))
