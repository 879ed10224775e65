"""A few hundred gaps that stand for all, as rows of (row, column, slice, channel)."""

from collections.abc import Iterator

import numpy as np

from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.validation.parameters import CHANGE_PIXELS, CHANGE_SLICES, RARE, SAMPLED_GAPS

# Steps of this length around a circle stay evenly spread, however many they are.
_GOLDEN_SECTION = (5**0.5 - 1) / 2
_ACROSS = np.arange(-CHANGE_PIXELS, CHANGE_PIXELS + 1, 2)
_NEARBY = (_ACROSS, _ACROSS, np.arange(-CHANGE_SLICES, CHANGE_SLICES + 1))


def draw_points(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Gaps at even steps through all of them."""
    box = problem.geometry.box
    gaps = problem.gaps[box]
    counts = np.array([np.count_nonzero(row) for row in gaps])
    marks = (np.arange(SAMPLED_GAPS) + rng.random(SAMPLED_GAPS)) * counts.sum() / SAMPLED_GAPS
    marks = marks.astype(int)
    rows = np.searchsorted(np.cumsum(counts), marks, side="right")
    points = []
    for row in np.unique(rows):
        places = np.flatnonzero(gaps[row])[marks[rows == row] - counts[:row].sum()]
        points.append(np.c_[np.full_like(places, row), *np.unravel_index(places, gaps.shape[1:])])
    return np.concatenate(points) + np.array([box[0].start, box[1].start, 0, 0])


def points_by_kind(problem: Problem, points: np.ndarray) -> dict[Gap, np.ndarray]:
    geometry = problem.geometry
    if not geometry.wide:
        return {Gap.SCATTERED: points}
    unseen = geometry.unseen_pixels[points[:, 0], points[:, 1]]
    lost = geometry.lost_slices[points[:, 2]] & ~unseen
    members = {Gap.HOLE: ~unseen & ~lost, Gap.SLICE: lost, Gap.UNSEEN: unseen}
    # A few holes may be all that the user cares about, so they are tried however rare they are.
    least = {kind: 0 if kind is Gap.HOLE else RARE for kind in members}
    return {kind: points[own] for kind, own in members.items() if own.mean() > least[kind]}


def persists(problem: Problem, points: np.ndarray) -> bool:
    """Whether holes stay in place from slice to slice, as the mask of a moving object does."""
    rows, columns, slices, channels = points.T
    kept = np.flatnonzero(~problem.geometry.lost_slices)
    if len(kept) < 2:
        return True
    after = np.searchsorted(kept, slices) + 1
    following = kept[np.where(after < len(kept), after, after - 2)]
    in_any_slice = problem.observed[rows, columns, :, channels][:, kept].mean()
    return bool(problem.observed[rows, columns, following, channels].mean() <= in_any_slice / 2)


def centres(
    problem: Problem, points: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, float]]:
    """Points for crops, without end, each with its weight. Any first few are a fair sample.

    A few busy places hold most of the error, so points are drawn by how much the values change
    around them.
    """
    change = _local_change(problem, points)
    order = np.argsort(change, kind="stable")
    points, chances = points[order], change[order] + (change.mean() or 1)
    running, mark = np.cumsum(chances), rng.random()
    while True:
        index = int(np.searchsorted(running, mark * running[-1]))
        yield points[index], 1 / chances[index]
        mark = (mark + _GOLDEN_SECTION) % 1


def _local_change(problem: Problem, points: np.ndarray) -> np.ndarray:
    """The root mean square step between slices around each point, or else between pixels."""
    rows, columns, slices = (
        np.clip(points[:, axis, None] + steps, 0, problem.data.shape[axis] - 1)
        for axis, steps in enumerate(_NEARBY)
    )
    at = rows[:, :, None, None], columns[:, None, :, None], slices[:, None, None, :], 0
    values = np.where(problem.observed[at], problem.data[at], np.nan) / problem.extent
    steps = np.diff(values, axis=3 if problem.data.shape[2] > 1 else 2).reshape(len(points), -1)
    return np.sqrt(np.nansum(steps**2, axis=1) / np.maximum(1, np.isfinite(steps).sum(axis=1)))
