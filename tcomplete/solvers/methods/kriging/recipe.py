"""The settings of each pass, from the effort, the data's shape and how densely it is observed.

A pair of numbers is a setting at the first pass and at the last; between them it moves
geometrically. Early passes are coarse: few large patches, in wide groups, trusting the estimate
little. The numbers were fitted on crops of videos, spectral cubes and MRI, at a density of 0.1
unless an exponent of the relative density (over 0.1) says otherwise.
"""

import math
from dataclasses import dataclass

import numpy as np

from tcomplete.solvers.holdout.masks import exposure
from tcomplete.solvers.methods.kriging.groups import Model
from tcomplete.solvers.methods.kriging.lanes import LANES, padded
from tcomplete.solvers.problem import Problem

_PATCH_ENTRIES = (220, 120)  # for patches 8 deep
_GROUP_PATCHES = (90, 55)  # for patches of 200 entries
_WORK = (0.3, 2.4)  # next to the mean over the passes
_NOISE = (0.17, 0.012)  # the ridge's root, next to the error of the first interpolation
_NOISE_GROWTH = (0.44, 0.8)  # its exponent of the relative density
_NUGGET = (9.0, 3.8)  # the variance of the estimate's error, next to the ridge
# How that error correlates between neighbours in space, in depth and in colour.
_NUGGET_CORRELATIONS = (0.6, 0.68, 0.9)
_FEWEST_REGIONS = 20  # to share among the cores,
_SMALLEST_REGION = 80_000  # unless they would hold fewer entries than this

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Effort:
    passes: int
    work: float  # for one pass, in units of `_patch_cost` an entry
    pilot_share: float
    pilot_crops: int
    compares_depths: bool


EFFORTS = {
    "fast": Effort(5, 0.035, 0.003, 1, False),
    "normal": Effort(13, 0.12, 0.025, 4, True),
    "best": Effort(20, 0.5, 0.1, 8, True),
}


@dataclass(frozen=True)
class Pass:
    patch: tuple[int, int, int]
    strides: Triple
    region: Triple  # the span of the patch origins that are sorted into groups together
    group_size: float
    model: Model
    momentum: float


def patch_depths(shape: tuple[int, ...]) -> list[int]:
    """The depths worth trying: powers of two, and the whole depth if it is short."""
    depth, channels = shape[2:]
    longest = 64 if channels == 1 else 32
    ladder = [2**k for k in range(1, 7) if 2**k <= longest and 1.4 * 2**k < depth]
    return [*ladder, depth] if depth <= 0.75 * longest else ladder


