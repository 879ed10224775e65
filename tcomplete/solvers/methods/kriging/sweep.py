"""One pass over the data: lay a grid of patches, krige it region by region, and average."""

import math
import threading
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from tcomplete.box import Box
from tcomplete.parallel import Pool
from tcomplete.solvers.geometry import any_channel, any_within
from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.methods.kriging.clusters import find_axes, label_patches
from tcomplete.solvers.methods.kriging.demand import thin_out
from tcomplete.solvers.methods.kriging.groups import krige_groups
from tcomplete.solvers.methods.kriging.regions import covered, following, sample_patches, still
from tcomplete.solvers.methods.kriging.schedule import Pass, Triple

_GOLDEN = (5**0.5 - 1) / 2
_FEW_GAPS = 0.4  # Where gaps are under this share of a region, far patches are left out.


@dataclass(frozen=True)
class Sweep:
    given: np.ndarray  # NaN where nothing is observed
    gaps: np.ndarray  # the entries to predict
    guide: np.ndarray  # what the Gaussians are learned from
    plan: Pass
    shares: np.ndarray | None  # of the patches to use, in each cell

    def add_to(self, sums: np.ndarray, rng: np.random.Generator, pool: Pool) -> None:
        """Add the weighted predictions to sums[0], and their weights to sums[1]."""
        plan = self.plan
        sides = zip(self.given.shape, plan.patch, plan.strides, plan.region, strict=False)
        regions = list(product(*(_grid(*side, rng) for side in sides)))
        axes = find_axes(sample_patches(self.guide, plan.patch, plan.motion, rng))
        chances = rng.random(len(regions))
        finished: dict[int, tuple[Box, np.ndarray] | None] = {}
        lock, turn = threading.Lock(), 0

        def work(index: int) -> None:
            nonlocal turn
            finished[index] = self._krige(regions[index], axes, chances[index])
            # Regions overlap. Added in one order, they sum alike on any number of threads.
            with lock:
                while turn in finished:
                    if found := finished.pop(turn):
                        sums[:, *found[0]] += found[1]
                    turn += 1

        pool.map(work, range(len(regions)))

    def _krige(
        self, positions: tuple[np.ndarray, ...], axes: np.ndarray, chance: float
    ) -> tuple[Box, np.ndarray] | None:
        """The sums of the patches that start on a grid, and the box that they cover.

        `chance`, from 0 to 1, stands for all that is random in the region.
        """
        plan, channels = self.plan, self.given.shape[3]
        wanted = near = np.ones(tuple(map(len, positions)), bool)
        if self.shares is not None:
            middles = [at + side // 2 for at, side in zip(positions, plan.patch, strict=True)]
            near = thin_out(self.shares, middles, chance)
        gaps = self.gaps[covered(positions, plan.patch)]
        if not near.any() or not (missing := np.count_nonzero(gaps)):
            return None
        if missing < _FEW_GAPS * gaps.size:
            gaps = any_channel(gaps)
            near = near & _close_to(gaps, positions, plan.patch, plan.margins)
            wanted = _close_to(gaps, positions, plan.patch, (0, 0, 0))
        if not (wanted := wanted[near]).any():
            return None
        corners = [at.take(chosen) for at, chosen in zip(positions, near.nonzero(), strict=True)]
        if plan.motion:
            region = following(corners, plan.patch, channels, plan.motion)
        else:
            region = still(corners, plan.patch, channels)

        given, guide = region.flatten(self.given), region.flatten(self.guide)
        patches, sizes = region.patches, np.array([len(wanted)])
        if (count := round(len(wanted) / plan.group_size)) > 1:
            places = np.array(corners, np.float32) / np.array(plan.region, np.float32)[:, None]
            labels = label_patches(guide, patches, axes, places, _seeds(len(wanted), count, chance))
            order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
            patches, wanted = patches.take(order), wanted[order]
        sums = krige_groups(given, guide, patches, sizes, wanted, plan.model)
        return region.box, region.unflatten(sums)


def _grid(
    size: int, patch: int, stride: float, span: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """Patch positions along an axis, first and last included, in runs whose borders move."""
    last = size - patch
    positions = np.arange(-rng.random() * stride, last + stride, stride)
    positions = np.unique(np.clip(np.floor(positions + 0.5), 0, last).astype(np.intp))
    jitter, shift = rng.uniform(-tuned.BORDER_JITTER, tuned.BORDER_JITTER, 2)
    count = max(1, round((last + 1) / span * (1 + jitter / 2)))
    borders = (np.arange(1, count) + shift) * len(positions) / count
    cuts = [0, *np.round(borders).astype(int), len(positions)]
    return [positions[start:stop] for start, stop in pairwise(cuts) if stop > start]


def _seeds(patches: int, count: int, chance: float) -> np.ndarray:
    """One patch from each of `count` equal runs, at places that do not fall into step with rows."""
    runs = np.arange(count)
    return ((runs + (chance + runs * _GOLDEN) % 1) * (patches / count)).astype(np.intp) % patches


def _close_to(
    gaps: np.ndarray, positions: tuple[np.ndarray, ...], patch: tuple[int, ...], margins: Triple
) -> np.ndarray:
    """Whether each patch of a grid that starts at the corner of `gaps` has one within margins."""
    for axis, (at, side, margin) in enumerate(zip(positions, patch, margins, strict=True)):
        gaps = any_within(gaps, axis, int(margin), side - 1 + math.ceil(margin))
        gaps = gaps.take(at - at[0], axis)
    return gaps
