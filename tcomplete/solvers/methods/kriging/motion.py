"""The optical flow of a clip, and the paths of patches along it."""

from dataclasses import dataclass

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.interpolation import blur
from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.methods.kriging.demand import CELL


@dataclass(frozen=True)
class Motion:
    flow: np.ndarray  # slices − 1 × rows × columns of cells: the step onward, as right + i·down
    frame: tuple[int, ...]  # height and width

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


def find_motion(values: np.ndarray, pool: Pool) -> Motion:
    """Dense inverse search (Kroeger and others) from each slice to the next."""
    import cv2

    from tcomplete.solvers.methods.flow.search import opencv_on_one_thread

    low, high = np.percentile(values[::CELL, ::CELL].mean(axis=3), (0.5, 99.5))
    cells = [-(-side // CELL) for side in values.shape[1::-1]]

    def to_bytes(k: int) -> np.ndarray:
        grey = cv2.GaussianBlur(values[:, :, k].mean(axis=2), (0, 0), tuned.FLOW_BLUR)
        return ((grey - low) * (255 / ((high - low) or 1))).clip(0, 255).astype(np.uint8)

    def step(k: int) -> np.ndarray:
        search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        search.setPatchStride(CELL)
        search.setVariationalRefinementAlpha(tuned.FLOW_SMOOTHNESS)
        field = search.calc(frames[k], frames[k + 1], None)  # type: ignore[call-overload]
        field = cv2.resize(field, cells, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(field, (0, 0), tuned.FLOW_BLUR).view(np.complex64)[..., 0]

    with opencv_on_one_thread():
        frames = pool.map(to_bytes, range(values.shape[2]))
        flow = np.stack(pool.map(step, range(len(frames) - 1)))
    speed = blur(abs(flow), [1] * 3, pool) / blur(np.ones(flow.shape, np.float32), [1] * 3, pool)
    return Motion(flow * (speed > tuned.SLOWEST_FLOW), values.shape[:2])
