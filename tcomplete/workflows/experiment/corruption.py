"""Outliers and noise on the observed entries, the same in whichever windows they are read."""

from dataclasses import dataclass

import numpy as np

from tcomplete.box import Box, extent, within
from tcomplete.masks import scramble
from tcomplete.media import quantize
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.cube import Cube
from tcomplete.workflows.execution.storage.store import chunks

# Independent streams of random numbers. Results depend on their order.
_WHICH, _OUTLIER, _RADIUS, _ANGLE, _NOISE_LEVEL, _OUTLIER_LEVEL = range(6)

Level = float | tuple[float, float]
"""One level for all entries, or a range from which each band draws its own, uniformly."""


def as_setting(level: Level | None) -> float | list[float] | None:
    """As JSON gives it back, so that stored settings equal new ones."""
    return list(level) if isinstance(level, tuple) else level


def from_setting(setting: float | list[float] | None) -> Level | None:
    return (setting[0], setting[1]) if isinstance(setting, list) else setting


def as_cell(setting: float | list[float] | None) -> float | str | None:
    """As one cell of a table."""
    return f"{setting[0]:g} to {setting[1]:g}" if isinstance(setting, list) else setting


@dataclass(frozen=True)
class Corruption:
    outliers: Level | None = None  # the chance that an observed entry is replaced
    noise: Level | None = None  # a standard deviation, in the physical unit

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
            bands = entries % np.uint64(layout.shape[2] * layout.shape[3])
            if self.noise:  # by Box and Muller's transform
                sigma = _levels(self.noise, bands, seed, _NOISE_LEVEL)
                radius = np.sqrt(-2 * np.log1p(-_uniform(entries, seed, _RADIUS)))
                seen += sigma * radius * np.cos(2 * np.pi * _uniform(entries, seed, _ANGLE))
            if self.outliers:
                chance = _levels(self.outliers, bands, seed, _OUTLIER_LEVEL)
                wrong = _uniform(entries, seed, _WHICH) < chance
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


def _levels(level: Level, bands: np.ndarray, seed: int, stream: int) -> float | np.ndarray:
    """The level at entries of these bands. Each channel of each slice is a band."""
    if not isinstance(level, tuple):
        return level
    low, high = level
    return low + (high - low) * _uniform(bands, seed, stream)


def _uniform(entries: np.ndarray, seed: int, stream: int) -> np.ndarray:
    """A number in [0, 1) for each entry's index: that output of SplitMix64."""
    [start] = np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)
    bits = scramble(start + entries * np.uint64(0x9E3779B97F4A7C15))
    return ((bits ^ bits >> 31) >> 11) * 2.0**-53
