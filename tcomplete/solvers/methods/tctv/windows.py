"""Solving only around the gaps, where a few of them lie in a large tensor."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from tcomplete.box import Box, intersection, whole
from tcomplete.solvers.methods.tctv import parameters as tuned
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def find_windows(problem: Problem) -> list[Box]:
    """Boxes around the gaps; none if they would save little over the whole."""
    shape = problem.data.shape[:3]
    if problem.data.size < tuned.SMALLEST_WINDOWED or problem.gaps.mean() > tuned.MOST_WINDOWED:
        return []
    sizes = (
        tuned.BLOCK,
        tuned.BLOCK,
        tuned.BLOCK if shape[2] > tuned.LONGEST_SPECTRUM else shape[2],
    )
    blocks = problem.gaps.any(axis=3)
    for axis, size in enumerate(sizes):
        blocks = np.logical_or.reduceat(blocks, np.arange(0, shape[axis], size), axis)
    labels, _ = ndimage.label(ndimage.binary_dilation(blocks, np.ones((3, 3, 3))))
    boxes = [
        tuple(slice(at.start * size, at.stop * size) for at, size in zip(box, sizes, strict=True))
        for box in ndimage.find_objects(labels)
    ]
    boxes = [intersection(box, whole(shape)) for box in boxes]
    if sum(problem.data[box].size for box in boxes) > tuned.MOST_WINDOWED * problem.data.size:
        return []
    return boxes if all(problem.observed[box].any() for box in boxes) else []


def solve_windows(
    problem: Problem, boxes: list[Box], solve: Callable[[Problem], Solution]
) -> Solution:
    """Each window counts as one iteration, and reports the residuals that it ended with."""
    offset, scale = problem.unit
    estimate, converged = np.zeros(problem.data.shape, np.float32), True
    # The largest last: where boxes overlap, it has seen the most around a gap.
    for done, box in enumerate(sorted(boxes, key=lambda box: problem.data[box].size), 1):
        part = problem.part(box, problem.observed[box], problem.pool)
        found = part.solved_by(solve)
        estimate[box], converged = (found.estimate - offset) / scale, converged and found.converged
        last = part.monitor.history[-1:]
        primal, dual = (last[0].primal_residual, last[0].dual_residual) if last else (0, 0)
        if problem.report(primal, dual, done / len(boxes), lambda: estimate):
            return Solution(estimate, False)
    return Solution(estimate, converged)
