"""Optical flow between two grey pictures that have holes."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft

from tcomplete.solvers.methods.flow.membrane import membrane
from tcomplete.solvers.methods.flow.planes import (
    Box,
    blur,
    boxes_around,
    crop,
    enlarge,
    gradient,
    grow,
    shrink,
    widen,
)
from tcomplete.solvers.methods.flow.variational import improved
from tcomplete.solvers.methods.flow.warping import landing, sample, sample_sharply, sample_weight

CELL = 4  # A flow is kept as a grid, with one vector for each square of this side.
_CONTEXT = 32  # pixels around a box in which its content is sought
_MARGIN = 2  # pixels around a hole where the search is misled
_THUMBNAIL = 2000  # pixels
_CUT_LIKENESS, _CUT_CHANGE = 0.28, 0.03
_POOR_MATCH, _AGAIN, _AW = 0.04, 0, (1,)
_STRIDE, _DESCENTS, _REFINE = 4, 12, 0


class Picture(NamedTuple):
    """A frame's brightness in about [0, 1], and how far each pixel can be trusted, in [0, 1]."""

    grey: np.ndarray
    trust: np.ndarray


def search(a: Picture, b: Picture, box: Box, level: int) -> np.ndarray:
    """A rough flow grid from a box of `a` to `b`, from pictures halved `level` times."""
    around = widen(box, _CONTEXT, a.grey.shape)
    first, known = a.grey[around], a.trust[around] > 0
    shift = _dominant_shift(
        Picture(first, a.trust[around]), Picture(b.grey[around], b.trust[around])
    )
    places = landing(shift, around)
    second, shown = sample(b.grey, places), sample_weight(b.trust, places) > 0
    # Each picture lends to the other's holes, or the search would follow the holes themselves.
    first, second = np.where(shown & ~known, second, first), np.where(known & ~shown, first, second)
    flow = crop(_inverse_search(first, second, level), around, box) + shift
    unsure = (a.trust[box] == 0) | (sample_weight(b.trust, landing(flow, box)) == 0)
    sure = shrink(np.float32(1) * ~grow(unsure, _MARGIN), CELL) > 0.7
    return membrane(shrink(flow, CELL), sure) if sure.any() else shrink(flow, CELL)


def refine(
    grid: np.ndarray, a: Picture, b: Picture, box: Box, widths: tuple[float, ...]
) -> np.ndarray:
    """The flow grid after one variational step for each width of blur."""
    for width in widths:
        grid = improved(grid, *_matched(grid, a, b, box, sharp=not width), CELL, width)
    return grid


def search_again(grid: np.ndarray, a: Picture, b: Picture, box: Box, near: np.ndarray) -> np.ndarray:
    """Search at full size wherever the flow matches badly beside the pixels marked `near`."""
    first, second, trust = _matched(grid, a, b, box)
    poor = blur(abs(first - second) * trust, 2) > _POOR_MATCH
    grid = grid.copy()
    for part in boxes_around(poor & near):
        rows, columns = (slice(p.start + q.start, p.stop + q.start) for p, q in zip(part, box, strict=True))
        found = refine(search(a, b, (rows, columns), _AGAIN), a, b, (rows, columns), _AW)
        top, left = part[0].start // CELL, part[1].start // CELL
        grid[:, top : top + found.shape[1], left : left + found.shape[2]] = found
    return grid


def likeness(grid: np.ndarray, a: Picture, b: Picture, box: Box) -> tuple[float, float]:
    first, second, trust = _matched(grid, a, b, box)
    trust = cv2.erode(trust, np.ones((3, 3), np.uint8))
    p, q = (np.array(gradient(plane)) for plane in (first, second))
    p, q = (slope * trust / np.sqrt((slope * slope).sum(0) + 1e-4) for slope in (p, q))
    change = (trust * abs(first - second)).sum() / (trust.sum() + 1e-9)
    return 2 * np.vdot(p, q) / (np.vdot(p, p) + np.vdot(q, q) + 1e-9), change


def is_cut(grid: np.ndarray, a: Picture, b: Picture, box: Box) -> bool:
    """Whether the pictures still differ, and their edges are unrelated, under the best flow."""
    alike, change = likeness(grid, a, b, box)
    return alike < _CUT_LIKENESS and change > _CUT_CHANGE


def _matched(
    grid: np.ndarray, a: Picture, b: Picture, box: Box, *, sharp: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The box of `a`, what the flow brings there from `b`, and the trust in both."""
    first = a.grey[box]
    places = landing(enlarge(grid, first.shape), box)
    trust = a.trust[box] * sample_weight(b.trust, places)
    second = sample_sharply(b.grey[None], places, trust > 0)[0] if sharp else sample(b.grey, places)
    return first, second, trust


def _dominant_shift(a: Picture, b: Picture) -> np.ndarray:
    """The translation, 2 × 1 × 1, at which the trusted pixels of two thumbnails agree best."""
    factor = max(2, round((a.grey.size / _THUMBNAIL) ** 0.5))
    stacks = []
    for grey, trust in (a, b):
        small, weight = shrink(grey, factor), shrink(trust, factor)
        small -= blur(small, 3)
        stacks.append([weight, weight * small, weight * small * small])
    size = [fft.next_fast_len(side + side // 2, real=True) for side in small.shape]
    p, q = fft.rfft2(np.array(stacks), size)
    p = p.conj()
    overlap, cross, energy = fft.irfft2([p[0] * q[0], p[1] * q[1], p[2] * q[0] + p[0] * q[2]], size)
    y, x = np.meshgrid(
        *(fft.fftfreq(side, 1 / side).round() for side in size), indexing="ij", sparse=True
    )
    share = overlap / (abs(overlap).max() + 1e-9)
    score = cross / (abs(energy) + 1e-5 * abs(overlap) + 1e-6) * np.sqrt(abs(share))
    score[(share < 0.3) | (2 * abs(y) > small.shape[0]) | (2 * abs(x) > small.shape[1])] = -1
    i, j = np.unravel_index(score.argmax(), score.shape)
    shift = np.array([x[0, j], y[i, 0]], np.float32) * factor
    return (shift * (abs(shift).max() > 3)).reshape(2, 1, 1)


def _inverse_search(a: np.ndarray, b: np.ndarray, level: int) -> np.ndarray:
    """Dense inverse search (Kroeger and others, 2016)."""
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    dis.setFinestScale(level)
    dis.setPatchStride(_STRIDE)
    dis.setGradientDescentIterations(_DESCENTS)
    dis.setVariationalRefinementIterations(_REFINE)
    height, width = a.shape
    least = 32 << level  # On smaller pictures OpenCV overrides these settings, or fails.
    border = 0, max(0, least - height), 0, max(0, least - width)
    first, second = (
        cv2.copyMakeBorder(
            cv2.convertScaleAbs(plane.clip(0, 1), alpha=255), *border, cv2.BORDER_REPLICATE
        )
        for plane in (a, b)
    )
    flow = dis.calc(first, second, np.empty(0, np.float32))
    return np.array(cv2.split(flow[:height, :width]))
