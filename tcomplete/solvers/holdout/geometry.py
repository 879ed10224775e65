"""Which kind each gap is of, and how far it lies from the data."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.holdout.masks import exposure
from tcomplete.solvers.problem import Box, Problem

FARTHEST = 96  # Distances are counted up to this.
_NEARLY_EMPTY = 0.01  # of what the fullest slice observes
_JOINED = 0.75  # Around wide gaps, observed entries have observed neighbours this often,
_EXPOSED = 0.3  # and the gaps less often than this.
_LOOKED_AT = 1 << 21
_PIXELS_COMPARED, _MOST_PAIRS = 4096, 64
_STEADY = 0.1  # the usual change of level, over the contrast within a slice


class Geometry:
    def __init__(self, problem: Problem) -> None:
        self._data, self._observed, self._gaps = problem.data, problem.observed, problem.gaps

    @cached_property
    def lost_slices(self) -> np.ndarray:
        counts = self._observed.sum(axis=0, dtype=np.int32).sum(axis=(0, 2))
        return counts < _NEARLY_EMPTY * counts.max()

    @cached_property
    def unseen_pixels(self) -> np.ndarray:
        return np.logical_not(self._observed.any(axis=(2, 3)))

    @cached_property
    def footprint(self) -> np.ndarray:
        """The pixels that have a gap."""
        return np.asarray(self._gaps.any(axis=(2, 3)))

    @cached_property
    def box(self) -> Box:
        """Around the gaps, with one pixel of what surrounds them."""
        spans = [np.flatnonzero(self.footprint.any(axis=1 - axis)) for axis in (0, 1)]
        return tuple(slice(max(0, at[0] - 1), at[-1] + 2) if at.size else slice(0) for at in spans)

    @cached_property
    def wide(self) -> bool:
        """Whether most gaps are too wide for their neighbours in the slice to bridge them."""
        gaps, observed = self._gaps[self.box], self._observed[self.box]
        filled = np.flatnonzero(np.any(gaps.any(axis=0), axis=(0, 2)))
        if not filled.size or min(self._observed.shape[:2]) < 8:
            return False
        some = filled[:: max(1, gaps[:, :, 0].size * len(filled) // _LOOKED_AT)]
        gaps, observed = gaps[:, :, some], observed[:, :, some]
        if exposure(gaps, observed)[:2].max() > _EXPOSED:
            return False
        # Under sparse random sampling the gaps are seldom exposed either, but they are no holes.
        if observed.mean() < 0.5 and observed[1:-1, 1:-1].any():
            return bool(exposure(observed, observed)[:2].mean() > _JOINED)
        return True

    @cached_property
    def steady(self) -> bool:
        """Whether the level holds from slice to slice, as in a video and unlike between dates."""
        step = max(1, math.isqrt(self._data[:, :, 0, 0].size // _PIXELS_COMPARED))
        pixels = np.s_[::step, ::step, np.flatnonzero(~self.lost_slices)[:_MOST_PAIRS], 0]
        values = np.where(self._observed[pixels], self._data[pixels], np.float64(np.nan))
        values /= np.nanmax(abs(values), initial=0) or 1
        jumps = []
        for before, after in pairwise(np.moveaxis(values, 2, 0)):
            both = np.isfinite(before + after)
            if np.count_nonzero(both) > 8 and (contrast := before[both].std()):
                jumps.append(abs(np.mean(after[both] - before[both])) / contrast)
        return not jumps or bool(np.median(jumps) < _STEADY)

    def of_kind(self, kind: Gap, box: Box) -> np.ndarray:
        """The gaps of one kind in a box of rows, columns and slices."""
        gaps = self._gaps[box]
        if kind is Gap.SCATTERED:
            return gaps
        unseen = self.unseen_pixels[box[:2]][:, :, None, None]
        if kind is Gap.UNSEEN:
            return gaps & unseen
        lost = self.lost_slices[box[2], None]
        return gaps & ~unseen & (lost if kind is Gap.SLICE else ~lost)

    @cached_property
    def _distances(self) -> tuple[np.ndarray, np.ndarray]:
        from scipy import ndimage

        missing = np.ascontiguousarray(~self._observed[self.box][..., 0].transpose(2, 0, 1))
        across = np.zeros(missing.shape, np.uint8)
        for k, plane in enumerate(missing):
            if k and np.array_equal(plane, missing[k - 1]):
                across[k] = across[k - 1]
            elif plane.all():
                across[k] = FARTHEST
            elif plane.any():
                across[k] = np.minimum(ndimage.distance_transform_cdt(plane), FARTHEST)
        along = missing * np.uint8(FARTHEST)
        for order in (along, along[::-1]):
            for k in range(1, len(order)):
                np.minimum(order[k], order[k - 1] + 1, out=order[k])
        return across, along

    def distances(self, places: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        """From the gaps at these rows, columns and slices to data: in the slice, and in depth."""
        at = places[2], places[0] - self.box[0].start, places[1] - self.box[1].start
        across, along = self._distances
        return across[at], along[at]
