"""The part of a problem that kriging works on, made as alike from slice to slice as it can be."""

import math
from dataclasses import replace

import numpy as np

from tcomplete.box import Box, around, grow, whole
from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.methods.kriging.levels import find_levels
from tcomplete.solvers.problem import Problem


class Surroundings:
    """`crop` is the box around the gaps. `inner` is that with its slices made alike.

    Their levels are taken out where they jump, and each is divided by its own level of `noise`,
    which is given as depth × channels in the data's unit. Results are restored to `unit`.
    """

    def __init__(
        self,
        problem: Problem,
        noise: np.ndarray | None,
        unit: tuple[float, float],
        *,
        seeks_levels: bool = True,
    ) -> None:
        self._shape, self._outer_unit = problem.data.shape, unit
        self._box = box = _around_gaps(problem)
        self.inner = problem
        if problem.data[box].size < problem.data.size:
            self.inner = problem.part(box, problem.observed[box], problem.pool)
        self.crop = part = self.inner
        sigma = None
        levels = find_levels(part) if seeks_levels else None
        self.has_levels = levels is not None
        self._levels = np.float32(0) if levels is None else levels
        self._gains = np.ones(part.data.shape[2:], np.float32)
        if noise is not None:
            sigma = float(np.median(noise))
            self._gains[:] = np.maximum(noise / sigma, tuned.QUIETEST_BAND)
        self._unit, self._evened = part.unit, self.has_levels or (self._gains != 1).any()
        if self._evened:
            values = part.values()
            if levels is None:  # Unequal divisors would turn a common level into jumps.
                counts = np.maximum(part.observed.sum(axis=(0, 1)), 1)
                means = np.nansum(values, axis=(0, 1), dtype=np.float64) / counts
                self._levels = np.where(counts > 1, means, np.nanmean(values)).astype(np.float32)
            values -= self._levels
            values /= self._gains
            self.inner, sigma = replace(part, data=values), sigma and sigma / part.unit[1]
        self.inner = self.inner.asking(noise=sigma, outliers=False)

    def restore(self, estimate: np.ndarray) -> np.ndarray:
        """An estimate of `inner` as one of the whole problem."""
        (offset, scale), (outer_offset, outer_scale) = self._unit, self._outer_unit
        if self._evened:
            low, span = map(np.float32, self.inner.unit)
            estimate = (estimate * span + low) * self._gains + self._levels
        if self._unit != self._outer_unit:
            estimate = estimate * np.float32(scale / outer_scale)
            estimate += np.float32((offset - outer_offset) / outer_scale)
        return self._pasted(estimate, 0)

    def restore_spread(self, spread: np.ndarray) -> np.ndarray:
        scale = self._unit[1] / self._outer_unit[1] * (self.inner.unit[1] if self._evened else 1)
        spread = spread * (self._gains * np.float32(scale))
        return self._pasted(spread, float(spread.min()))

    def _pasted(self, part: np.ndarray, elsewhere: float) -> np.ndarray:
        if part.shape == self._shape:
            return part
        whole = np.full(self._shape, elsewhere, np.float32)
        whole[self._box] = part
        return whole


def margins(problem: Problem) -> tuple[int, int, int]:
    """How far from a gap patches are learned from."""
    depth = min(problem.data.shape[2], 2 * tuned.MARGIN_SLICES)
    pixels = max(tuned.MARGIN_PIXELS, math.isqrt(tuned.FEWEST_ENTRIES // depth) // 2)
    return pixels, pixels, tuned.MARGIN_SLICES


def _around_gaps(problem: Problem) -> Box:
    everything = whole(problem.data.shape[:3])
    if problem.options.denoises or not (box := around(problem.gaps, 3)):
        return everything
    box = grow(box, margins(problem), problem.data.shape)
    # Around gaps in a wide empty area there would be nothing to learn from.
    return box if problem.observed[box].mean() > problem.share / 4 else everything
