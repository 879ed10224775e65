"""One pass over the data: lay a grid of patches, krige it region by region, and average."""

import threading
from itertools import pairwise, product

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.methods.kriging.clusters import find_axes, label_patches
from tcomplete.solvers.methods.kriging.conditional import sort_by_key
from tcomplete.solvers.methods.kriging.groups import krige_groups
from tcomplete.solvers.methods.kriging.lanes import LANES
from tcomplete.solvers.methods.kriging.recipe import Pass

Box = tuple[slice, ...]
Sums = tuple[Box, np.ndarray, np.ndarray]


def sweep(
    given: np.ndarray,
    gaps: np.ndarray,
    guide: np.ndarray,
    plan: Pass,
    rng: np.random.Generator,
    pool: Pool,
    total: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Add the weighted predictions for `gaps` to `total`, and their weights to `weight`."""
    sides = zip(given.shape, plan.patch, plan.strides, plan.region, strict=False)
    regions = list(product(*(_grid(*side, rng) for side in sides)))
    axes = find_axes(guide, plan.patch, rng)
    seed = int(rng.integers(1 << 62))
    finished: dict[int, Sums | None] = {}
    lock, turn = threading.Lock(), 0

    def work(index: int) -> None:
        nonlocal turn
        own_rng = np.random.default_rng([seed, index])
        finished[index] = _krige_region(given, gaps, guide, plan, axes, regions[index], own_rng)
        # Regions overlap. Added in one order, they sum alike on any number of threads.
        with lock:
            while turn in finished:
                if sums := finished.pop(turn):
                    total[sums[0]] += sums[1]
                    weight[sums[0]] += sums[2]
                turn += 1

    pool.map(work, range(len(regions)))


def _grid(
    size: int, patch: int, stride: float, span: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """Patch positions along an axis, first and last included, in runs whose borders move."""
    last = size - patch
    positions = np.arange(-rng.random() * stride, last + stride, stride)
    positions = np.unique(np.clip(np.floor(positions + 0.5), 0, last).astype(np.intp))
    count = max(1, round((last + 1) / span * rng.uniform(0.85, 1.15)))
    borders = (np.arange(1, count) + rng.uniform(-0.3, 0.3)) * len(positions) / count
    cuts = [0, *np.round(borders).astype(int), len(positions)]
    return [positions[start:stop] for start, stop in pairwise(cuts) if stop > start]


def _krige_region(
    given: np.ndarray,
    gaps: np.ndarray,
    guide: np.ndarray,
    plan: Pass,
    axes: np.ndarray,
    positions: tuple[np.ndarray, ...],
    rng: np.random.Generator,
) -> Sums | None:
    box = tuple(slice(at[0], at[-1] + size) for at, size in zip(positions, plan.patch, strict=True))
    if not gaps[box].any():
        return None
    shape = given[box].shape
    given, guide = given[box].ravel(), guide[box].ravel()
    steps = np.cumprod(shape[:0:-1])[::-1]
    grid = np.ix_(*(at - at[0] for at in positions))
    origins = (grid[0] * steps[0] + grid[1] * steps[1] + grid[2] * steps[2]).ravel()
    runs = np.add.outer(*(np.arange(plan.patch[axis]) * steps[axis] for axis in (0, 1))).ravel()
    length = plan.patch[2] * shape[3]
    if plan.patch[2] == shape[2]:  # The tubes of one row lie end to end.
        runs, length = runs[:: plan.patch[1]].copy(), length * plan.patch[1]

    sizes = np.array([len(origins)])
    count = round(len(origins) / plan.group_size)
    if count > 1:
        places = np.empty((*map(len, positions), 3), np.float32)
        for axis, span in enumerate(plan.region):
            places[..., axis] = grid[axis] / span
        seeds = rng.choice(len(origins), count, replace=False)
        labels = label_patches(guide, origins, runs, length, axes, places.reshape(-1, 3), seeds)
        origins, sizes = origins[sort_by_key(labels, count)], np.bincount(labels)

    total, weight = np.zeros((2, len(given) + LANES), np.float32)
    krige_groups(given, guide, origins, sizes, runs, length, plan.model, total, weight)
    return box, total[:-LANES].reshape(shape), weight[:-LANES].reshape(shape)
