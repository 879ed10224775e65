"""Small operations on a plane, or on a stack of planes, in single precision."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from tcomplete.box import Box, intersection, whole
from tcomplete.solvers.methods.flow.parameters import CELL

_BLOCK = 2 * CELL


class Brightness(NamedTuple):
    """A frame's brightness in about [0, 1], and how far each pixel can be trusted, in [0, 1]."""

    grey: np.ndarray
    trust: np.ndarray


def each(planes: np.ndarray, change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return change(planes) if planes.ndim == 2 else np.array([change(plane) for plane in planes])


def blur(planes: np.ndarray, width: float) -> np.ndarray:
    size = 2 * int(2.5 * width + 0.5) + 1
    return each(planes, lambda plane: cv2.GaussianBlur(plane, (size, size), width))


def shrink(planes: np.ndarray, factor: int) -> np.ndarray:
    """The means of square cells. The last row and column of pixels fill up the last cells."""
    below, beside = (-side % factor for side in planes.shape[-2:])
    size = (planes.shape[-1] + beside) // factor, (planes.shape[-2] + below) // factor

    def cell_means(plane: np.ndarray) -> np.ndarray:
        if below or beside:
            plane = cv2.copyMakeBorder(plane, 0, below, 0, beside, cv2.BORDER_REPLICATE)
        return cv2.resize(plane, size, interpolation=cv2.INTER_AREA)

    return each(planes, cell_means)


def enlarge(grid: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A grid of cells, interpolated at each pixel of a plane."""
    size = CELL * grid.shape[-1], CELL * grid.shape[-2]
    return each(grid, lambda plane: cv2.resize(plane, size)[: shape[-2], : shape[-1]])


def gradient(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Central differences along x and y."""
    along_x, along_y = (
        cv2.Sobel(plane, -1, dx, 1 - dx, ksize=1, scale=0.5, borderType=cv2.BORDER_REPLICATE)
        for dx in (1, 0)
    )
    return along_x, along_y


def average(planes: np.ndarray) -> np.ndarray:
    """The mean over a stack. That of a single plane may be the plane itself."""
    if len(planes) == 1:
        return planes[0].astype(np.float32, copy=False)
    return np.add.reduce(planes, dtype=np.float32) / len(planes)


def mean_square(planes: np.ndarray) -> np.ndarray:
    """The mean, over a stack, of the squares."""
    return average(planes * planes)


def dilate(mask: np.ndarray, pixels: int) -> np.ndarray:
    square = np.ones((2 * pixels + 1,) * 2, np.uint8)
    return cv2.dilate(mask.view(np.uint8), square).view(bool)


def erode(plane: np.ndarray) -> np.ndarray:
    return cv2.erode(plane, np.ones((3, 3), np.uint8))


def boxes_around(marked: np.ndarray) -> list[Box]:
    """Boxes that do not overlap, and hold the marked pixels with two blocks around them."""
    if not marked.any():
        return []
    blocks = cv2.dilate(marked.view(np.uint8), np.ones((_BLOCK, _BLOCK), np.uint8), anchor=(0, 0))
    blocks = dilate(blocks[::_BLOCK, ::_BLOCK] > 0, 2).view(np.uint8)
    while True:
        parts = cv2.connectedComponentsWithStats(blocks)[2][1:].tolist()
        if all(area == width * height for _, _, width, height, area in parts):
            break
        for x, y, width, height, _ in parts:
            blocks[y : y + height, x : x + width] = 1
    boxes = (
        (slice(_BLOCK * y, _BLOCK * (y + height)), slice(_BLOCK * x, _BLOCK * (x + width)))
        for x, y, width, height, _ in parts
    )
    return [intersection(box, whole(marked.shape)) for box in boxes]