class Recipe:
    def __init__(self, problem: Problem, start_error: float) -> None:
        self._shape, self._share, self._error = problem.data.shape, problem.share, start_error
        self._effort = EFFORTS[problem.options.effort]
        # How often an observed entry's neighbour is observed too. Under random gaps that is the
        # observed share; under blocks or stripes, patches see far more than that share.
        rates = exposure(problem.observed, problem.observed)[:3]
        self._density = float(np.mean(rates[np.greater(self._shape[:3], 1)]))
        self._relative_density = max(self._density, 0.02) / 0.1
        self.passes = max(3, round(self._effort.passes * min(1.5, self._relative_density**-0.32)))

    def plan(self, depth: int, progress: float, rng: np.random.Generator) -> Pass:
        """A pass with patches of this depth, at a `progress` from 0 to 1."""
        depth, channels = min(depth, self._shape[2]), self._shape[3]
        whole = depth == self._shape[2]
        patch = self._patch(depth, whole, progress, rng)
        size = math.prod(patch) * channels

        # Strides spend the pass's work. Patches that span the depth overlap enough with less.
        work = self._effort.work * _between(_WORK, progress) * self._relative_density**0.25
        volume = _patch_cost(size, self._share) / (work * (0.65 if whole else 1))
        along = depth if whole else min(max(1.2 * depth * (volume / size) ** (1 / 3), 1), depth)
        across = math.sqrt(volume / size * depth / along)
        down, right = (min(max(across * side, 1), side) for side in patch[:2])

        # A covariance needs several patches for each entry that a patch observes.
        group = (
            _between(_GROUP_PATCHES, progress)
            * (size / 200) ** 0.7
            * max(1, self._relative_density)
        )
        group *= 1.65 if whole else 1
        layers = max(1, min(0.8 * group ** (1 / 3), (self._shape[2] - depth) / along))
        region = self._region(math.sqrt(group / layers * down * right), layers * along)
        momentum = 0.55 * max(1, self._relative_density) ** -0.45
        model = self._model(patch, progress)
        return Pass(patch, (down, right, along), region, group, model, momentum)

    def _patch(
        self, depth: int, whole: bool, progress: float, rng: np.random.Generator
    ) -> tuple[int, int, int]:
        """Sides are rounded at random, so that passes differ and their errors average out."""
        tube = depth * self._shape[3]
        size = (
            _between(_PATCH_ENTRIES, progress) * (tube / 8) ** 0.5 * self._relative_density**-0.28
        )
        area = max(8 if tube < 48 else 4, size * (1.4 if whole else 1) / tube)
        rows = min(self._shape[0], int(math.sqrt(area) + rng.random()))
        return rows, min(self._shape[1], max(1, int(area / rows + rng.random()))), depth

    def _region(self, side: float, depth: float) -> Triple:
        """Room for about a hundred groups whose patch origins span side × side × depth."""
        depth = min(4.3 * depth, self._shape[2])
        most = max(math.prod(self._shape) / _FEWEST_REGIONS, _SMALLEST_REGION)
        side = max(side, min(5.5 * side, math.sqrt(most / depth / self._shape[3])))
        return side, side, depth

    def _model(self, patch: tuple[int, int, int], progress: float) -> Model:
        channels = self._shape[3]
        size = math.prod(patch) * channels
        width = padded(size)
        growth = max(1, self._relative_density) ** _between(_NOISE_GROWTH, progress)
        ridge = (_between(_NOISE, progress) * growth * self._error) ** 2

        arches = [
            np.sin(np.pi * np.arange(1, side + 1) / (side + 1)) ** (1.5 * (side < length))
            for side, length in zip(patch, self._shape, strict=False)
        ]
        window = np.zeros(width + LANES, np.float32)
        window[:size] = np.einsum("i,j,k,c->ijkc", *arches, np.ones(channels)).ravel()

        y, x = np.divmod(np.arange(patch[0] * patch[1]), patch[1])
        k, c = np.divmod(np.arange(patch[2] * channels), channels)
        in_space, in_depth, in_colour = _NUGGET_CORRELATIONS
        spatial = in_space ** np.hypot(y[:, None] - y, x[:, None] - x)
        tubular = in_depth ** abs(k[:, None] - k) * in_colour ** (c[:, None] != c)
        tubular *= ridge * _between(_NUGGET, progress) * (patch[2] / 8) ** 0.7
        nugget = np.zeros((width, width), np.float32)
        nugget[:size, :size] = np.kron(spatial.astype(np.float32), tubular.astype(np.float32))

        seen = np.arange(1, size + 2, dtype=np.float32) / (size + 1)
        sample_weight = seen ** np.float32(3.4 * self._density**2)
        return Model(window, nugget, sample_weight, seen, float(ridge), 0.1 * self._error**2)


def _between(ends: tuple[float, float], progress: float) -> float:
    return ends[0] * (ends[1] / ends[0]) ** progress


def _patch_cost(size: int, share: float) -> float:
    """Copies, the covariance (and its inverse, where most is observed), and the small system."""
    unknowns = size * min(share, 1 - share)
    covariance = 1.4e-5 * size**2 * (1 if share < 0.4 else 3)
    return 0.5 + 0.0045 * size + covariance + 6e-4 * unknowns**2 + 1e-5 * unknowns**3
