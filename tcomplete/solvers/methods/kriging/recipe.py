"""The settings of each pass, from the effort, the data's shape and how densely it is observed.

A pair of numbers is a setting at the first pass and at the last; between them it moves
geometrically. Early passes are coarse: few large patches, in wide groups, trusting the estimate
little. The numbers were fitted on crops of videos, spectral cubes, MRI and photographs, at a
density of 0.1 unless an exponent of the relative density (over 0.1) says otherwise.
"""

import math
from dataclasses import dataclass

import numpy as np

from tcomplete.solvers.geometry import exposure
from tcomplete.solvers.methods.kriging.groups import Model
from tcomplete.solvers.methods.kriging.motion import Motion
from tcomplete.solvers.methods.kriging.room import spacious
from tcomplete.solvers.methods.kriging.styles import (
    EFFORTS,
    NOISY,
    NOISY_DENSE,
    PICTURE,
    SCATTERED,
    STACK,
    Pair,
    Style,
)
from tcomplete.solvers.problem import Problem

_SPARSE = 0.125  # observed. Denser data get too few passes to profit from demand.
_SCATTERED = 0.8  # Gaps are, if this many of their neighbours are observed, next to all entries.
_RIDGE_GROWTH = (0.44, 0.8)  # the exponent of the relative density, in the ridge's root
_NOISE_RIDGE = 1.4  # the least ridge, next to the variance of the noise,
_NOISE_NUGGET = (0.3, 0.01)  # and the least nugget
# How the estimate's error correlates between neighbours in depth and in colour.
_NUGGET_CORRELATIONS = (0.68, 0.9)
_LONGEST_TUBE = 96  # entries of a patch along depth and channels
_BRIDGING_SIDE = 3  # pixels: a narrower patch sees only one side of a dead line
_SMALL_PICTURE = 300_000  # pixels. Larger ones go without the passes that gain least.
_FEWEST_REGIONS = 20  # to share among the cores,
_SMALLEST_REGION = 80_000  # unless they would hold fewer entries than this

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Pass:
    patch: tuple[int, int, int]
    strides: Triple
    region: Triple  # the span of the patch origins that are sorted into groups together
    margins: Triple  # Patches this near a gap are learned from.
    used: float  # the share of the grid's patches to use, where the demand is even
    group_size: float
    model: Model
    momentum: float
    motion: Motion | None  # that the patches follow


def patch_depths(shape: tuple[int, ...]) -> list[int]:
    """The depths worth trying: powers of two, and the whole depth if it is short."""
    depth, channels = shape[2:]
    longest = _deepest(channels)
    ladder = [2**k for k in range(1, 7) if 2**k <= longest and 1.4 * 2**k < depth]
    return [*ladder, depth] if depth <= 0.75 * longest else ladder


def _deepest(channels: int) -> int:
    return 64 if channels == 1 else min(32, 2 ** int(math.log2(_LONGEST_TUBE / channels)))


def noise_level(problem: Problem) -> float:
    """The standard deviation of the noise in the problem's unit, once it is known."""
    return float(problem.options.noise or 0) / problem.unit[1]


def style_for(problem: Problem) -> Style:
    if problem.data.shape[2] == 1:
        return PICTURE
    if problem.share > _SPARSE or problem.options.effort == "fast":
        return STACK
    rates = exposure(~problem.observed, problem.observed)[:3]
    return SCATTERED if rates.mean() > _SCATTERED * problem.share else STACK


def _has_dead_lines(problem: Problem) -> bool:
    """Whether the gaps are few, thin within a slice, and last along depth."""
    if not 0.5 < problem.share < 1:
        return False
    *across, along, _ = exposure(~problem.observed, problem.observed)
    return bool(along < 0.3 < max(across) and problem.data.shape[2] > 1)


