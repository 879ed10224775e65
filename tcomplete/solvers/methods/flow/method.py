"""The rounds of flow estimation and propagation."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from tcomplete.solvers.methods.flow import lost, motion
from tcomplete.solvers.methods.flow.clip import Clip, Hole
from tcomplete.solvers.methods.flow.planes import grow
from tcomplete.solvers.methods.flow.propagation import Prediction, merge, sweep
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


class Round(NamedTuple):
    level: (
        int | None
    )  # search afresh, on pictures halved this often; None: go on from the last flow
    widths: tuple[float, ...]  # the blur of each variational step


_ROUNDS = {
    "fast": (Round(1, (1, 0)),),
    "normal": (Round(1, (1, 0)), Round(None, (0, 0))),
    "best": (Round(1, (1, 0)), Round(0, (1, 0)), Round(None, (0, 0))),
}
_LOST_LEVELS = {"fast": (1,), "normal": (1, 0), "best": (1, 0)}
_STEPS = (-1, 1)


def solve(problem: Problem) -> Solution:
    """Fill each gap from the frames in which what it hides can be seen."""
    cv2.setNumThreads(1)
    clip, pool, rounds = Clip(problem), problem.pool, _ROUNDS[problem.options.effort]
    estimate = clip.frames.transpose(2, 3, 0, 1)
    found: list[list[Prediction]] = []
    for plan in rounds if clip.can_warp else ():
        pool.map(partial(_follow, clip, plan), clip.holes)
        found = pool.map(partial(sweep, clip), _STEPS)
        pool.map(lambda item: merge(clip, *item), zip(clip.holes, *found, strict=True))
    runs = [range(a + 1, b) for a, b in pairwise([-1, *clip.shown, len(clip.frames)]) if b > a + 1]
    pool.map(partial(lost.restore, clip, levels=_LOST_LEVELS[problem.options.effort]), runs)
    problem.report(0, 0, 1, lambda: estimate)
    spread = np.sqrt(clip.variance, out=clip.variance).transpose(1, 2, 0)[..., None]
    return Solution(estimate, spread=np.broadcast_to(spread, estimate.shape))


def _follow(clip: Clip, plan: Round, hole: Hole) -> None:
    """Estimate the flow from around a hole to the frames before and after it."""
    for step in _STEPS:
        other, grid = clip.neighbour(hole.frame, step), hole.flows.pop(step, None)
        if other is None:
            continue
        pair = clip.picture(hole.frame), clip.picture(other), hole.surroundings
        if plan.level is not None:
            grid = motion.search(*pair, plan.level)
        elif grid is not None:
            near = grow(~clip.known[hole.frame, *hole.surroundings], 4)
            grid = motion.search_again(grid, *pair, near)
        if grid is not None:
            grid = motion.refine(grid, *pair, plan.widths)
            if plan.level is None or not motion.is_cut(grid, *pair):
                hole.flows[step] = grid
