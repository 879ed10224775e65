"""Observed entries to hide in the shape of wide gaps: whole clouds, whole slices, whole logos."""

import numpy as np

from tcomplete.solvers.geometry import count_by_slice

_SLICES_FOR_EACH_COPY = 6  # More copies would leave the methods less to learn from.
_SMALL_COVER = 0.15  # Holes that take less of their slices than this are laid on every other one.
_PIXELS_COMPARED = 4096
_NEARLY_BEST = 0.8
_CLEARANCE = 8  # pixels between a moved copy and the gap
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def lay_on_other_slices(
    observed: np.ndarray, holes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The holes of a few slices, each on a slice near by that is clear there and around it."""
    depth = observed.shape[2]
    step = max(1, round((observed[..., 0, 0].size / _PIXELS_COMPARED) ** 0.5))
    seen = np.moveaxis(observed[::step, ::step], 2, 0).reshape(depth, -1).astype(np.float32)
    # A cloud that covers the whole crop would be tried as a lost slice, which it is not.
    sizes = np.sqrt(count_by_slice(holes) * (seen.mean(axis=1) + 0.01))
    hidden, free = np.zeros_like(holes), np.ones(depth)
    free[[0, -1]] = 0.3  # An end slice has neighbours on one side only.
    free[[1 % depth, -2 % depth]] *= 0.7
    cover = np.count_nonzero(holes) / holes[:, :, sizes > 0].size
    copies = max(1, round(depth / (2 if cover < _SMALL_COVER else _SLICES_FOR_EACH_COPY)))
    for source in rng.choice(depth, copies, p=sizes / sizes.sum()):
        hole = holes[::step, ::step, source].ravel().astype(np.float32)
        fit = free * (seen @ hole + 1e-3) * (seen @ seen[source] + 1)
        fit[source] = 0
        if fit.any():
            apart = abs(np.arange(depth) - source)
            chance = (fit > _NEARLY_BEST * fit.max()) / np.where(apart == 1, 20, 2 + apart)
            target = rng.choice(depth, p=chance / chance.sum())
            hidden[:, :, target] = holes[:, :, source] & observed[:, :, target]
            free[max(0, target - 1) : target + 2] *= 0.5 if cover >= _SMALL_COVER else 0.9
            free[target] = 0
    return hidden


def lose_other_slices(
    observed: np.ndarray, lost: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Runs of slices as long as the lost runs and near them, between slices that stay."""
    depth = len(lost)
    ends = np.flatnonzero(np.diff(np.r_[False, lost, False])).reshape(-1, 2)
    counts = count_by_slice(observed)
    free, chosen = ~lost, np.zeros(depth, bool)
    for start, stop in rng.permutation(np.tile(ends, (3, 1))):
        if chosen.sum() >= max(1, np.count_nonzero(~lost) // _SLICES_FOR_EACH_COPY):
            break
        for length in range(stop - start, 0, -1):
            fitting = [k for k in range(1, depth - length) if free[k - 1 : k + length + 1].all()]
            if fitting:
                apart = abs(np.array(fitting) - start)
                chance = (counts[fitting] / counts.max()) ** 4 / (4 + abs(apart - length - 3)) ** 4
                chance *= np.where(np.isin(fitting, (1, depth - length - 1)), 0.02, 1)
                first = rng.choice(fitting, p=chance / chance.sum())
                chosen[first : first + length] = True
                free[first - 1 : first + length + 1] = False
                break
    if not chosen.any() and np.count_nonzero(~lost) > 1:  # No three slices in a row are left.
        chosen[rng.choice(np.flatnonzero(~lost))] = True
    return observed & chosen[:, None]


def find_shift(
    observed: np.ndarray, points: np.ndarray, rng: np.random.Generator
) -> tuple[int, int]:
    """The shortest move in the plane that takes nearly as many gaps onto clear ground as any.

    `points` samples the gaps, as rows of (row, column, slice).
    """
    size = np.array(observed.shape[:2])
    radii = np.unique(np.geomspace(_CLEARANCE, max(_CLEARANCE, size.max() / 2), 14).astype(int))
    shifts = (radii[:, None, None] * rng.permutation(_DIRECTIONS)).reshape(-1, 2)
    moved = points[None, :, :2] + shifts[:, None]
    clear = ((moved >= 0) & (moved < size)).all(axis=2)
    for nudge in ((0, 0), *(_CLEARANCE * _DIRECTIONS[:4])):
        rows, columns = np.moveaxis(np.clip(moved + nudge, 0, size - 1), 2, 0)
        clear &= observed[rows, columns, points[:, 2], 0]
    scores = clear.mean(axis=1)
    good = np.flatnonzero(scores >= 0.95 * scores.max())
    down, right = shifts[rng.choice(good[:4])]
    return int(down), int(right)
