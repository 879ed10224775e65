"""The observed pixels that a block of gaps is kriged from: dense nearby, sparser further off."""

import numpy as np

from tcomplete.algebra.compiled import kernel

BLOCK = 6
_RADIUS = 10  # in cells


def blocks_with(pixels: np.ndarray) -> np.ndarray:
    """The top left corners of the blocks that hold any of these pixels."""
    for axis in (0, 1):
        pixels = np.logical_or.reduceat(pixels, np.arange(0, pixels.shape[axis], BLOCK), axis)
    return np.ascontiguousarray(np.argwhere(pixels)) * BLOCK


def pixels_of(corners: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Flat indices, one row for each block; -1 past the edges."""
    rows, columns = corners.T[:, :, None] + np.indices((BLOCK, BLOCK)).reshape(2, 1, -1)
    return np.where((rows < shape[0]) & (columns < shape[1]), rows * shape[1] + columns, -1)


class Neighbours:
    """Level k offers one observed pixel for each cell of side 2ᵏ, and a block takes the nearest.

    `quotas` are running totals, so that what one level lacks, the next makes up.
    """

    def __init__(self, seen: np.ndarray, quotas: tuple[int, ...]) -> None:
        self._quotas = np.array(quotas)
        level = np.where(seen, np.arange(seen.size).reshape(seen.shape), -1)
        levels = [level]
        for _ in quotas[1:]:
            height, width = level.shape
            even = np.full((height + height % 2, width + width % 2), -1)
            even[:height, :width] = level
            level = even[::2, ::2]
            for other in (even[1::2, 1::2], even[::2, 1::2], even[1::2, ::2]):
                level = np.where(level < 0, other, level)
            levels.append(level)
        self._pixels = np.concatenate([level.reshape(-1) for level in levels])
        self._shapes = np.array([level.shape for level in levels])
        steps = np.argwhere(np.ones((2 * _RADIUS, 2 * _RADIUS))) - _RADIUS
        lengths = np.hypot(*(steps + 0.5).T)
        self._spiral = steps[np.argsort(lengths, kind="stable")[: np.sum(lengths <= _RADIUS)]]

    def around(self, corners: np.ndarray) -> np.ndarray:
        """Flat indices, one row for each block. A row that is not full ends in -1."""
        found = np.full((len(corners), self._quotas[-1]), -1)
        _search(self._pixels, self._shapes, self._spiral, self._quotas, corners, found)
        return found


@kernel
def _search(
    pixels: np.ndarray,
    shapes: np.ndarray,
    spiral: np.ndarray,
    quotas: np.ndarray,
    corners: np.ndarray,
    found: np.ndarray,
) -> None:
    for block in range(len(corners)):
        count = start = 0
        for level in range(len(shapes)):
            height, width, finer = shapes[level, 0], shapes[level, 1], count
            middle = (BLOCK + (1 << level)) // 2
            top, left = (corners[block, 0] + middle) >> level, (corners[block, 1] + middle) >> level
            for step in range(len(spiral)):
                row, column = top + spiral[step, 0], left + spiral[step, 1]
                if not (0 <= row < height and 0 <= column < width):
                    continue
                pixel = pixels[start + row * width + column]
                if pixel < 0:
                    continue
                repeats = 0
                for other in range(finer):
                    repeats += found[block, other] == pixel
                if not repeats:
                    found[block, count] = pixel
                    count += 1
                    if count == quotas[level]:
                        break
            start += height * width
