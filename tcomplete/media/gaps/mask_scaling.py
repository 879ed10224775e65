"""A mask that was drawn on a smaller or larger copy of the picture."""

from dataclasses import replace
from typing import Any

import numpy as np

from tcomplete.box import Box
from tcomplete.media.cube import Cube, Layout

_GREATEST_FACTOR = 8  # A 4K frame drawn at 480×270. Beyond this it is more likely the wrong file.


def as_drawn(mask: Layout, layout: Layout) -> Layout | None:
    """The data's whole frames at the mask's size, if the mask can be a scaled picture of them."""
    source = layout.source_shape or layout.shape
    (height, width), (rows, columns) = source[:2], mask.shape[:2]
    if mask.geo or not 1 / _GREATEST_FACTOR <= rows / height <= _GREATEST_FACTOR:
        return None
    # A screenshot shows pixels that are not square at their width on the screen.
    shown = width * ((layout.clip and layout.clip.aspect) or 1)
    # One side may have been rounded. If only one differs, the mask was cropped and not scaled.
    scaled = rows != height and columns != width and _same_aspect(rows, columns, height, width)
    if not scaled and not (shown != width and _same_aspect(rows, columns, height, float(shown))):
        return None
    return replace(
        layout,
        shape=(rows, columns, *layout.shape[2:]),
        source_shape=(rows, columns, *source[2:]),
        origin=(0, 0, layout.origin[2]),
    )


def scaled_to_cover(gaps: Cube, layout: Layout) -> Cube:
    """Whole frames of gaps over the selected part: a pixel is set if any set one overlaps it."""
    drawn, (height, width) = gaps.layout.shape, (layout.source_shape or layout.shape)[:2]

    def fetch(window: Box) -> np.ndarray:
        edges = [
            _overlapping(span, origin, size, own)
            for span, origin, size, own in zip(
                window, layout.origin, (height, width), drawn, strict=False
            )
        ]
        return any_overlapping(gaps, edges, window[2])

    shape: Any = (*layout.shape[:2], *drawn[2:])
    note = f"the mask is {drawn[1]}x{drawn[0]}, and is scaled to cover its gaps at {width}x{height}"
    return Cube(replace(gaps.layout, shape=shape).noting(note), fetch)


def any_overlapping(
    marks: Cube, edges: list[tuple[np.ndarray, np.ndarray]], slices: slice
) -> np.ndarray:
    """Whether any mark is set between each row's and each column's first and last index."""
    area = [slice(int(first.min()), int(last.max()) + 1) for first, last in edges]
    block = marks.read((*area, slices))
    for axis, (first, last) in enumerate(edges):
        covered = block.take(first - area[axis].start, axis)
        for step in range(1, int((last - first).max()) + 1):
            covered |= block.take(np.minimum(first + step, last) - area[axis].start, axis)
        block = covered
    return block


def _same_aspect(rows: int, columns: int, height: int, width: float) -> bool:
    """Whether they agree to within one pixel of the smaller picture."""
    return abs(rows * width - columns * height) < max(rows, columns, height, width)


def _overlapping(span: slice, origin: int, size: int, drawn: int) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel along an axis, the first and the last of the mask's that overlap it.

    An outline on a smaller copy is known only to half of one of its pixels, so these reach
    that much further.
    """
    doubt = size // 2 if drawn < size else 0
    starts = (np.arange(span.start, span.stop) + origin) * drawn
    first, last = (starts - doubt) // size, (starts + drawn + doubt - 1) // size
    return first.clip(0), last.clip(max=drawn - 1)
