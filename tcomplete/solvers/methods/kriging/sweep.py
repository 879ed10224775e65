"""One pass over the data: lay a grid of patches, krige it region by region, and average."""

import threading
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy import ndimage

from tcomplete.parallel import Pool
from tcomplete.solvers.methods.kriging.clusters import find_axes, label_patches
from tcomplete.solvers.methods.kriging.conditional import sort_by_key
from tcomplete.solvers.methods.kriging.groups import krige_groups
from tcomplete.solvers.methods.kriging.lanes import LANES
from tcomplete.solvers.methods.kriging.layout import covered, following, sample_patches, still
from tcomplete.solvers.methods.kriging.recipe import Pass, Triple
from tcomplete.solvers.problem import Box

_FEW_GAPS = 0.4  # Below this share of a region, patches far from them are left out.


@dataclass(frozen=True)
class Sweep:
    given: np.ndarray  # NaN where nothing is observed
    gaps: np.ndarray  # the entries to predict
    guide: np.ndarray  # what the Gaussians are learned from
    plan: Pass

    def add_to(self, sums: np.ndarray, rng: np.random.Generator, pool: Pool) -> None:
        """Add the weighted predictions to sums[0], and their weights to sums[1]."""
        plan = self.plan
        sides = zip(self.given.shape, plan.patch, plan.strides, plan.region, strict=False)
        regions = list(product(*(_grid(*side, rng) for side in sides)))
        axes = find_axes(sample_patches(self.guide, plan.patch, plan.motion, rng))
        seed = int(rng.integers(1 << 62))
        finished: dict[int, tuple[Box, np.ndarray] | None] = {}
        lock, turn = threading.Lock(), 0

        def work(index: int) -> None:
            nonlocal turn
            finished[index] = self._krige(regions[index], axes, (seed, index))
            # Regions overlap. Added in one order, they sum alike on any number of threads.
            with lock:
                while turn in finished:
                    if found := finished.pop(turn):
                        sums[:, *found[0]] += found[1]
                    turn += 1

        pool.map(work, range(len(regions)))

    def _krige(
        self, positions: tuple[np.ndarray, ...], axes: np.ndarray, seed: tuple[int, int]
    ) -> tuple[Box, np.ndarray] | None:
        """The sums of the patches that start on a grid, and the box that they cover."""
        plan, channels = self.plan, self.given.shape[3]
        gaps = self.gaps[covered(positions, plan.patch)]
        share = np.count_nonzero(gaps) / gaps.size
        if not share:
            return None
        wanted = near = np.ones(tuple(map(len, positions)), bool)
        if share < _FEW_GAPS:
            near = _close_to(gaps, positions, plan.patch, plan.margins)
            used = ndimage.find_objects(near.view(np.uint8))[0]
            near, wanted = near[used], _close_to(gaps, positions, plan.patch, (0, 0, 0))[used]
            positions = tuple(at[run] for at, run in zip(positions, used, strict=True))
        if plan.motion:
            layout = following(positions, plan.patch, channels, plan.motion)
        else:
            layout = still(positions, plan.patch, channels)

        given, guide = layout.flatten(self.given), layout.flatten(self.guide)
        patches, places = layout.patches, _places(positions, plan.region)
        wanted = wanted.ravel()
        if not near.all():
            chosen = np.flatnonzero(near)
            patches, places, wanted = patches.take(chosen), places[chosen], wanted[chosen]
        sizes = np.array([len(wanted)])
        if (count := round(len(wanted) / plan.group_size)) > 1:
            seeds = np.random.default_rng(seed).choice(len(wanted), count, replace=False)
            labels = label_patches(guide, patches, axes, places, seeds)
            order, sizes = sort_by_key(labels, count), np.bincount(labels)
            patches, wanted = patches.take(order), wanted[order]
        sums = np.zeros((2, len(given) + LANES), np.float32)
        krige_groups(given, guide, patches, sizes, wanted, plan.model, sums)
        return layout.box, layout.unflatten(sums[:, :-LANES])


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


def _places(positions: tuple[np.ndarray, ...], spans: Triple) -> np.ndarray:
    """The coordinates of each point of a grid, as shares of a region's spans."""
    places = np.empty((*map(len, positions), 3), np.float32)
    for axis, (at, span) in enumerate(zip(positions, spans, strict=True)):
        places[..., axis] = ((at - at[0]) / span).reshape(-1, *[1] * (2 - axis))
    return places.reshape(-1, 3)


def _close_to(
    gaps: np.ndarray, positions: tuple[np.ndarray, ...], patch: tuple[int, ...], margins: Triple
) -> np.ndarray:
    """Whether each patch of a grid that starts at the corner of `gaps` has one within margins."""
    counts = gaps.astype(np.float32)
    for at, side, margin in zip(positions, patch, margins, strict=True):
        offsets = np.arange(len(counts))[:, None] - (at - at[0])
        reached = (offsets >= -margin) & (offsets < side + margin)
        counts = np.tensordot(counts, reached.astype(np.float32), (0, 0))
    return np.asarray(counts.any(axis=0))
