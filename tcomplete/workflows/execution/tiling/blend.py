"""The result of a tiled solve, put together window by window as it is read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tcomplete.box import Box, bounding, extent, intersection, within
from tcomplete.media import quantize
from tcomplete.media.coding.coders import Scaling
from tcomplete.workflows.execution.storage.store import chunks, planar_zeros
from tcomplete.workflows.execution.tiling.overview import Overview
from tcomplete.workflows.execution.tiling.plan import TileIndex
from tcomplete.workflows.execution.tiling.survey import Survey
from tcomplete.workflows.execution.tiling.tile import Tile, TileGrid

Contribution = Callable[[Tile, Box], np.ndarray]


@dataclass(frozen=True)
class Blend:
    """The tiles' weighted mean. Arrays here are in the memory order of scratch files."""

    tiles: TileGrid
    survey: Survey
    overview: Overview | None  # stands in for the tiles that could not be solved
    wait: Callable[[Tile], None]  # returns once a tile is solved

    def values(self, window: Box) -> np.ndarray:
        """The data, with the gaps filled and the replaced entries replaced."""
        values = self.tiles.data(window)
        # Most sections lie in one tile alone, and need no weights.
        sections = self.tiles.plan.sections(window)
        for chunk in (chunk for section in sections for chunk in chunks(section, values.shape[3])):
            if box := self._box(chunk):
                mean, changed = self._mean(box, self._estimate)
                part = values[within(box, window)]
                np.copyto(part, quantize(mean, self.tiles.layout), where=changed)
        return values

    def replaced(self, window: Box) -> np.ndarray:
        return self._mean(window, self._estimate)[1] & self.tiles.observed(window)

    def uncertainty(self, window: Box) -> np.ndarray:
        return self._mean(window, self._uncertainty)[0].astype(np.float32, copy=False)

    def _estimate(self, tile: Tile, window: Box) -> np.ndarray:
        if self.overview is None or tile.index in self.survey.solvable:
            self.wait(tile)
            return tile.estimate(within(window, tile.box))
        coarse = Scaling.of(self.tiles.layout).encode(self.overview(window), window[2])
        return np.where(self.tiles.masks(window)[1], coarse, np.nan)

    def _uncertainty(self, tile: Tile, window: Box) -> np.ndarray:
        if self.overview is None or tile.index in self.survey.solvable:
            self.wait(tile)
            error = tile.uncertainty(within(window, tile.box))
        else:
            error = self.overview.means.std(axis=(0, 1, 2))
        return np.where(np.isnan(self._estimate(tile, window)), np.nan, error)

    def _mean(self, window: Box, read: Contribution) -> tuple[np.ndarray, np.ndarray]:
        """The mean over the tiles that change each entry, and whether they outweigh the others.

        Tiles are added in a fixed order, so the result does not depend on which finished first.
        """
        dtype = np.result_type(self.tiles.data.dtype, np.float32)
        touching = list(self._touching(window))
        if len(touching) == 1 and touching[0][1] == window:
            found = read(touching[0][0], window).astype(dtype, copy=False)
            changed = ~np.isnan(found)
            return np.where(changed, found, 0), changed
        total, weight, all_weights = (
            planar_zeros(window, channels, dtype)
            for channels in (self.tiles.data.shape[3],) * 2 + (1,)
        )
        for tile, common in touching:
            rows, columns, slices = (w.astype(dtype) for w in self._weights(tile.index, common))
            share = np.multiply.outer(slices, np.outer(rows, columns)).transpose(1, 2, 0)[..., None]
            found, place = read(tile, common).astype(dtype), within(common, window)
            changed = ~np.isnan(found)
            found *= share
            np.add(total[place], found, out=total[place], where=changed)
            np.add(weight[place], share, out=weight[place], where=changed)
            all_weights[place] += share
        changed = 2 * weight > all_weights
        return np.divide(total, weight, out=total, where=changed) * changed, changed

    def _touching(self, window: Box) -> Iterator[tuple[Tile, Box]]:
        for index in self.tiles.plan.touching(window):
            tile = self.survey.tiles.get(index)
            if tile and min(extent(common := intersection(tile.box, window))) > 0:
                yield tile, common

    def _box(self, window: Box) -> Box | None:
        """The box around the entries of a window that may change."""
        boxes = [common for _, common in self._touching(window)]
        return bounding(boxes) if boxes else None

    def _weights(self, index: TileIndex, window: Box) -> list[np.ndarray]:
        """A tile's weights along each axis of a window inside it."""
        plan = self.tiles.plan
        seen = self.survey.seen.get(index, (None, None, None))
        spans = within(window, plan.window(index))
        return [plan.axes[k].weights(index[k], seen[k])[spans[k]] for k in range(3)]