class Recipe:
    def __init__(self, problem: Problem, start_error: float, style: Style | None = None) -> None:
        self._shape, self._share, self._error = problem.data.shape, problem.share, start_error
        self._effort = EFFORTS[problem.options.effort]
        # How often an observed entry's neighbour is observed too. Under random gaps that is the
        # observed share; under blocks or stripes, patches see far more than that share.
        rates = exposure(problem.observed, problem.observed)[:3]
        self._density = float(np.mean(rates[np.greater(self._shape[:3], 1)]))
        self._relative_density = max(self._density, 0.02) / 0.1
        self._ridge_growth = self._group_growth = max(1, self._relative_density)
        self._least_side = _BRIDGING_SIDE if _has_dead_lines(problem) else 1
        self._noise = noise_level(problem)
        self.style = style or style_for(problem)
        passes = self.style.passes * min(1.5, self._relative_density**-0.32)
        if self._noise > 0.3 * start_error:
            # Noisy observations tell as little as sparse ones, and stay out of what is learned.
            self.style = NOISY if self._share < 0.5 else NOISY_DENSE
            passes = min(max(passes, 0.7), 1.5)
            self._relative_density, self._density = min(1, self._relative_density), 0.1
            self._group_growth = 1
        elif self._shape[2] == 1:
            self._ridge_growth, self._group_growth = 1, self._group_growth ** (0.9 * self._density)
            passes *= max(0.4, min(1, _SMALL_PICTURE / math.prod(self._shape[:2])))
        self.passes = max(3, round(self._effort.passes * passes))

    def plan(
        self, depth: int, progress: float, rng: np.random.Generator, motion: Motion | None = None
    ) -> Pass:
        """A pass with patches of this depth, at a `progress` from 0 to 1."""
        depth, channels = min(depth, self._shape[2], _deepest(self._shape[3])), self._shape[3]
        whole = depth == self._shape[2]
        patch = self._patch(depth, whole, progress, rng)
        size = math.prod(patch) * channels

        # Strides spend the pass's work. Patches that span the depth overlap enough with less.
        used = self.style.used if progress else 1  # The first pass shows where the demand is.
        work = self._effort.work * _between(self.style.work, progress) / used
        work *= self._relative_density**0.25
        volume = _patch_cost(size, self._share) / (work * (0.65 if whole else 1))
        along = depth if whole else min(max(1.2 * depth * (volume / size) ** (1 / 3), 1), depth)
        across = math.sqrt(volume / size * depth / along)
        down, right = (min(max(across * side, 1), side) for side in patch[:2])

        # A covariance needs several patches for each entry that a patch observes.
        group = (
            _between(self.style.group_patches, progress) * (size / 200) ** 0.7 * self._group_growth
        )
        group *= self.style.whole_group if whole else 1
        layers = max(1, min(0.8 * (group / used) ** (1 / 3), (self._shape[2] - depth) / along))
        side = math.sqrt(group / used / layers * down * right)
        region = self._region(side, layers * along)
        margins = 0.8 * side, 0.8 * side, 0.5 * layers * along
        momentum = 0.55 * max(1, self._relative_density) ** -0.45
        model = self._model(patch, progress, motion is not None)
        return Pass(
            patch, (down, right, along), region, margins, used, group, model, momentum, motion
        )

    def _patch(
        self, depth: int, whole: bool, progress: float, rng: np.random.Generator
    ) -> tuple[int, int, int]:
        """Sides are rounded at random, so that passes differ and their errors average out."""
        tube = depth * self._shape[3]
        size = (
            _between(self.style.patch_entries, progress)
            * (tube / 8) ** 0.5
            * self._relative_density**-0.28
        )
        area = max(8 if tube < 48 else 4, size * (self.style.whole_patch if whole else 1) / tube)
        least = self._least_side
        rows = min(self._shape[0], max(least, int(math.sqrt(area) + rng.random())))
        return rows, min(self._shape[1], max(least, int(area / rows + rng.random()))), depth

    def _region(self, side: float, depth: float) -> Triple:
        """Room for about a hundred groups whose patch origins span side × side × depth."""
        depth = min(4.3 * depth, self._shape[2])
        most = max(math.prod(self._shape) / _FEWEST_REGIONS, _SMALLEST_REGION)
        side = max(
            side, min(self.style.groups_across * side, math.sqrt(most / depth / self._shape[3]))
        )
        return side, side, depth

    def _model(self, patch: tuple[int, int, int], progress: float, by_slice: bool) -> Model:
        channels = self._shape[3]
        size = math.prod(patch) * channels
        growth = self._ridge_growth ** _between(_RIDGE_GROWTH, progress)
        ridge = (_between(self.style.ridge, progress) * growth * self._error) ** 2

        order = "kijc" if by_slice else "ijkc"
        arches = [
            np.sin(np.pi * np.arange(1, side + 1) / (side + 1))
            ** (self.style.taper * (side < length))
            for side, length in zip(patch, self._shape, strict=False)
        ]
        window = np.einsum(f"i,j,k,c->{order}", *arches, np.ones(channels)).astype(np.float32)

        y, x = np.divmod(np.arange(patch[0] * patch[1]), patch[1])
        k = np.arange(patch[2])
        in_depth, in_colour = _NUGGET_CORRELATIONS
        variance = ridge * _between(self.style.nugget, progress) * (patch[2] / 8) ** 0.7
        variance = max(variance, _between(_NOISE_NUGGET, progress) * self._noise**2)
        ridge = max(ridge, _NOISE_RIDGE * self._noise**2)
        distances = np.hypot(y[:, None] - y, x[:, None] - x)
        along = (variance * in_depth ** abs(k[:, None] - k)).astype(np.float32)
        colour = (in_colour ** (1 - np.eye(channels))).astype(np.float32)

        def separable(in_space: float, along: np.ndarray, colour: np.ndarray) -> np.ndarray:
            spatial = (in_space**distances).astype(np.float32)
            outer, inner = (along, spatial) if by_slice else (spatial, along)
            return spacious(np.kron(outer, np.kron(inner, colour)))

        nugget = separable(self.style.nugget_correlation, along, colour)
        kept = np.empty((0, 0), np.float32)
        if self.style.localisation < 1:
            kept = separable(self.style.localisation, np.ones_like(along), np.ones_like(colour))

        floor = 0.1 * (self._error**2 + self._noise**2)
        seen = np.arange(1, size + 2, dtype=np.float32) / (size + 1)
        sample_weight = seen ** np.float32(3.4 * self._density**2)
        # Under noise, a sample's observed entries are not those that its patch is given.
        left_out, denoises = (0.0, True) if self._noise else (float(self.style.left_out), False)
        return Model(
            window.ravel(), kept, nugget, sample_weight, float(ridge), floor, left_out, denoises
        )


def _between(ends: Pair, progress: float) -> float:
    return ends[0] * (ends[1] / ends[0]) ** progress


def _patch_cost(size: int, share: float) -> float:
    """Copies, the covariance (and its inverse, where most is observed), and the small system."""
    unknowns = size * min(share, 1 - share)
    covariance = 1.4e-5 * size**2 * (1 if share < 0.4 else 3)
    return 0.5 + 0.0045 * size + covariance + 6e-4 * unknowns**2 + 1e-5 * unknowns**3
