"""Sampling a frame where a flow points. Flows and places are 2 × height × width: x, then y."""

import cv2
import numpy as np

from tcomplete.box import Box
from tcomplete.solvers.methods.flow.planes import each

LONGEST_SIDE = 32766  # of a frame that OpenCV can warp


def landing(flow: np.ndarray, box: Box) -> np.ndarray:
    """The places to which a flow, or one shift, takes the pixels of a box."""
    y, x = (np.arange(run.start, run.stop, dtype=np.float32) for run in box)
    places = np.empty((2, len(y), len(x)), np.float32)
    np.add(flow[0], x, out=places[0])
    np.add(flow[1], y[:, None], out=places[1])
    return places


def beyond(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """How far each place lies outside a frame, in pixels."""
    x, y = (shape[1] - 1) / 2, (shape[0] - 1) / 2
    return np.maximum(abs(places[0] - x) - x, abs(places[1] - y) - y).clip(0)


def sample(planes: np.ndarray, places: np.ndarray, kind: int = cv2.INTER_LINEAR) -> np.ndarray:
    """The planes at these places, with their edges continued."""
    x, y = places
    return each(planes, lambda plane: cv2.remap(plane, x, y, kind, None, cv2.BORDER_REPLICATE))


def sample_weight(weight: np.ndarray, places: np.ndarray) -> np.ndarray:
    """As `sample`, with zero outside the frame."""
    return cv2.remap(weight, places[0], places[1], cv2.INTER_LINEAR)


def sample_sharply(planes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """As `sample`, with so little blur that a picture survives being warped many times."""
    return sample(planes, places, cv2.INTER_LANCZOS4)
