"""Small operations on a plane, or on a stack of planes, in single precision."""

from collections.abc import Callable

import cv2
import numpy as np

Box = tuple[slice, slice]
_CELL = 8  # pixels


def each(planes: np.ndarray, change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return change(planes) if planes.ndim == 2 else np.array([change(plane) for plane in planes])


def blur(planes: np.ndarray, width: float) -> np.ndarray:
    size = 2 * int(2.5 * width + 0.5) + 1
    return each(planes, lambda plane: cv2.GaussianBlur(plane, (size, size), width))


def shrink(planes: np.ndarray, factor: int) -> np.ndarray:
    """The means of square cells."""
    size = -(-planes.shape[-1] // factor), -(-planes.shape[-2] // factor)
    return each(planes, lambda plane: cv2.resize(plane, size, interpolation=cv2.INTER_AREA))


def enlarge(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return each(planes, lambda plane: cv2.resize(plane, (shape[-1], shape[-2])))


def gradient(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Central differences along x and y."""
    along_x, along_y = (
        cv2.Sobel(plane, -1, dx, 1 - dx, ksize=1, scale=0.5, borderType=cv2.BORDER_REPLICATE)
        for dx in (1, 0)
    )
    return along_x, along_y


def mean_square(planes: np.ndarray) -> np.ndarray:
    """The mean, over a stack, of the squares."""
    return np.einsum("cij,cij->ij", planes, planes) / len(planes)


def grow(mask: np.ndarray, pixels: int) -> np.ndarray:
    square = np.ones((2 * pixels + 1,) * 2, np.uint8)
    return cv2.dilate(mask.view(np.uint8), square).view(bool)


def whole(shape: tuple[int, ...]) -> Box:
    return slice(0, shape[-2]), slice(0, shape[-1])


def widen(box: Box, pixels: int, shape: tuple[int, ...]) -> Box:
    rows, columns = (
        slice(max(0, run.start - pixels), min(size, run.stop + pixels))
        for run, size in zip(box, shape[-2:], strict=True)
    )
    return rows, columns


def crop(planes: np.ndarray, outer: Box, inner: Box) -> np.ndarray:
    """The part in one box of planes that cover another."""
    rows, columns = (
        slice(run.start - around.start, run.stop - around.start)
        for run, around in zip(inner, outer, strict=True)
    )
    return planes[..., rows, columns]


def boxes_around(marked: np.ndarray) -> list[Box]:
    """Boxes that do not overlap, and hold the marked pixels with two cells around them."""
    if not marked.any():
        return []
    cells = cv2.dilate(marked.view(np.uint8), np.ones((_CELL, _CELL), np.uint8), anchor=(0, 0))
    cells = grow(cells[::_CELL, ::_CELL] > 0, 2).view(np.uint8)
    while True:
        parts = cv2.connectedComponentsWithStats(cells)[2][1:].tolist()
        if all(area == width * height for _, _, width, height, area in parts):
            break
        for x, y, width, height, _ in parts:
            cells[y : y + height, x : x + width] = 1
    return [
        widen(
            (slice(_CELL * y, _CELL * (y + height)), slice(_CELL * x, _CELL * (x + width))),
            0,
            marked.shape,
        )
        for x, y, width, height, _ in parts
    ]
