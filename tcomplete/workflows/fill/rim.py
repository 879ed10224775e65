"""Noticing a mask that is too tight, so that the rim of a logo or caption is left around it.

The rim is then taken for the scene and spreads inward. No held-out entry shows that error.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tcomplete.box import Box, extent, grow, intersection, within
from tcomplete.media.coding.values import full_scale
from tcomplete.media.gaps.marks import Marks
from tcomplete.media.gaps.regions import dilate
from tcomplete.workflows.execution.reach import has_frames
from tcomplete.workflows.fill.state import StagedWindow, is_observed

_WIDEST = 6  # pixels. As many again, further out, show what edges the scene itself has.
_FRAMES = 12  # of each marked place that are looked at
_PLACES = 4  # the largest marked places that are looked at
_LARGEST_AREA = 1 << 21  # pixels. More than a 1080p frame is no overlay.
_RARE = 0.97  # An edge is stronger than this share of the steps in the scene,
_FAINTEST = 0.06  # and than this share of the range of the values.
_OUTLINE_SHARE = 0.2  # of the mask's outline that edges must follow: one side of a box
_SHORTEST = 16  # pixels of outline; fewer may follow it by chance


def rim_warnings(marks: Marks, staged_windows: list[StagedWindow]) -> list[str]:
    """A warning with the --grow that covers the overlay, if an edge runs around the marks."""
    layout = marks.cube.layout
    is_picture = layout.shape[2] == 1 and layout.format in ("image", "netpbm")
    if not (has_frames(layout) or is_picture):
        return []
    widths = [_rim_width(staged, box) for staged, box in _places(marks, staged_windows)]
    if not (width := max(widths, default=0)):
        return []
    return [
        "the mask seems too tight: the rim around it looks like part of what it covers. That rim "
        "spreads into the fill, which is then far worse than estimated; "
        f"--grow {marks.grow + width} covers it"
    ]


def _places(marks: Marks, staged_windows: list[StagedWindow]) -> list[tuple[StagedWindow, Box]]:
    """The largest marked places with their surroundings, counted within their windows."""
    found = []
    for box in marks.where():
        if extent(box)[:2] == marks.cube.layout.shape[:2]:  # A lost frame has no rim.
            continue
        for staged in staged_windows:
            common = intersection(box, staged.window)
            if size := math.prod(extent(common)):
                margins = 2 * _WIDEST + 1, 2 * _WIDEST + 1, 0
                place = grow(within(common, staged.window), margins, staged.layout.shape)
                if math.prod(extent(place)[:2]) <= _LARGEST_AREA:
                    found.append((size, staged, place))
    return [item[1:] for item in sorted(found, key=lambda item: -item[0])[:_PLACES]]


def _rim_width(staged: StagedWindow, box: Box) -> int:
    """The furthest ring of pixels around the gaps whose outer side is an edge; 0 if none is."""
    steps, edges = np.zeros((2, _WIDEST + 1))
    for gaps, picture in _still_pictures(staged, box):
        if not gaps.any() or gaps.all():
            continue
        # Rings are counted as --grow counts them, by squares.
        ring = np.zeros(gaps.shape, np.uint8)
        for _ in range(2 * _WIDEST + 1):
            ring += ~gaps
            gaps = dilate(gaps, 1)
        picture = np.where(ring[..., None] > 0, picture, 0)
        across = [_steps(ring, picture), _steps(ring.T, picture.swapaxes(0, 1))]
        scene = np.concatenate([size[inner > _WIDEST] for inner, _, size in across])
        if not scene.size:
            continue
        least = max(np.quantile(scene, _RARE), _FAINTEST * np.ptp(picture[ring > 0]))
        least = max(least, _FAINTEST * full_scale(staged.layout) / 2)
        for inner, outward, size in across:
            strong = (size > least) & _enclosed(size > least / 2, inner)
            counted = outward & (inner > 0) & (inner <= _WIDEST)
            steps += np.bincount(inner[counted], minlength=len(steps))
            edges += np.bincount(inner[counted & strong], minlength=len(edges))
    followed = (edges >= _OUTLINE_SHARE * steps) & (edges >= _SHORTEST)
    width = int(np.flatnonzero(followed).max(initial=0))
    # A round overlay touches its outermost ring only in places.
    further = 0 < width < _WIDEST and edges[width + 1] > _OUTLINE_SHARE / 2 * steps[width + 1]
    return width + int(further)


def _still_pictures(staged: StagedWindow, box: Box) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each mask, and the mean of the frames that have it. An overlay stays sharp in that mean."""
    rows, columns, frames = box
    colours = slice(0, 3 if staged.layout.color == "rgb" else 1)  # Chroma has coarser edges.
    by_mask = defaultdict(list)
    for frame in np.unique(np.linspace(frames.start, frames.stop - 1, _FRAMES).astype(int)):
        at = rows, columns, slice(frame, frame + 1)
        gaps = ~is_observed(staged.state(at)[:, :, 0, colours]).all(axis=2)
        by_mask[gaps.tobytes()].append(staged.data(at)[:, :, 0, colours])
    for mask, pictures in by_mask.items():
        gaps = np.frombuffer(mask, bool).reshape(pictures[0].shape[:2])
        with np.errstate(all="ignore"):  # Anything may lie under the gaps.
            yield gaps, np.mean(pictures, axis=0, dtype=np.float32)


def _steps(ring: np.ndarray, picture: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From each pixel to the one below: the inner ring, whether it changes, and the step's size."""
    size = abs(np.diff(picture, axis=0)).max(axis=2)
    return np.minimum(ring[1:], ring[:-1]), ring[1:] != ring[:-1], size


def _enclosed(edges: np.ndarray, ring: np.ndarray) -> np.ndarray:
    """Without the edges that run on along their row into the scene, as that of a letterbox does."""
    runs = np.cumsum(~np.pad(edges, ((0, 0), (1, 0))), dtype=np.intp).reshape(len(edges), -1)[:, 1:]
    return edges & ~np.isin(runs, runs[edges & (ring > _WIDEST)])
