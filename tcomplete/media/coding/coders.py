"""Small coders between stored numbers and physical values. Encoding undoes decoding."""

import math
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, Self

import numpy as np

from tcomplete.media.cube import Layout
from tcomplete.media.declared import PerSlice, Range


@dataclass(frozen=True)
class Scaling:
    """Physical values are stored × scale + offset, with both given for each slice and channel."""

    scales: np.ndarray | None  # depth × (1 or channels); None where the two are the same
    offsets: np.ndarray
    dtype: np.dtype[Any]  # of the physical values

    @classmethod
    def of(cls, layout: Layout) -> Self:
        scales = _table(layout.coding.scales, 1.0, layout)
        offsets = _table(layout.coding.offsets, 0.0, layout)
        scales[scales == 0] = 1  # some writers mean "none" by it
        if (scales == 1).all() and not offsets.any():
            return cls(None, offsets, layout.dtype)
        # Single precision tells 16-bit numbers apart, unless a large offset takes its digits.
        narrow = layout.dtype.itemsize <= 2 and (abs(offsets / scales) < 1 << 20).all()
        return cls(scales, offsets, np.dtype(np.float32 if narrow else np.float64))

    def decode(self, stored: np.ndarray, slices: slice = slice(None)) -> np.ndarray:
        if self.scales is None:
            return stored
        values = stored.astype(self.dtype)
        with np.errstate(over="ignore", invalid="ignore"):  # of nodata
            values *= self.scales[slices]
            values += self.offsets[slices]
        return values

    def encode(self, values: np.ndarray, slices: slice = slice(None)) -> np.ndarray:
        """On the scale of the stored numbers, and not yet rounded."""
        if self.scales is None:
            return values
        return (values - self.offsets[slices]) / self.scales[slices]


def _table(numbers: PerSlice | None, neutral: float, layout: Layout) -> np.ndarray:
    if not numbers:
        return np.full((layout.shape[2], 1), neutral)
    width = max(map(len, numbers))
    table = np.array([row * (width // len(row)) for row in numbers], float)
    return np.where(np.isfinite(table), table, neutral)


@dataclass(frozen=True)
class Reserved:
    """Ranges of stored numbers that mark a gap, and that no filled value may take."""

    ranges: tuple[Range, ...]  # ascending and apart, with ends that the type holds
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, ranges: list[Range] | tuple[Range, ...], dtype: np.dtype[Any]) -> Self:
        joined: list[Range] = []
        for low, high in sorted(filter(None, (as_stored(ends, dtype) for ends in ranges))):
            if joined and low <= _next(joined[-1][1], 1, dtype):
                joined[-1] = joined[-1][0], max(high, joined[-1][1])
            else:
                joined.append((low, high))
        return cls(tuple(joined), dtype)

    def matches(self, stored: np.ndarray) -> np.ndarray:
        found = [
            stored == low if low == high else (stored >= low) & (stored <= high)
            for low, high in self.ranges
        ]
        return reduce(np.logical_or, found) if found else np.zeros_like(stored, bool)

    def avoid(self, stored: np.ndarray, exact: np.ndarray, limits: Range) -> None:
        """Move numbers out of the ranges, to the side that is nearer their `exact` value."""
        for low, high in self.ranges:
            clashes = (stored >= low) & (stored <= high)
            sides = (_next(low, -1, self.dtype), _next(high, 1, self.dtype))
            free = [self.dtype.type(side) for side in sides if limits[0] <= side <= limits[1]]
            if free and clashes.any():
                upwards = exact[clashes] >= np.float64(low / 2 + high / 2)
                stored[clashes] = np.where(upwards, free[-1], free[0])


@dataclass(frozen=True)
class Indicators:
    """A channel for each class, which is 255 where that class is and 0 elsewhere."""

    codes: np.ndarray

    def decode(self, stored: np.ndarray) -> np.ndarray:
        return (stored == self.codes) * np.uint8(255)

    def encode(self, values: np.ndarray) -> np.ndarray:
        return self.codes[values.argmax(axis=-1, keepdims=True)]


def declared_gaps(layout: Layout) -> list[Range]:
    """What the file reserves: its nodata values, and all that lies outside its valid range."""
    dtype, coding = layout.dtype, layout.coding
    values = [v for v in (layout.nodata, *coding.more_nodata) if v is not None and math.isfinite(v)]
    ranges = [_taken_for(value, dtype) for value in values]
    if coding.valid_range and (valid := as_stored(coding.valid_range, dtype)):
        low, high = limits_of(dtype)
        ranges += [(low, _next(valid[0], -1, dtype))] * (valid[0] > low)
        ranges += [(_next(valid[1], 1, dtype), high)] * (valid[1] < high)
    return ranges


def limits_of(dtype: np.dtype[Any]) -> Range:
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def as_stored(ends: Range, dtype: np.dtype[Any]) -> Range | None:
    """The first and last finite number of this type in a range, or None if it holds none."""
    least, most = limits_of(dtype)
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            ends = float(dtype.type(ends[0])), float(dtype.type(ends[1]))
    if not (ends[0] <= most and ends[1] >= least):
        return None
    low, high = max(ends[0], least), min(ends[1], most)
    if dtype.kind != "f":
        low, high = math.ceil(low), math.floor(high)
    return (low, high) if low <= high else None


def _next(number: float, direction: int, dtype: np.dtype[Any]) -> float:
    if dtype.kind != "f":
        return number + direction
    tiny = float(np.finfo(dtype).tiny)
    if number in (0, -direction * tiny):  # Some processors read the subnormal numbers as zero.
        return number + direction * tiny
    with np.errstate(over="ignore"):
        return float(np.nextafter(dtype.type(number), dtype.type(direction * math.inf)))


@cache
def _taken_for(nodata: float, dtype: np.dtype[Any]) -> Range:
    """The numbers that GDAL takes for this nodata value.

    It truncates for integers. Floats a and b are equal if |a − b| < 2ε|a + b|, with the ε of
    single precision, and so wherever their sum overflows: -3.4e38 matches the lowest float.
    """
    if dtype.kind != "f":
        inside = limits_of(dtype)[0] <= nodata <= limits_of(dtype)[1]
        return (int(nodata), int(nodata)) if inside else (nodata, nodata)
    if dtype.itemsize < 4:
        return nodata, nodata
    integers = np.dtype(f"i{dtype.itemsize}")
    epsilon, largest = dtype.type(np.finfo(np.float32).eps), np.finfo(dtype).max

    def number(bits: int) -> Any:
        return np.array(bits, integers).view(dtype)[()]

    def end(equal: int, unequal: int) -> float:
        """Bisect between two numbers, whose bits are in the order of their sizes."""
        while abs(equal - unequal) > 1:
            other = number(middle := (equal + unequal) // 2)
            close = abs(other - size) < epsilon * abs(other + size) * 2
            equal, unequal = (middle, unequal) if close else (equal, middle)
        return math.copysign(float(number(equal)), nodata)

    with np.errstate(over="ignore", under="ignore"):
        size = min(dtype.type(abs(nodata)), largest)
        start, infinite = (int(np.array(x, dtype).view(integers)) for x in (size, np.inf))
        low, high = sorted((end(start, -1), end(start, infinite)))
    return low, high
