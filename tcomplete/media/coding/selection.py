"""The slices and channels that hold measurements, apart from the ancillary ones."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tcomplete.box import Box, extent
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.declared import PerSlice


@dataclass(frozen=True)
class Selection:
    slices: tuple[int, ...]
    channels: tuple[int, ...]
    source_shape: tuple[int, ...]

    @classmethod
    def of(cls, layout: Layout, *, without_last_channel: bool) -> Self:
        coding, (_, _, depth, channels) = layout.coding, layout.shape
        slices = set(range(depth)) - set(coding.ancillary_slices)
        kept = set(range(channels - without_last_channel)) - set(coding.ancillary_channels)
        return cls(tuple(sorted(slices)), tuple(sorted(kept)), layout.shape)

    @property
    def shape(self) -> Any:
        return (*self.source_shape[:2], len(self.slices), len(self.channels))

    def decode(self, cube: Cube) -> Cube:
        """The selected part of a cube of the source's shape."""
        if self.shape == self.source_shape:
            return cube
        return Cube(self.layout(cube.layout), lambda window: self.read(cube.fetch, window))

    def encode(self, cube: Cube, like: Layout, elsewhere: float) -> Cube:
        """A cube of the selection's shape in that of the source."""

        def fetch(at: Box) -> np.ndarray:
            block = np.full((*extent(at), self.source_shape[3]), elsewhere, like.dtype)
            window, index = self.locate(at)
            if min(extent(window)):
                block[index] = cube.read(window)
            return block

        return Cube(like, fetch)

    def read(self, source: Callable[[Box], np.ndarray], window: Box) -> np.ndarray:
        """A window of the selection, from a reader that gives all the source's channels or one."""
        slices = self.slices[window[2]]
        block = source((window[0], window[1], slice(slices[0], slices[-1] + 1)))
        block = block[:, :, _index(slices, slices[0])]
        return block if block.shape[3] == 1 else block[..., _index(self.channels, 0)]

    def locate(self, at: Box) -> tuple[Box, tuple[Any, ...]]:
        """For a window of the source: that of the selection in it, and its index in the block."""
        run = slice(*(bisect_left(self.slices, end) for end in (at[2].start, at[2].stop)))
        slices, channels = _index(self.slices[run], at[2].start), _index(self.channels, 0)
        if isinstance(slices, np.ndarray) and isinstance(channels, np.ndarray):
            slices = slices[:, None]
        return (at[0], at[1], run), (slice(None), slice(None), slices, channels)

    def layout(self, source: Layout) -> Layout:
        if self.shape == source.shape:
            return source

        def picked(items: Any) -> Any:
            whole = items and len(items) == source.shape[2]
            return tuple(items[k] for k in self.slices) if whole else items

        def table(rows: PerSlice | None) -> PerSlice | None:
            return rows and tuple(
                row if len(row) == 1 else tuple(row[k] for k in self.channels)
                for row in picked(rows)
            )

        coding, when, names = source.coding, source.coordinate, source.channel_names
        return replace(
            source,
            shape=self.shape,
            wavelengths=picked(source.wavelengths),
            labels=picked(source.labels),
            channel_names=names and tuple(names[k] for k in self.channels),
            coordinate=when and replace(when, days=picked(when.days), dates=picked(when.dates)),
            coding=replace(
                coding,
                scales=table(coding.scales),
                offsets=table(coding.offsets),
                alpha=coding.alpha and self.channels[-1] == source.shape[3] - 1,
                ancillary_slices=(),
                ancillary_channels=(),
            ),
        )


def _index(places: tuple[int, ...], first: int) -> slice | np.ndarray:
    """A slice where it can be one, since that gives a view."""
    if places and places[-1] - places[0] == len(places) - 1:
        return slice(places[0] - first, places[-1] - first + 1)
    return np.array(places, int) - first
