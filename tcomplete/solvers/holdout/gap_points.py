"""A few hundred gaps that stand for all, as rows of (row, column, slice)."""

from collections.abc import Iterator

import numpy as np

from tcomplete.solvers.problem import Problem

_POINTS = 600
_GOLDEN = 0.618034  # Steps of this length around a circle stay evenly spread however many they are.
_AROUND = (np.arange(-32, 33, 8), np.arange(-32, 33, 8), np.arange(-3, 4))


def draw_points(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Gaps at even steps through all of them."""
    box = problem.geometry.box
    gaps = problem.gaps[box]
    counts = np.array([np.count_nonzero(row) for row in gaps])
    marks = ((np.arange(_POINTS) + rng.random(_POINTS)) * counts.sum() / _POINTS).astype(int)
    rows = np.searchsorted(np.cumsum(counts), marks, side="right")
    points = []
    for row in np.unique(rows):
        places = np.flatnonzero(gaps[row])[marks[rows == row] - counts[:row].sum()]
        columns, slices, _ = np.unravel_index(places, gaps.shape[1:])
        points.append(np.c_[np.full_like(columns, row), columns, slices])
    return np.concatenate(points) + np.array([box[0].start, box[1].start, 0])


def persists(problem: Problem, points: np.ndarray) -> bool:
    """Whether holes stay in place from slice to slice, as the mask of a moving object does."""
    rows, columns, slices = points.T
    kept = np.flatnonzero(~problem.geometry.lost_slices)
    if len(kept) < 2:
        return True
    after = np.searchsorted(kept, slices) + 1
    following = kept[np.where(after < len(kept), after, after - 2)]
    elsewhere = problem.observed[rows, columns, :, 0][:, kept].mean()
    return bool(problem.observed[rows, columns, following, 0].mean() < 0.45 * elsewhere)


def centres(
    problem: Problem, points: np.ndarray, by_change: bool, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, float]]:
    """Points for trials, without end, each with its weight. Any first few are a fair sample.

    If `by_change`, they are drawn by how much the frames change there, since a few moving things
    hold most of a video's error.
    """
    chances = np.ones(len(points))
    if by_change:
        change = _change(problem, points)
        order = np.argsort(change, kind="stable")
        points, chances = points[order], np.sqrt(change[order] + (0.1 * change.mean() or 1))
    running, mark = np.cumsum(chances), rng.random()
    while True:
        index = int(np.searchsorted(running, mark * running[-1]))
        yield points[index], 1 / chances[index]
        mark = (mark + _GOLDEN) % 1


def _change(problem: Problem, points: np.ndarray) -> np.ndarray:
    """The mean squared step from one slice to the next around each point."""
    rows, columns, slices = (
        np.clip(points[:, axis, None] + steps, 0, problem.data.shape[axis] - 1)
        for axis, steps in enumerate(_AROUND)
    )
    at = rows[:, :, None, None], columns[:, None, :, None], slices[:, None, None, :], 0
    seen = problem.observed[at]
    steps = np.diff(np.where(seen, problem.data[at], 0) / problem.extent)
    both = seen[..., 1:] & seen[..., :-1]
    return np.sum(steps**2 * both, axis=(1, 2, 3)) / np.maximum(1, both.sum(axis=(1, 2, 3)))
