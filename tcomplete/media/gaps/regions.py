"""Widening and locating the set parts of a bool array of height × width × depth × channels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tcomplete.box import Box, shift
from tcomplete.media.cube import Cube, Layout

_CELL = 16  # pixels: marks this close may share a window


def dilate(marks: np.ndarray, by: int) -> np.ndarray:
    """Each mark grown into a square that reaches `by` pixels, within its slice."""
    if not by:
        return marks
    grown = marks.copy(order="K")
    for lines in (grown, grown.swapaxes(0, 1)):
        reach = 0
        while reach < by:
            step = min(reach + 1, by - reach)
            lines[step:] |= lines[:-step]
            lines[:-step] |= lines[step:]
            reach += step
    return grown


def share_samples(marks: np.ndarray, layout: Layout) -> np.ndarray:
    """Mark all of each subsampled colour sample that a mark touches. `marks` starts on a sample."""
    if layout.chroma_step == (1, 1) or layout.shape[3] < 3 or not marks.any():
        return marks
    planes = np.empty((layout.shape[3], marks.shape[2], *marks.shape[:2]), bool)
    planes[...] = marks.transpose(3, 2, 0, 1)
    for axis, step in enumerate(layout.chroma_step, 2):
        lines = planes[1:3].swapaxes(0, axis)
        first = lines[::step]
        for offset in range(1, step):
            first[: len(lines[offset::step])] |= lines[offset::step]
        for offset in range(1, step):
            lines[offset::step] = first[: len(lines[offset::step])]
    return planes.transpose(2, 3, 1, 0)


def blobs(marks: Cube) -> Iterator[Box]:
    """The bounding window of each group of marks. A group may come in several parts."""
    from scipy import ndimage

    for window in marks.windows():
        block: Any = marks.read(window)
        if not block.any():
            continue
        block = block[..., 0] if block.shape[3] == 1 else block.any(axis=3)
        cells = block
        for axis in (0, 1):
            cells = np.logical_or.reduceat(cells, np.arange(0, block.shape[axis], _CELL), axis)
        for rows, columns, slices in ndimage.find_objects(ndimage.label(cells)[0]):
            top, left = rows.start * _CELL, columns.start * _CELL
            part = block[top : rows.stop * _CELL, left : columns.stop * _CELL, slices]
            yield (
                shift(_bounds(part.any(axis=(1, 2))), window[0].start + top),
                shift(_bounds(part.any(axis=(0, 2))), window[1].start + left),
                shift(slices, window[2].start),
            )


def _bounds(line: np.ndarray) -> slice:
    return slice(int(line.argmax()), len(line) - int(line[::-1].argmax()))
