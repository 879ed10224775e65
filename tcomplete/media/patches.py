"""A cube with small parts replaced, and the rest passed through untouched."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from tcomplete.box import Box, shift
from tcomplete.media.cube import Cube
from tcomplete.media.formats.video.pixels import Pixels

Patch = tuple[int, int, np.ndarray]
"""Its top row, its left column, and its stored numbers as height × width × channels."""


def patched(source: Cube, patches: Callable[[int], Iterable[Patch]]) -> Cube:
    """The source with `patches(k)` laid over slice k. A video's planes stay planes."""

    def fetch(window: Box) -> np.ndarray:
        block = source.fetch(window).copy(order="K")
        for position, number in enumerate(range(window[2].start, window[2].stop)):
            for patch in patches(number):
                _paste(block[:, :, position], window[0], window[1], patch)
        return block

    if (stored := source.planes) is None:
        return Cube(source.layout, fetch, source.valid)
    pixels = Pixels.holding(Path(source.layout.name), source.layout)

    def planes(number: int) -> list[np.ndarray]:
        frame = stored(number)
        for count, patch in enumerate(patches(number)):
            frame = frame if count else [plane.copy() for plane in frame]
            rows, columns = map(
                _whole_samples, patch[:2], patch[2].shape, pixels.step, frame[0].shape
            )
            part = pixels.unpack(frame, rows, columns, len(frame)).copy()
            _paste(part, rows, columns, patch)
            for target, values in zip(
                pixels.crop(frame, rows, columns), pixels.pack(part), strict=True
            ):
                target[...] = values
        return frame

    return Cube(source.layout, fetch, source.valid, planes)


def _whole_samples(start: int, length: int, step: int, size: int) -> slice:
    return slice(start // step * step, min(size, -(-(start + length) // step) * step))


def _paste(target: np.ndarray, rows: slice, columns: slice, patch: Patch) -> None:
    """Copy what falls within `target`, which covers these rows and columns."""
    top, left, values = patch
    down = slice(max(top, rows.start), min(top + values.shape[0], rows.stop))
    across = slice(max(left, columns.start), min(left + values.shape[1], columns.stop))
    if down.start < down.stop and across.start < across.stop:
        inside = shift(down, -rows.start), shift(across, -columns.start)
        target[inside] = values[shift(down, -top), shift(across, -left)]
