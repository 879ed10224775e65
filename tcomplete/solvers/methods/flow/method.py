"""The rounds of flow estimation and propagation."""

from functools import partial

import numpy as np

from tcomplete.solvers.methods.flow import lost, motion, parameters
from tcomplete.solvers.methods.flow.dust import find_dust
from tcomplete.solvers.methods.flow.footage import Footage
from tcomplete.solvers.methods.flow.holes import Hole
from tcomplete.solvers.methods.flow.planes import dilate
from tcomplete.solvers.methods.flow.propagation import merge, sweep
from tcomplete.solvers.methods.flow.search import opencv_on_one_thread
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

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
       repeated on this fill, with a finer search where the match is poor. A hole that stays in
       place is done once, and if it is large, its flow back in time inverts the flow forward.
    5. A frame that is lost whole is interpolated along curved paths through four neighbours.

    With `outliers`, dust and dropouts are found first, and become gaps.

    The spread is a standard error, from the errors on the rim, the disagreement between the
    sources, and the share that rests on inpainting.
    """
    rounds = parameters.ROUNDS[problem.options.effort]
    with opencv_on_one_thread():
        footage, outliers = Footage(problem), None
        if problem.options.outliers:
            dust = find_dust(footage, problem.pool)
            outliers = dust.transpose(1, 2, 0)[..., None] & problem.observed
            del footage  # Two at once would double the memory.
            footage = Footage(problem, outliers)
        if footage.can_warp:
            _bridge(footage)
            _follow(footage, rounds)
        restore = partial(lost.restore, footage, level=int(rounds == 1))
        problem.pool.map(restore, footage.lost_runs())
    estimate = footage.frames.transpose(2, 3, 0, 1)
    problem.report(0, 0, 1, lambda: estimate)
    spread = np.sqrt(footage.variance, out=footage.variance).transpose(1, 2, 0)[..., None]
    return Solution(estimate, outliers=outliers, spread=spread)


def _bridge(footage: Footage) -> None:
    """Give a better first fill to the holes that last a single frame."""
    holes = [hole for hole in footage.holes if hole.depth.max() > parameters.RING]
    guesses = footage.pool.map(partial(lost.bridge, footage), holes)
    for hole, guess in zip(holes, guesses, strict=True):
        if guess:
            values, variance = guess
            share = hole.prior / (hole.prior + variance)
            hole.inpainted = hole.inpainted + share * (values - hole.inpainted)
            # Near the rim, observed pixels tell the flow better: they show the camera's shake.
            inwards = np.minimum(hole.depth / parameters.DEEP, 1)
            hole.trust = parameters.FILL_TRUST * share**2 * inwards
            footage.fill(hole, hole.inpainted, hole.prior, hole.trust)


def _follow(footage: Footage, rounds: int) -> None:
    """Measure the flows and fill along them, in turn."""
    pool, earlier = footage.pool, _same_hole_before(footage)
    large = {hole for hole in earlier if hole.missing.size >= parameters.LARGE_HOLE}
    pool.map(lambda hole: _measure(footage, hole, (1,) if hole in large else _STEPS), footage.holes)
    for hole in large:
        if 1 in earlier[hole].flows:
            hole.flows[-1] = motion.reverse(earlier[hole].flows[1])
    _propagate(footage)
    # The fill of a hole that stays came along its flows, and so can tell little more about them.
    moving = {hole for hole in footage.holes if hole.flows} - set(earlier) - set(earlier.values())
    for _ in range(rounds - 1 if moving else 0):
        pool.map(partial(_revise, footage), moving)
        _propagate(footage)


def _same_hole_before(footage: Footage) -> dict[Hole, Hole]:
    """For each hole that stays in place, as a logo does, the same hole in the frame before."""
    places = {(hole.frame, str((hole.box, hole.surroundings))): hole for hole in footage.holes}
    return {
        hole: same
        for hole in footage.holes
        if (before := footage.neighbour(hole.frame, -1)) is not None
        and (same := places.get((before, str((hole.box, hole.surroundings)))))
        and np.array_equal(same.missing, hole.missing)
    }


def _propagate(footage: Footage) -> None:
    found = zip(footage.holes, *footage.pool.map(partial(sweep, footage), _STEPS), strict=True)
    footage.pool.map(lambda item: merge(footage, *item), found)


def _measure(footage: Footage, hole: Hole, steps: tuple[int, ...]) -> None:
    here, level = footage.brightness(hole.frame), 1 + int(hole.depth.max() > parameters.DEEP)
    for step in steps:
        if (other := footage.neighbour(hole.frame, step)) is not None:
            grid = motion.measure(here, footage.brightness(other), hole.surroundings, level)
            if grid is not None:
                hole.flows[step] = grid


def _revise(footage: Footage, hole: Hole) -> None:
    here = footage.brightness(hole.frame)
    near = dilate(
        ~footage.known[hole.frame, hole.surroundings[0], hole.surroundings[1]], parameters.CELL
    )
    for step in _STEPS:
        if step in hole.flows and (other := footage.neighbour(hole.frame, step)) is not None:
            there = footage.brightness(other)
            hole.flows[step] = motion.revise(hole.flows[step], here, there, hole.surroundings, near)
