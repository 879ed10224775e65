"""The settings of each pass, from the effort, the data's shape and how densely it is observed.

Early passes are coarse: a few large patches, in wide groups, that trust the estimate little.
"""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from tcomplete.solvers.geometry import exposure
from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.methods.kriging.groups import GroupModel
from tcomplete.solvers.methods.kriging.motion import Motion
from tcomplete.solvers.methods.kriging.structure import has_thin_gaps, longest_tube
from tcomplete.solvers.methods.kriging.surroundings import margins
from tcomplete.solvers.methods.kriging.workspace import pad_like_covariance
from tcomplete.solvers.problem import Problem

_FEWEST_REGIONS = 20  # so that the cores can share them evenly

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Pass:
    patch: tuple[int, int, int]
    strides: Triple
    region: Triple  # the span of the patch origins that are sorted into groups together
    margins: Triple  # Patches this near a gap are learned from.
    thins: bool  # Later passes use fewer patches where this one changes little.
    used: float  # the share of the grid's patches to use, where all places change alike
    group_size: float
    model: GroupModel
    momentum: float
    motion: Motion | None  # that the patches follow


def noise_level(problem: Problem) -> float:
    """The standard deviation of the noise in the problem's unit, once it is known."""
    return float(problem.options.noise or 0) / problem.unit[1]


