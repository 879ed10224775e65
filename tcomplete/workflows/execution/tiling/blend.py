"""The result of a tiled solve, put together window by window as it is read."""

from dataclasses import dataclass

import numpy as np

from tcomplete.media import quantize
from tcomplete.media.cube import Layout, Window, extent
from tcomplete.workflows.execution.storage.store import chunks, shared, within
from tcomplete.workflows.execution.tiling.overview import Overview
from tcomplete.workflows.execution.tiling.plan import Index
from tcomplete.workflows.execution.tiling.survey import Survey
from tcomplete.workflows.execution.tiling.tile import Tiles


@dataclass(frozen=True)
class Blend:
    """Calling it gives the data in a window, with the tiles' weighted mean in its gaps."""

    layout: Layout
    tiles: Tiles
    survey: Survey
    overview: Overview | None  # stands in for the tiles that could not be solved

    def __call__(self, window: Window) -> np.ndarray:
        values = self.tiles.data(window)
        for chunk in chunks(window, self.layout.shape[3]):
            _, wanted = self.tiles.masks(chunk)
            if wanted.any():
                # Scratch files run slice by slice, and masks are far quicker in that order.
                gaps, total, weight, part = (
                    array.transpose(2, 0, 1, 3)
                    for array in (wanted, *self._sums(chunk), values[within(chunk, window)])
                )
                mean = total[gaps] / np.broadcast_to(weight, gaps.shape)[gaps]
                part[gaps] = quantize(mean, self.layout)
        return values

    def _sums(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The weighted estimates and the weights, added in an order that no cluster can change."""
        tall, wide, deep = extent(window)
        dtype = np.result_type(self.layout.dtype, np.float32)
        total, weight = (
            np.zeros((deep, tall, wide, channels), dtype).transpose(1, 2, 0, 3)
            for channels in (self.layout.shape[3], 1)
        )
        for index in self.tiles.plan.touching(window):
            gaps = self.survey.gaps.get(index)
            if gaps is None or min(extent(common := shared(gaps, window))) <= 0:
                continue
            if self.overview and index not in self.survey.solvable:
                estimate = self.overview(common)
            else:
                estimate = self.tiles.estimate(index, gaps)(within(common, gaps))
            rows, columns, slices = (part.astype(dtype) for part in self._weights(index, common))
            share = np.multiply.outer(slices, np.outer(rows, columns)).transpose(1, 2, 0)[..., None]
            total[within(common, window)] += share * estimate
            weight[within(common, window)] += share
        return total, weight

    def _weights(self, index: Index, window: Window) -> list[np.ndarray]:
        """A tile's weights along each axis of a window inside it."""
        plan = self.tiles.plan
        seen = self.survey.seen.get(index, (None, None, None))
        spans = within(window, plan.window(index))
        return [plan.axes[k].weights(index[k], seen[k])[spans[k]] for k in range(3)]
