"""Which stored numbers mark gaps, and the way from a solver's floats back to the others."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.coding.coders import Reserved, as_stored, declared_gaps, limits_of
from tcomplete.media.cube import Layout

NANOMETRES = dict.fromkeys(("nm", "nanometers", "nanometres", "nanometer"), 1) | dict.fromkeys(
    ("um", "µm", "μm", "micrometers", "micrometres", "microns"), 1000
)
"""Nanometres in each unit of wavelength."""

_ABRUPT_SHARE = 0.04  # It is about twice this where nine entries in ten are lost.
_FEWEST_LOST = 16


@dataclass(frozen=True)
class Nodata:
    """The numbers that mark gaps: NaN and Inf, those that the file declares, and the user's."""

    layout: Layout
    declared: Reserved
    given: Reserved

    @classmethod
    def of(cls, layout: Layout) -> Self:
        dtype, given = layout.dtype, layout.coding.given_nodata
        for low, high in given:
            a_gap_already = dtype.kind == "f" and not (math.isfinite(low) or low < high)
            if not (a_gap_already or as_stored((low, high), dtype)):
                raise InputError(
                    f"{layout.name}: its {dtype} values cannot be {format_range(low, high)}; "
                    "give a --nodata in the range of stored values that `tcomplete info` shows"
                )
        return cls(layout, Reserved.of(declared_gaps(layout), dtype), Reserved.of(given, dtype))

    @property
    def marks_any(self) -> bool:
        return bool(self.layout.dtype.kind == "f" or self.declared.ranges or self.given.ranges)

    @property
    def deciding(self) -> slice | None:
        """The channels by which the user's values mark a whole pixel: luma, or all of RGB."""
        count = {"yuv": 1, "rgb": 3}.get(self.layout.color)
        return slice(count) if count and not self.layout.coding.given_per_channel else None

    @property
    def needs_all_colours(self) -> bool:
        return bool(self.given.ranges) and self.deciding == slice(3)

    def __str__(self) -> str:
        ranges = [(value, value) for value in self._declared_values()] + [*self.given.ranges]
        words = ["NaN", "Inf", *(format_range(*ends) for ends in ranges)]
        return " or ".join(words + ["out of range"] * bool(self.layout.coding.valid_range))

    def count_lone(self, stored: np.ndarray) -> int:
        """Entries that hold the user's value in some colours only, if they look lost.

        A saturated colour fills an area, and a lost entry stands out from its neighbour.
        """
        if not self.needs_all_colours:
            return 0
        lone = self.given.matches(stored[..., :3]) & ~self._matches_given(stored)
        count, values = int(np.count_nonzero(lone)), stored[..., :3]
        here, beside = (part[lone[:, 1:]].astype(float) for part in (values[:, 1:], values[:, :-1]))
        abrupt = np.count_nonzero(abs(here - beside) > full_scale(self.layout) / 8)
        return count if abrupt > max(_ABRUPT_SHARE * count, _FEWEST_LOST) else 0

    def matches(self, stored: np.ndarray) -> np.ndarray:
        found = self.declared.matches(stored)
        if stored.dtype.kind == "f":
            found |= ~np.isfinite(stored)
        if self.given.ranges:
            found |= self._matches_given(stored)
        return found

    def lasts(self, stored: np.ndarray) -> np.ndarray:
        """Where a gap can keep its number, which may tell water from ice, and stay a gap."""
        found = self.declared.matches(stored)
        if self.given.ranges and not self._declared_values():
            found |= self._matches_given(stored)
        return found

    @property
    def marker(self) -> np.ndarray | None:
        """What an entry left unfilled holds in each channel, if there is a value for that."""
        layout = self.layout
        values = [*self._declared_values(), *(low for low, _ in self.given.ranges)]
        values += [np.nan] * (layout.dtype.kind == "f") + [end for _, end in self.declared.ranges]
        if not values:
            return None
        marker = np.full(layout.shape[3], values[0], layout.dtype)
        if layout.color == "yuv":
            marker[1:3] = ((layout.peak or 255) + 1) // 2  # no tint
        return marker

    def _declared_values(self) -> list[float]:
        values = (storable_nodata(self.layout), *self.layout.coding.more_nodata)
        return [v for v in values if v is not None and as_stored((v, v), self.layout.dtype)]

    def _matches_given(self, stored: np.ndarray) -> np.ndarray:
        if self.deciding is None:
            return self.given.matches(stored)
        # Pure red has no green, and is no gap under --nodata 0: only black is.
        return np.asarray(self.given.matches(stored[..., self.deciding]).all(-1, keepdims=True))


def quantize(values: np.ndarray, layout: Layout) -> np.ndarray:
    """`values` in the layout's dtype: rounded, clipped, and never a number that marks a gap."""
    dtype = layout.dtype
    low, high = limits_of(dtype)
    if dtype.kind == "f":
        result = np.clip(values, np.float64(low), np.float64(high)).astype(dtype)
    else:
        if layout.peak is not None:
            high = min(high, int(layout.peak))
        # The largest 64-bit integers round up as floats, and would wrap.
        ceiling = float(high) if float(high) <= high else np.nextafter(float(high), 0)
        exact = np.result_type(values.dtype, np.float32 if dtype.itemsize <= 2 else np.float64)
        result = np.clip(np.rint(values, dtype=exact), low, ceiling).astype(dtype)
    nodata = Nodata.of(layout)
    if nodata.given.ranges:
        both = Reserved.of(nodata.declared.ranges + nodata.given.ranges, dtype)
        channels = nodata.deciding or slice(None)
        both.avoid(result[..., channels], values[..., channels], (low, high))
    nodata.declared.avoid(result, values, (low, high))
    return result


def is_nodata(stored: np.ndarray, layout: Layout) -> np.ndarray:
    """Where stored numbers are among those that the layout declares as gaps."""
    return Nodata.of(layout).declared.matches(stored)


def format_range(low: float, high: float) -> str:
    return f"{low:g} to {high:g}" if low < high else f"{low:g}"


def storable_nodata(layout: Layout) -> float | None:
    """The nodata value, unless it lies outside the dtype, where it marks nothing."""
    nodata = layout.nodata
    if nodata is None or (layout.dtype.kind == "f" and not math.isfinite(nodata)):
        return nodata
    limits: Any = np.finfo(layout.dtype) if layout.dtype.kind == "f" else np.iinfo(layout.dtype)
    if layout.dtype.kind == "f":  # a header's -3.4028235e+38 is the lowest float32, rounded up
        return float(np.clip(nodata, float(limits.min), float(limits.max)))
    return nodata if limits.min <= nodata <= limits.max else None


def full_scale(layout: Layout) -> float:
    """The value of white, for integers; floats are taken to run to 1."""
    if layout.peak is not None:
        return layout.peak
    return np.iinfo(layout.dtype).max if layout.dtype.kind in "ui" else 1
