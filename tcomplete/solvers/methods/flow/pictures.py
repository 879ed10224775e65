"""Small operations on stacks of planes, ... × height × width, in single precision."""

from collections.abc import Callable

import cv2
import numpy as np

Box = tuple[slice, slice]


def _each(planes: np.ndarray, change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return change(planes) if planes.ndim == 2 else np.array([change(plane) for plane in planes])


def blur(planes: np.ndarray, width: float) -> np.ndarray:
    size = 2 * int(2.5 * width + 0.5) + 1
    return _each(planes, lambda plane: cv2.GaussianBlur(plane, (size, size), width))


def resize(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    kind = cv2.INTER_AREA if shape[0] < planes.shape[-2] else cv2.INTER_LINEAR
    return _each(planes, lambda plane: cv2.resize(plane, shape[::-1], interpolation=kind))


def gradient(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Central differences along x and y."""
    along_x, along_y = (
        cv2.Sobel(plane, -1, dx, 1 - dx, ksize=1, scale=0.5, borderType=cv2.BORDER_REPLICATE)
        for dx in (1, 0)
    )
    return along_x, along_y


def grow(mask: np.ndarray, pixels: int) -> np.ndarray:
    square = np.ones((2 * pixels + 1,) * 2, np.uint8)
    return cv2.dilate(mask.astype(np.uint8), square).view(bool)


def depth_in(hole: np.ndarray) -> np.ndarray:
    """Each pixel's distance from the nearest one outside the hole."""
    return np.minimum(cv2.distanceTransform(hole.astype(np.uint8), cv2.DIST_L2, 3), 1000)


def widen(box: Box, pixels: int, shape: tuple[int, ...]) -> Box:
    rows, columns = (
        slice(max(0, run.start - pixels), min(size, run.stop + pixels))
        for run, size in zip(box, shape[-2:], strict=True)
    )
    return rows, columns


def within(box: Box, outer: Box) -> Box:
    """The box, counted from the corner of another."""
    rows, columns = (
        slice(run.start - around.start, run.stop - around.start)
        for run, around in zip(box, outer, strict=True)
    )
    return rows, columns


def landing(flow: np.ndarray, box: Box | None = None) -> np.ndarray:
    """The x and y to which a flow takes the pixels of a box."""
    top, left = (box[0].start, box[1].start) if box else (0, 0)
    places = flow.copy()
    places[0] += np.arange(left, left + flow.shape[2], dtype=np.float32)
    places[1] += np.arange(top, top + flow.shape[1], dtype=np.float32)[:, None]
    return places


def beyond(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """How far, in pixels, each place lies outside a frame."""
    height, width = shape[-2:]
    x, y = abs(places[0] - (width - 1) / 2), abs(places[1] - (height - 1) / 2)
    return np.maximum(np.maximum(x - (width - 1) / 2, y - (height - 1) / 2), 0)


def sample(planes: np.ndarray, places: np.ndarray, kind: int = cv2.INTER_LINEAR) -> np.ndarray:
    """The planes at these x and y, with their edges continued."""
    x, y = places
    return _each(planes, lambda plane: cv2.remap(plane, x, y, kind, None, cv2.BORDER_REPLICATE))


def sample_sharply(planes: np.ndarray, places: np.ndarray) -> np.ndarray:
    return sample(planes, places, cv2.INTER_LANCZOS4)
