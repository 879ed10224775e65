"""Outliers and noise on the observed entries, the same in whichever windows they are read."""

from dataclasses import dataclass

import numpy as np

from tcomplete.box import Box, extent, within
from tcomplete.masks import scramble
from tcomplete.media import quantize
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.cube import Cube
from tcomplete.workflows.execution.storage.store import chunks

_WHICH, _OUTLIER, _RADIUS, _ANGLE = range(4)  # independent streams of random numbers


@dataclass(frozen=True)
class Corruption:
    outliers: float | None = None  # the chance that an observed entry is replaced
    noise: float | None = None  # a standard deviation, in the physical unit

    def __bool__(self) -> bool:
        return bool(self.outliers or self.noise)

    def apply(self, clean: Cube, observed: Cube, extremes: tuple[float, float], seed: int) -> Cube:
        """Stored numbers, rounded and clipped to their type as a sensor's would be.

        Outliers are uniform between the physical `extremes`.
        """
        layout, scaling = clean.layout, Scaling.of(clean.layout)
        low, high = extremes

        def corrupt(window: Box) -> np.ndarray:
            stored, chosen = clean.read(window), observed.read(window)
            starts = (*(part.start for part in window), 0)
            places = [axis + start for axis, start in zip(chosen.nonzero(), starts, strict=True)]
            entries = np.ravel_multi_index(places, layout.shape).astype(np.uint64)
            values = np.where(chosen, scaling.decode(stored, window[2]), 0).astype(float)
            seen = values[chosen]
            if self.noise:  # by Box and Muller's transform
                radius = np.sqrt(-2 * np.log1p(-_uniform(entries, seed, _RADIUS)))
                seen += self.noise * radius * np.cos(2 * np.pi * _uniform(entries, seed, _ANGLE))
            if self.outliers:
                wrong = _uniform(entries, seed, _WHICH) < self.outliers
                share = _uniform(entries[wrong], seed, _OUTLIER)
                seen[wrong] = (1 - share) * low + share * high
            changed = np.zeros(chosen.shape, bool)
            changed[chosen] = seen != values[chosen]
            values[chosen] = seen
            return np.where(changed, quantize(scaling.encode(values, window[2]), layout), stored)

        def fetch(window: Box) -> np.ndarray:
            block = np.empty((*extent(window), layout.shape[3]), layout.dtype)
            for part in chunks(window, layout.shape[3]):
                block[within(part, window)] = corrupt(part)
            return block

        return Cube(layout, fetch)


def _uniform(entries: np.ndarray, seed: int, stream: int) -> np.ndarray:
    """A number in [0, 1) for each entry's index: that output of SplitMix64."""
    [start] = np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)
    bits = scramble(start + entries * np.uint64(0x9E3779B97F4A7C15))
    return ((bits ^ bits >> 31) >> 11) * 2.0**-53
