"""Whether a clip moves, its optical flow, and the paths of patches along that flow."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.geometry import exposure
from tcomplete.solvers.interpolation import gaussian_widths, interpolate
from tcomplete.solvers.methods.kriging.demand import CELL
from tcomplete.solvers.problem import Problem

_SMALLEST = (40, 40, 4)
_SPACING = 10  # of the runs of slices on which motion is looked for
_BLOCK = 12
_WORTH_FOLLOWING = 0.83  # the squared difference of shifted blocks, next to that of unshifted ones
_STILL_FOLLOWED = 0.97  # likewise, next to slices that move
_STILL = 0.4  # pixels a slice. A group's covariance learns slower motion by itself.


@dataclass(frozen=True)
class Motion:
    flow: np.ndarray  # slices − 1 × rows × columns of cells: the step onward, as right + i·down
    frame: tuple[int, ...]  # height and width

    def moving(self) -> np.ndarray:
        """The cells in which patches should follow the flow."""
        from scipy import ndimage

        speed = ndimage.uniform_filter(abs(self.flow), (5, 3, 3), mode="nearest")
        cells = ndimage.maximum_filter(speed > _STILL, (1, 3, 3))
        cells = np.concatenate([cells, cells[-1:]]).transpose(1, 2, 0)
        return np.maximum.reduceat(cells, range(0, cells.shape[2], CELL), 2)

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
            at = (centre + shifts[layer - sign]) * np.float32(1 / CELL)
            cell = (k + min(layer, layer - sign)) * rows + at.imag.clip(0, rows - 1).astype(np.intp)
            cell = cell * columns + at.real.clip(0, columns - 1).astype(np.intp)
            shifts[layer] = shifts[layer - sign] + sign * self.flow.take(cell)
        axes = zip((y, x), (shifts.imag, shifts.real), self.frame, patch, strict=False)
        moved = [(at + np.rint(by).astype(np.intp)).clip(0, n - side).T for at, by, n, side in axes]
        return [*moved, k[:, None] + np.arange(patch[2])]


def standing(moving: np.ndarray, depth: int) -> np.ndarray:
    """The cells around which a patch of this depth reaches one that does not move."""
    from scipy import ndimage

    return ndimage.maximum_filter(~moving, (3, 3, depth // (2 * CELL) * 2 + 1))


def find_moving_slices(problem: Problem) -> np.ndarray:
    """Whether shifting blocks explains much of the change around each slice, at some scale.

    Only for gaps that are thin within a slice: flow cannot be measured inside a wide one.
    """
    shape = problem.data.shape
    nowhere = np.zeros(shape[2], bool)
    if np.less(shape[:3], _SMALLEST).any():
        return nowhere
    firsts = np.linspace(0, shape[2] - 4, 1 + math.ceil((shape[2] - 4) / _SPACING)).astype(int)
    part = np.s_[:, :, np.add.outer(np.arange(4), firsts).ravel()]
    seen = problem.observed[part]
    share = np.count_nonzero(seen) / seen.size
    thin = 0 < share < 1 and exposure(~seen, seen)[:2].max() > 0.5 * share
    if not (thin or problem.options.denoises) or not seen.any(axis=(0, 1, 3)).all():
        return nowhere
    offset, scale = problem.unit
    values = (np.where(seen, problem.data[part], np.float64(offset)) - offset) / scale
    sums, counts = (_halved(a.astype(np.float32)) for a in (values, seen))
    means = sums / np.where(counts, counts, np.float32(np.nan))
    widths = [width / 2 for width in gaussian_widths(shape[:2], share)[:2]]
    grey = 4 * interpolate(means, widths, problem.pool)[0].mean(axis=3)
    grey = np.ascontiguousarray(grey.transpose(2, 0, 1))
    left = np.minimum(1, _left_by_shifts(np.split(grey, 4)))
    while min(grey.shape[1:]) >= _SMALLEST[0]:
        grey = _block_sums(grey, 2)
        left = np.minimum(left, _left_by_shifts(np.split(grey, 4)))
    likely = left < _STILL_FOLLOWED
    stretches = np.cumsum(~likely)
    moving = likely & np.isin(stretches, stretches[left < _WORTH_FOLLOWING])
    return np.interp(np.arange(shape[2]), firsts + 1.5, moving) > 0.3


def _halved(array: np.ndarray) -> np.ndarray:
    rows = array[:-1:2] + array[1::2]
    return np.ascontiguousarray(rows[:, :-1:2] + rows[:, 1::2])


def _left_by_shifts(frames: list[np.ndarray]) -> np.ndarray:
    """What shifts leave of the squared change in each run of four slices, over what none leave.

    The best shifts from the first slice to the third are judged from the second to the fourth, and
    the other way round. Where they were chosen, they would explain some of the sampling error too.
    """
    costs = _shift_costs(frames[0], frames[2]), _shift_costs(frames[1], frames[3])
    shifted = unshifted = np.zeros_like(costs[0][0])
    for chosen, judged in (costs, costs[::-1]):
        shifted = shifted + np.take_along_axis(judged, chosen.argmin(axis=0)[None], axis=0)[0]
        unshifted = unshifted + judged[len(judged) // 2]
    # The block that gains most does not count: one highlight would pass for motion.
    gains = unshifted - shifted
    gain, change = (a.sum(axis=(2, 3)) - gains.max(axis=(2, 3)) for a in (gains, unshifted))
    return 1 - np.min(gain / (change + 1e-6 * frames[0][0].size), axis=0)


def _shift_costs(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Each block's squared change at each shift of up to two pixels, in two ways.

    One leaves out the change of its level, and the other that of its contrast too, by which an
    edge seems to move from one band to the next.
    """
    height, width = np.subtract(before.shape[1:], 4)
    before = before[:, 2:-2, 2:-2]
    level = _block_sums(before, _BLOCK) / _BLOCK
    contrast = np.maximum(_block_sums(before**2, _BLOCK) - level**2, 0) + 1e-3
    costs = []
    for y, x in product(range(5), repeat=2):
        change = after[:, y : y + height, x : x + width] - before
        lift = _block_sums(change, _BLOCK) / _BLOCK
        gain = _block_sums(change * before, _BLOCK) - lift * level
        cost = _block_sums(change**2, _BLOCK) - lift**2
        costs.append((cost, cost - gain**2 / contrast))
    return np.array(costs)


def _block_sums(frames: np.ndarray, side: int) -> np.ndarray:
    height, width = frames.shape[1] // side * side, frames.shape[2] // side * side
    rows = sum(frames[:, k:height:side] for k in range(side))
    return np.sum([np.asarray(rows)[:, :, k:width:side] for k in range(side)], axis=0)


def find_motion(values: np.ndarray, slices: np.ndarray, pool: Pool) -> Motion:
    """Dense inverse search (Kroeger and others) from each of the marked `slices` to the next."""
    import cv2

    cv2.setNumThreads(1)
    low, high = np.percentile(values[::4, ::4].mean(axis=3), (0.5, 99.5))
    cells = [-(-side // CELL) for side in values.shape[1::-1]]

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
