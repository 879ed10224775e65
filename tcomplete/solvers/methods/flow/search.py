"""A rough optical flow between two pictures that have holes, however large the motion."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import cv2
import numpy as np
from numpy import fft

from tcomplete.box import Box, grow, within
from tcomplete.solvers.methods.flow.membrane import membrane
from tcomplete.solvers.methods.flow.parameters import BLUR, CELL, CONTEXT, RESOLUTION, THUMBNAIL
from tcomplete.solvers.methods.flow.planes import Brightness, blur, dilate, shrink
from tcomplete.solvers.methods.flow.warping import landing, sample, sample_weight

_lock = threading.Lock()
_thread_counts: list[int] = []  # one for each solve that is running; the first is the caller's


@contextmanager
def opencv_on_one_thread() -> Iterator[None]:
    """Keep OpenCV from starting threads under ours. The last solve to end restores its setting."""
    with _lock:
        _thread_counts.append(cv2.getNumThreads())
        if len(_thread_counts) == 1:
            cv2.setNumThreads(1)
    try:
        yield
    finally:
        with _lock:
            before = _thread_counts.pop()
            if not _thread_counts:
                cv2.setNumThreads(before)


def search(a: Brightness, b: Brightness, box: Box, level: int) -> np.ndarray:
    """The flow grid from a box of `a` to `b`, from pictures halved `level` times."""
    around = grow(box, CONTEXT, a.grey.shape)
    shift = _dominant_shift(a, b, around)
    places = landing(shift, around)
    first, known = a.grey[around], a.trust[around] > 0
    second, shown = sample(b.grey, places), sample_weight(b.trust, places) > 0
    # Each picture lends to the other's holes, or the search would follow the holes themselves.
    first, second = np.where(shown & ~known, second, first), np.where(known & ~shown, first, second)
    flow = _inverse_search(first, second, level)[:, *within(box, around)] + shift
    unsure = (a.trust[box] == 0) | (sample_weight(b.trust, landing(flow, box)) == 0)
    sure = shrink(dilate(unsure, 1).astype(np.float32), CELL) == 0
    return membrane(shrink(flow, CELL), sure) if sure.any() else shrink(flow, CELL)


def _dominant_shift(a: Brightness, b: Brightness, box: Box) -> np.ndarray:
    """The translation, 2 × 1 × 1, that best correlates the trusted pixels of two thumbnails."""
    factor = max(2, round((a.grey[box].size / THUMBNAIL) ** 0.5))
    moments = []
    for grey, trust in (a, b):
        small, weight = shrink(grey[box], factor), shrink(trust[box], factor)
        small -= blur(small, BLUR)
        moments.append([weight, weight * small, weight * small * small])
    size = [cv2.getOptimalDFTSize(side + side // 2) for side in small.shape]
    p, q = fft.rfft2(np.array(moments), size)
    p = p.conj()
    overlap, cross, energy = fft.irfft2([p[0] * q[0], p[1] * q[1], p[2] * q[0] + p[0] * q[2]], size)
    y, x = (fft.fftfreq(side, 1 / side).round() for side in size)
    share = overlap / (abs(overlap).max() + 1e-9)
    score = cross / (abs(energy) + RESOLUTION**2 * (abs(overlap) + 1)) * np.sqrt(abs(share))
    too_far = (2 * abs(y[:, None]) > small.shape[0]) | (2 * abs(x) > small.shape[1])
    score[too_far] = -1
    i, j = np.unravel_index(score.argmax(), score.shape)
    shift = np.array([x[j], y[i]], np.float32) * factor
    return (shift * (abs(shift).max() >= CELL)).reshape(2, 1, 1)


def _inverse_search(a: np.ndarray, b: np.ndarray, level: int) -> np.ndarray:
    """Dense inverse search, without OpenCV's refinement, which knows no holes."""
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    dis.setFinestScale(level)
    dis.setVariationalRefinementIterations(0)
    height, width = a.shape
    least = 32 << level  # On smaller pictures OpenCV overrides these settings, or fails.
    border = 0, max(0, least - height), 0, max(0, least - width)
    first, second = (
        cv2.copyMakeBorder((255 * grey.clip(0, 1)).astype(np.uint8), *border, cv2.BORDER_REPLICATE)
        for grey in (a, b)
    )
    flow = dis.calc(first, second, np.empty(0, np.float32))
    return np.array(cv2.split(flow[:height, :width]))
