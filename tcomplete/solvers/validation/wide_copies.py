"""Observed entries to hide in the shape of wide gaps: whole clouds, whole slices, whole logos."""

import math

import numpy as np

from tcomplete.solvers.geometry import count_by_slice
from tcomplete.solvers.validation.parameters import (
    ADJOINING_PENALTY,
    CLEARANCE,
    HIDDEN_SHARE,
    NEARLY_BEST,
    SPARE_SLICES,
)

_PIXELS_COMPARED = 4096
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def lay_on_other_slices(
    observed: np.ndarray, holes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The holes of a few slices, each on another slice that is clear there and around it."""
    depth = observed.shape[2]
    step = max(1, math.isqrt(observed[..., 0, 0].size // _PIXELS_COMPARED))
    seen = np.moveaxis(observed[::step, ::step], 2, 0).reshape(depth, -1).astype(np.float32)
    # A cloud that covers the whole crop would be tried as a lost slice, which it is not.
    chances = np.sqrt(count_by_slice(holes) * (seen.mean(axis=1) + 0.01))
    hidden, free = np.zeros_like(holes), np.ones(depth)
    free[[0, -1]] /= 2  # An end slice has neighbours on one side only.
    room = 2 * HIDDEN_SHARE * np.count_nonzero(observed)
    for source in rng.choice(depth, math.ceil(depth / 3), p=chances / chances.sum()):
        hole = holes[::step, ::step, source].ravel().astype(np.float32)
        fit = free * (seen @ hole + 1e-3) * (seen @ seen[source] + 1)
        fit[max(0, source - 1) : source + 2] /= ADJOINING_PENALTY
        fit[source] = 0
        if fit.any() and room > 0:
            target = rng.choice(np.flatnonzero(fit > NEARLY_BEST * fit.max()))
            hidden[:, :, target] = holes[:, :, source] & observed[:, :, target]
            room -= np.count_nonzero(hidden[:, :, target])
            free[max(0, target - 1) : target + 2] /= 2
            free[target] = 0
    return hidden


def lose_other_slices(
    observed: np.ndarray, lost: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Runs of slices as long as the lost runs, near them but with other slices between."""
    counts, gone = count_by_slice(observed), lost.copy()
    for start, stop in rng.permutation(np.tile(runs_of(lost), (2, 1))):
        runs = runs_of(~gone)
        if not len(runs) or (length := min(stop - start, np.diff(runs).max() - 2)) < 1:
            break
        firsts = np.concatenate([np.arange(a + 1, b - length) for a, b in runs])
        spare = np.concatenate(
            [np.minimum(k := np.arange(1, b - a - length), k[::-1]) for a, b in runs]
        )
        fit = counts[firsts] * np.minimum(spare, SPARE_SLICES)
        good = rng.permutation(firsts[fit >= NEARLY_BEST * fit.max()])
        first = good[abs(good - start).argmin()]
        gone[first : first + length] = True
        if np.count_nonzero(gone & ~lost) >= HIDDEN_SHARE * np.count_nonzero(~lost):
            break
    if not (gone & ~lost).any() and np.count_nonzero(~lost) > 1:  # No three in a row are left.
        gone[rng.choice(np.flatnonzero(~lost))] = True
    return observed & (gone & ~lost)[:, None]


def cut_down(copy: np.ndarray, observed: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The part of a copy nearest to a place, if all of it would hide too much of the data.

    Where most is missing, as on a coast under cloud, a whole copy would leave almost nothing.
    """
    most = np.count_nonzero(observed) * observed.mean() ** 2
    if np.count_nonzero(copy) <= most:
        return copy
    rows, columns = np.ogrid[: copy.shape[0], : copy.shape[1]]
    distances = np.hypot(rows - place[0], columns - place[1])[:, :, None, None]
    return copy & (distances <= np.sort(np.broadcast_to(distances, copy.shape)[copy])[int(most)])


def runs_of(marked: np.ndarray) -> np.ndarray:
    """The start and the stop of each run of marked slices."""
    return np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2)


def find_moves(
    observed: np.ndarray, points: np.ndarray, rng: np.random.Generator
) -> list[tuple[int, ...]]:
    """The shortest moves in the plane that take nearly as many gaps onto data as any.

    `points` samples the gaps, as rows of (row, column, slice, channel).
    """
    size = np.array(observed.shape[:2])
    radii = np.unique(np.geomspace(CLEARANCE, max(CLEARANCE, size.max() / 2), 14).astype(int))
    shifts = (radii[:, None, None] * rng.permutation(_DIRECTIONS)).reshape(-1, 2)
    moved = points[None, :, :2] + shifts[:, None]
    clear = ((moved >= 0) & (moved < size)).all(axis=2)
    for nudge in ((0, 0), *(CLEARANCE * _DIRECTIONS[:4])):
        rows, columns = np.moveaxis(np.clip(moved + nudge, 0, size - 1), 2, 0)
        clear &= observed[rows, columns, points[:, 2], points[:, 3]]
    scores = clear.mean(axis=1)
    good = np.flatnonzero(scores >= NEARLY_BEST * scores.max())
    return [(*shifts[index].tolist(), 0) for index in rng.permutation(good[: len(_DIRECTIONS)])]
