"""Whether a clip moves, its optical flow, and the paths of patches along that flow."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from tcomplete.parallel import Pool
from tcomplete.solvers.holdout.masks import exposure
from tcomplete.solvers.interpolation import gaussian_widths, interpolate
from tcomplete.solvers.problem import Problem

_SMALLEST = (40, 40, 4)
_SPACING = 6  # of the pairs of slices on which motion is looked for
_BLOCK = 12
_WORTH_FOLLOWING = 0.72  # the squared difference of shifted blocks, next to that of unshifted ones
_CELL = 4  # pixels that share one flow vector, along each side
_STILL = 0.7  # pixels a slice. A group's covariance learns slower motion by itself.


@dataclass(frozen=True)
class Motion:
    flow: np.ndarray  # slices − 1 × rows × columns of cells: the step onward, as right + i·down
    frame: tuple[int, ...]  # height and width

    def moving(self) -> np.ndarray:
        """Height × width × depth × 1: where patches should follow the flow."""
        speed = ndimage.uniform_filter(abs(self.flow), (5, 3, 3), mode="nearest")
        cells = ndimage.maximum_filter(speed > _STILL, (1, 3, 3))
        cells = np.concatenate([cells, cells[-1:]]).transpose(1, 2, 0)
        return cells.repeat(_CELL, 0).repeat(_CELL, 1)[: self.frame[0], : self.frame[1], :, None]

    def track(self, corners: list[np.ndarray], patch: tuple[int, ...]) -> list[np.ndarray]:
        """Row, column and slice of each layer of each patch, whose middle layer stays in place.

        Shifts are rounded to whole pixels, so that observed values are never resampled.
        """
        y, x, k = corners
        rows, columns = self.flow.shape[1:]
        middle = patch[2] // 2
        centre = (x + patch[1] / 2 + 1j * (y + patch[0] / 2)).astype(np.complex64)
        shifts = np.zeros((patch[2], len(y)), np.complex64)
        for layer in (*range(middle + 1, patch[2]), *range(middle - 1, -1, -1)):
            sign = 1 if layer > middle else -1
            at = (centre + shifts[layer - sign]) * np.float32(1 / _CELL)
            cell = (k + min(layer, layer - sign)) * rows + at.imag.clip(0, rows - 1).astype(np.intp)
            cell = cell * columns + at.real.clip(0, columns - 1).astype(np.intp)
            shifts[layer] = shifts[layer - sign] + sign * self.flow.take(cell)
        axes = zip((y, x), (shifts.imag, shifts.real), self.frame, patch, strict=False)
        moved = [(at + np.rint(by).astype(np.intp)).clip(0, n - side).T for at, by, n, side in axes]
        return [*moved, k[:, None] + np.arange(patch[2])]


def find_moving_slices(problem: Problem) -> np.ndarray:
    """Whether shifting blocks explains much of the change around each slice, at some scale.

    Only for gaps that are thin within a slice: flow cannot be measured inside a wide one.
    """
    shape = problem.data.shape
    nowhere = np.zeros(shape[2], bool)
    if np.less(shape[:3], _SMALLEST).any():
        return nowhere
    firsts = np.linspace(0, shape[2] - 3, 1 + math.ceil((shape[2] - 3) / _SPACING)).astype(int)
    part = np.s_[:, :, np.r_[firsts, firsts + 2]]
    seen = problem.observed[part]
    share = np.count_nonzero(seen) / seen.size
    thin = 0 < share < 1 and exposure(~seen, seen)[:2].max() > 0.5 * share
    if not (thin or problem.options.denoises) or not seen.any(axis=(0, 1, 3)).all():
        return nowhere
    offset, scale = problem.unit
    values = (np.where(seen, problem.data[part], np.float64(np.nan)) - offset) / scale
    widths = gaussian_widths(shape[:2], share)[:2]
    grey = interpolate(values.astype(np.float32, order="C"), widths, problem.pool)[0]
    grey = np.ascontiguousarray(grey.mean(axis=3).transpose(2, 0, 1))
    moving = np.zeros(len(firsts), bool)
    while min(grey.shape[1:]) >= _SMALLEST[0]:
        grey = _block_sums(grey, 2)
        moving |= _left_by_shifts(*np.split(grey, 2)) < _WORTH_FOLLOWING
    return np.interp(np.arange(shape[2]), firsts + 1, moving) > 0.3


def _left_by_shifts(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """For each pair, the blocks' squared differences at their best shifts, over those at none."""
    height, width = np.subtract(before.shape[1:], 4)
    costs = []
    for y, x in product(range(5), repeat=2):
        change = after[:, y : y + height, x : x + width] - before[:, 2:-2, 2:-2]
        # A change of level is no motion.
        costs.append(_block_sums(change**2, _BLOCK) - (_block_sums(change, _BLOCK) / _BLOCK) ** 2)
    least, unshifted = (c.sum(axis=(1, 2)) for c in (np.min(costs, axis=0), costs[len(costs) // 2]))
    # With a neighbour's weight, a pair's luck counts for less.
    least, unshifted = (ndimage.convolve1d(c, [0.25, 1, 0.25]) for c in (least, unshifted))
    floor = 1e-6 * height * width
    return (least + floor) / (unshifted + floor)


def _block_sums(frames: np.ndarray, side: int) -> np.ndarray:
    height, width = frames.shape[1] // side * side, frames.shape[2] // side * side
    rows = sum(frames[:, k:height:side] for k in range(side))
    return np.sum([np.asarray(rows)[:, :, k:width:side] for k in range(side)], axis=0)


def find_motion(values: np.ndarray, slices: np.ndarray, pool: Pool) -> Motion:
    """Dense inverse search (Kroeger and others) from each of the marked `slices` to the next."""
    import cv2

    cv2.setNumThreads(1)
    low, high = np.percentile(values[::4, ::4].mean(axis=3), (0.5, 99.5))
    cells = [-(-side // _CELL) for side in values.shape[1::-1]]

    def to_bytes(k: int) -> np.ndarray:
        grey = cv2.GaussianBlur(values[:, :, k].mean(axis=2), (0, 0), 0.9)
        return ((grey - low) * (255 / ((high - low) or 1))).clip(0, 255).astype(np.uint8)

    def step(k: int) -> np.ndarray:
        if not slices[k]:
            return np.zeros(cells[::-1], np.complex64)
        search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        search.setPatchStride(4)
        search.setVariationalRefinementAlpha(40)
        field = search.calc(to_bytes(k), to_bytes(k + 1), None)  # type: ignore[call-overload]
        field = cv2.GaussianBlur(
            cv2.resize(field, cells, interpolation=cv2.INTER_AREA), (0, 0), 0.7
        )
        return field.view(np.complex64)[..., 0]

    return Motion(np.stack(pool.map(step, range(len(slices) - 1))), values.shape[:2])
