"""The result of a tiled solve, put together window by window as it is read."""

from dataclasses import dataclass

import numpy as np

from tcomplete.media import quantize
from tcomplete.media.cube import Layout, Window, extent
from tcomplete.workflows.tiling.overview import Overview
from tcomplete.workflows.tiling.store import chunks, shared, within
from tcomplete.workflows.tiling.survey import Survey
from tcomplete.workflows.tiling.tile import Tiles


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
                gaps, mean, part = (
                    array.transpose(2, 0, 1, 3)
                    for array in (wanted, self._mean(chunk), values[within(chunk, window)])
                )
                part[gaps] = quantize(mean[gaps], self.layout)
        return values

    def _mean(self, window: Window) -> np.ndarray:
        """Tiles are added in a fixed order, so the order in which they finished cannot matter."""
        tall, wide, deep = extent(window)
        dtype = np.result_type(self.layout.dtype, np.float32)
        total = np.zeros((deep, tall, wide, self.layout.shape[3]), dtype).transpose(1, 2, 0, 3)
        plan = self.tiles.plan
        for index in plan.touching(window):
            gaps = self.survey.gaps.get(index)
            if gaps is None or min(extent(common := shared(gaps, window))) <= 0:
                continue
            if self.overview and index not in self.survey.solvable:
                estimate = self.overview(common).astype(dtype)
            else:
                estimate = self.tiles.estimate(index, gaps)(within(common, gaps)).astype(dtype)
            for axis, span in enumerate(within(common, plan.window(index))):
                weights = plan.axes[axis].weights(index[axis])[span].astype(dtype)
                estimate *= weights.reshape((-1,) + (1,) * (3 - axis))
            total[within(common, window)] += estimate
        return total
