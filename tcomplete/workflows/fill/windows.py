"""The windows around the gaps. All else passes from the input to the output untouched."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np

from tcomplete.box import Box, bounding, extent, whole, within
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.globe import wraps
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.reach import WHOLE_ENTRIES, has_frames, is_local, needed_around
from tcomplete.workflows.execution.result import OnProgress
from tcomplete.workflows.execution.storage.scratch import COPY_SUFFIX
from tcomplete.workflows.execution.storage.store import (
    ALIGNMENT,
    Store,
    chunks,
    copy_to_scratch,
    read_ahead,
)

# If the windows hold over this share of the input, the whole is solved instead: that costs little
# more, and gives the method more to learn from.
LARGEST_SHARE = 0.5


def plan_windows(gaps: Iterable[Box], layout: Layout, options: Options, grow: int) -> list[Box]:
    """Windows apart from each other that hold the boxes `gaps` with all that the method reaches.

    `gaps` is consumed only until it is plain that the whole input is needed.
    """
    everything = [whole(layout.shape[:3])]
    if math.prod(layout.shape) <= WHOLE_ENTRIES or not (
        is_local(options) and options.keeps_observed
    ):
        return everything
    round_the_globe, width = wraps(layout), layout.shape[1]

    def window_around(box: Box) -> Box:
        rows, columns, slices = _aligned(needed_around(box, layout, options, grow), layout)
        at_seam = round_the_globe and (columns.start == 0 or columns.stop == width)
        return rows, slice(0, width) if at_seam else columns, slices

    boxes: list[Box] = []  # of gaps
    corners = np.empty((0, 2, 3), np.int64)  # of the window around each
    for box in gaps:
        while True:
            window = window_around(box)
            low, high = np.array([(span.start, span.stop) for span in window]).T
            met = ((corners[:, 0] < high) & (corners[:, 1] > low)).all(axis=1)
            if not met.any():
                break
            box = bounding([box, *(boxes.pop(k) for k in np.flatnonzero(met)[::-1])])
            corners = corners[~met]
        boxes.append(box)
        corners = np.concatenate([corners, [(low, high)]])
        held = np.diff(corners, axis=1).prod(axis=2).sum()
        if held > LARGEST_SHARE * math.prod(layout.shape[:3]):
            return everything
    return [window_around(box) for box in boxes]


def through_depth(box: Box, layout: Layout) -> Box:
    """The box extended through every slice, unless they are frames: only those are cut apart."""
    return box if has_frames(layout) else (box[0], box[1], slice(0, layout.shape[2]))


def _aligned(window: Box, layout: Layout) -> Box:
    rows, columns = (
        slice(span.start - span.start % ALIGNMENT, min(size, span.stop + -span.stop % ALIGNMENT))
        for span, size in zip(window[:2], layout.shape, strict=False)
    )
    return rows, columns, window[2]


def in_slice_order(windows: list[Box], channels: int) -> Iterator[tuple[int, Box]]:
    """Chunks of the windows, each with its window's number. A video is decoded only forwards."""
    if len(windows) == 1:
        yield from product([0], chunks(windows[0], channels))
        return
    span = bounding(windows)[2]
    for first, (number, window) in product(range(span.start, span.stop), enumerate(windows)):
        if window[2].start <= first < window[2].stop:
            plane = window[0], window[1], slice(first, first + 1)
            yield from product([number], chunks(plane, channels))


def copy_windows(cube: Cube, windows: list[Box], folder: Path, progress: OnProgress) -> list[Store]:
    """Copy the windows to scratch in one pass over the file."""
    layout = cube.layout
    paths = [folder / f"data-{number}{COPY_SUFFIX}" for number in range(len(windows))]
    if layout.interleaved:
        return [
            copy_to_scratch(cube.part(w), path, progress)
            for w, path in zip(windows, paths, strict=True)
        ]
    shapes = [(*extent(window), layout.shape[3]) for window in windows]
    stores = [Store.create(*pair, layout.dtype) for pair in zip(paths, shapes, strict=True)]
    done, total = 0, sum(map(math.prod, shapes))
    places = in_slice_order(windows, layout.shape[3])
    for (number, chunk), values in read_ahead(lambda place: cube.read(place[1]), places):
        stores[number].write(within(chunk, windows[number]), values)
        done += values.size
        progress(done / total)
    return stores