class Schedule:
    """How many `passes` a problem gets, and the plan of each."""

    def __init__(self, problem: Problem, start_error: float) -> None:
        self._shape, self._share, self._error = problem.data.shape, problem.share, start_error
        budget, self._noise = tuned.BUDGETS[problem.options.effort], noise_level(problem)
        small = problem.root.data.size < tuned.SMALL_INPUT
        self._work = budget.work * (2 - problem.share if small else 1)
        self._roundings = cycle(tuned.ROUNDINGS)
        self._widest_margin = margins(problem)[0]
        # Under random gaps this is the observed share. Between blocks or stripes it is far higher.
        rates = exposure(problem.observed, problem.observed)[:3]
        self._neighbours = float(np.mean(rates[np.greater(self._shape[:3], 1)]))
        self._regime = tuned.PICTURE if self._shape[2] == 1 else tuned.STACK
        if self._noise > tuned.NOISY_FROM * start_error:  # Noisy values tell as little as sparse.
            self._regime = tuned.NOISY
            self._neighbours = min(self._neighbours, tuned.REFERENCE_DENSITY)
        self._density = max(self._neighbours / tuned.REFERENCE_DENSITY, tuned.LEAST_DENSITY)
        self._sparseness = self._density**-tuned.DENSITY_EXPONENT
        self._thins = (
            self._regime is tuned.STACK
            and problem.options.effort != "fast"
            and problem.share < tuned.THINNED_BELOW
            and has_thin_gaps(problem)
        )
        factor = self._regime.passes * self._sparseness**self._regime.passes_exponent
        self.passes = max(3, round(budget.passes * factor))

    def plan(self, depth: int, progress: float, motion: Motion | None) -> Pass:
        """A pass with patches of at most this depth, at a `progress` from 0 to 1."""
        regime, (*_, slices, channels) = self._regime, self._shape
        depth = min(depth, slices, longest_tube(channels))
        gain = tuned.FULL_DEPTH_GAIN if depth == slices else 1
        patch = self._patch(depth, gain * _along(regime.patch_entries, progress))
        size = math.prod(patch) * channels

        # Strides spend the pass's work. The first pass uses all patches, to see where they matter.
        used = tuned.THINNED_SHARE if self._thins and progress else 1
        work = self._work * _along(regime.work, progress) / (used * gain)
        work /= self._sparseness
        unknowns = size * min(self._share, 1 - self._share)
        # Where most is observed the covariance is inverted too, which triples its cost.
        learning = (size / tuned.COSTLY_ENTRIES) ** 2 * (1 + 2 * round(self._share))
        cost = 1 + learning + (unknowns / tuned.COSTLY_UNKNOWNS) ** 2
        if motion and self._thins:
            cost *= tuned.FOLLOWING_COST
        overlap = size * work / cost
        along = depth if depth == slices else min(max(depth / overlap ** (1 / 3), 1), depth)
        across = math.sqrt(depth / along / overlap)
        down, right = (min(max(across * side, 1), side) for side in patch[:2])

        # A group's patches would fill about a cube of the grid: side × side pixels, by layers.
        group = gain * _along(regime.group_patches, progress) * size**tuned.GROUP_EXPONENT
        group *= max(1, self._density) ** regime.group_density_exponent
        layers = max(1, min((group / used) ** (1 / 3), (slices - depth) / along))
        side = math.sqrt(group / used / layers * down * right)
        margin = min(side, self._widest_margin)
        return Pass(
            patch,
            (down, right, along),
            self._region(side, layers * along),
            (margin, margin, layers * along / 2),
            self._thins,
            used,
            group,
            self._model(patch, progress, by_slice=motion is not None),
            tuned.MOMENTUM * min(1, self._sparseness),
            motion,
        )

    def _patch(self, depth: int, entries: float) -> tuple[int, int, int]:
        """Sides are rounded up and down in turn, so that the errors of passes average out."""
        down, across = next(self._roundings)
        tube = depth * self._shape[3]
        least = tuned.LEAST_AREA / (1 if tube < tuned.LONGEST_TUBE else 2)
        area = max(least, entries * self._sparseness / math.sqrt(tube))
        rows = min(self._shape[0], int(math.sqrt(area) + down))
        return rows, min(self._shape[1], max(1, int(area / rows + across))), depth

    def _region(self, side: float, depth: float) -> Triple:
        """The size of a region, from that of a group."""
        depth = min(tuned.REGION_DEPTH * depth, self._shape[2])
        entries = max(math.prod(self._shape) / _FEWEST_REGIONS, tuned.FEWEST_ENTRIES)
        widest = math.sqrt(entries / depth / self._shape[3])
        side = max(side, min(self._regime.region_groups * side, widest))
        return side, side, depth

    def _model(self, patch: tuple[int, int, int], progress: float, *, by_slice: bool) -> GroupModel:
        """A patch's entries run pixel by pixel, or slice by slice where it follows motion."""
        regime, channels = self._regime, self._shape[3]
        size = math.prod(patch) * channels
        ridge = (_along(tuned.RIDGE, progress) * self._error / min(1, self._sparseness)) ** 2
        variance = ridge * regime.nugget
        variance = max(variance, _along(tuned.NOISE_NUGGET, progress) * self._noise**2)
        ridge = max(ridge, tuned.NOISE_RIDGE * self._noise**2)

        # The middle of a patch is predicted best, and so counts most.
        arches = [
            np.sin(np.pi * np.arange(1, side + 1) / (side + 1)) ** (side < length)
            for side, length in zip(patch, self._shape, strict=False)
        ]
        window = np.einsum(f"i,j,k,c->{'kijc' if by_slice else 'ijkc'}", *arches, np.ones(channels))

        y, x = np.divmod(np.arange(patch[0] * patch[1]), patch[1])
        k = np.arange(patch[2])
        spatial = tuned.NUGGET_CORRELATION ** np.hypot(y[:, None] - y, x[:, None] - x)
        along = variance * tuned.NUGGET_CORRELATION ** abs(k[:, None] - k)
        colour = tuned.NUGGET_CORRELATION ** (1 - np.eye(channels))
        outer, inner = (along, spatial) if by_slice else (spatial, along)
        nugget = np.kron(outer.astype(np.float32), np.kron(inner, colour).astype(np.float32))

        observed_shares = np.arange(1, size + 2) / (size + 1)
        sample_weight = observed_shares ** (regime.sample_exponent * self._neighbours**2)
        return GroupModel(
            window.astype(np.float32).ravel(),
            pad_like_covariance(nugget),
            sample_weight.astype(np.float32),
            float(ridge),
            denoises=self._noise > 0,
        )


def _along(ramp: tuned.Ramp, progress: float) -> float:
    return ramp[0] * (ramp[1] / ramp[0]) ** progress
