"""The rounds of flow estimation and propagation."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.flow import lost, motion
from tcomplete.solvers.methods.flow.clip import Clip
from tcomplete.solvers.methods.flow.holes import Hole
from tcomplete.solvers.methods.flow.planes import grow
from tcomplete.solvers.methods.flow.propagation import merge, sweep
from tcomplete.solvers.methods.flow.search import opencv_on_one_thread
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


class Effort(NamedTuple):
    rounds: int
    enough: float  # a drift, in units of the clip's floor, that needs no further round
    bridged_depth: int  # in pixels, of the shallowest hole that is worth a bridge
    lost_levels: tuple[int, ...]  # of the search, for lost frames
    lasting_area: float  # of its box: a larger hole that stays put gets one search and one round


_EFFORTS = {
    "fast": Effort(1, 0, 20, (1,), 0),
    "normal": Effort(2, 1, 6, (1, 0), 4000),
    "best": Effort(4, 0, 6, (1, 0), np.inf),
}
_DEEP = 28  # pixels. The middle of a deeper hole depends only on the coarse motion around it.
_STEPS = (-1, 1)


def solve(problem: Problem) -> Solution:
    """Fill each gap from the frames in which what it hides can be seen.

    A point of the scene keeps its brightness as it moves: I(x, t) ≈ I(x + flow(x, t), t ± 1).
    Inside a gap both I and the flow are unknown, so they are estimated in turn.

    1. Each hole is inpainted from its own frame, along the edges that run into it. One that
       lasts a single frame starts from the interpolation of step 5 instead.
    2. The flow around it, to the frames before and after, comes from a dense inverse search.
       Variational steps that trust only observed pixels refine it and continue it through the
       hole. Frames that match under no flow lie across a cut, and are not joined.
    3. One sweep forward in time and one backward warp each filled frame into the next one's
       holes, add the harmonic correction that meets the rim, and carry a variance along.
    4. The two predictions and the inpainting are averaged by inverse variance. Steps 2 to 4 are
       repeated on this fill unless the sweeps agree, with a finer search where the match is poor.
       A large hole that lasts is done once, and its flow back in time starts from the flow forward.
    5. A frame that is lost whole is interpolated along curved paths through four neighbours.

    The spread is a standard error, from the errors on the rim, the disagreement between the
    sources, and the share that rests on inpainting.
    """
    with opencv_on_one_thread():
        clip, effort = Clip(problem), _EFFORTS[problem.options.effort]
        if clip.can_warp:
            _bridge(clip, effort.bridged_depth)
            _follow(clip, effort)
        problem.pool.map(partial(lost.restore, clip, levels=effort.lost_levels), clip.lost_runs())
    estimate = clip.frames.transpose(2, 3, 0, 1)
    problem.report(0, 0, 1, lambda: estimate)
    spread = np.sqrt(clip.variance, out=clip.variance).transpose(1, 2, 0)[..., None]
    return Solution(estimate, spread=spread)


def _bridge(clip: Clip, least_depth: int) -> None:
    """Give a better first fill to the holes that last a single frame."""
    holes = [hole for hole in clip.holes if hole.depth.max() >= least_depth]
    for hole, guess in zip(holes, clip.pool.map(partial(lost.bridge, clip), holes), strict=True):
        if guess:
            values, variance = guess
            share = 1 / (1 + (1.5 * variance / hole.prior) ** 2)
            hole.inpainted = hole.inpainted + share * (values - hole.inpainted)
            hole.prior = hole.prior + share * np.minimum(5 * variance - hole.prior, 0)
            # Near the rim, observed pixels tell the flow better: they show the camera's shake.
            hole.trust = share**2 * np.minimum(hole.depth / _DEEP, 1) / 2
            clip.fill(hole, hole.inpainted, hole.prior, np.maximum(hole.trust, share**2 / 6))


def _follow(clip: Clip, effort: Effort) -> None:
    """Measure the flows and fill along them, in turn."""
    twins = _twins(clip, effort.lasting_area)
    clip.pool.map(lambda hole: _measure(clip, hole, (1,) if hole in twins else _STEPS), clip.holes)
    clip.pool.map(lambda hole: _reverse(clip, hole, twins[hole]), twins)
    # The fill of a lasting hole came along its flows, and so can tell little more about them.
    passing = set(clip.holes) - set(twins) - set(twins.values())
    for _ in range(effort.rounds - 1 if passing else 0):
        if _propagate(clip) < effort.enough * clip.floor:
            return
        clip.pool.map(partial(_revise, clip), passing)
    _propagate(clip)


def _twins(clip: Clip, least_area: float) -> dict[Hole, Hole]:
    """For each large hole that lasts, as a logo does, the same hole in the frame before."""
    large = [hole for hole in clip.holes if hole.missing.size >= least_area]
    places = {(hole.frame, str((hole.box, hole.surroundings))): hole for hole in large}
    return {
        hole: twin
        for hole in large
        if (before := clip.neighbour(hole.frame, -1)) is not None
        and (twin := places.get((before, str((hole.box, hole.surroundings)))))
    }


def _reverse(clip: Clip, hole: Hole, twin: Hole) -> None:
    if 1 in twin.flows:
        here, there = clip.picture(hole.frame), clip.picture(twin.frame)
        hole.flows[-1] = motion.reverse(twin.flows[1], here, there, hole.surroundings)


def _propagate(clip: Clip) -> float:
    """Fill the holes along their flows. Returns the drift between the sweeps, a pixel of depth."""
    found = zip(clip.holes, *clip.pool.map(partial(sweep, clip), _STEPS), strict=True)
    drifts = clip.pool.map(lambda item: merge(clip, *item) / item[0].depth.max() ** 2, found)
    return sum(drifts) / max(1, len(drifts))


def _measure(clip: Clip, hole: Hole, steps: tuple[int, ...]) -> None:
    here, level = clip.picture(hole.frame), 1 + int(hole.depth.max() > _DEEP)
    for step in steps:
        if (other := clip.neighbour(hole.frame, step)) is not None:
            grid = motion.measure(here, clip.picture(other), hole.surroundings, level)
            if grid is not None:
                hole.flows[step] = grid


def _revise(clip: Clip, hole: Hole) -> None:
    here, near = (
        clip.picture(hole.frame),
        grow(~clip.known[hole.frame, hole.surroundings[0], hole.surroundings[1]], 4),
    )
    for step in _STEPS:
        if step in hole.flows and (other := clip.neighbour(hole.frame, step)) is not None:
            there = clip.picture(other)
            hole.flows[step] = motion.revise(hole.flows[step], here, there, hole.surroundings, near)
