"""A cube that differs from another only in a few windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tcomplete.box import Box, extent, intersection, within
from tcomplete.media.cube import Cube, Layout
from tcomplete.workflows.execution.storage.store import planar_zeros

Reader = Callable[[Box], np.ndarray]


@dataclass(frozen=True)
class Mosaic:
    """Calling it reads the pieces where they lie, and the background elsewhere."""

    background: Reader
    pieces: Sequence[tuple[Box, Reader]]  # they do not overlap

    def __call__(self, window: Box) -> np.ndarray:
        block = None
        for place, read in self.pieces:
            common = intersection(place, window)
            if common == window:
                return read(within(window, place))
            if min(extent(common)) > 0:
                block = self.background(window).copy(order="K") if block is None else block
                block[within(common, window)] = read(within(common, place))
        return self.background(window) if block is None else block


def on_zeros(layout: Layout, pieces: Sequence[tuple[Box, Reader]]) -> Cube:
    zeros = partial(planar_zeros, channels=layout.shape[3], dtype=layout.dtype)
    return Cube(layout, Mosaic(zeros, pieces))
