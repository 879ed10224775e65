"""What a file declares about its stored numbers and its depth. Formats only state it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

PerSlice = tuple[tuple[float, ...], ...]
"""For each slice, one number for all channels or one for each."""

Range = tuple[float, float]
"""Both ends are included."""


@dataclass(frozen=True)
class Coding:
    """How stored numbers become physical values: stored × scale + offset, where they are valid."""

    more_nodata: tuple[float, ...] = ()  # stored values that mark gaps, beside `Layout.nodata`
    valid_range: Range | None = None  # of stored values
    scales: PerSlice | None = None
    offsets: PerSlice | None = None
    unit: str | None = None  # of the physical values
    alpha: bool = False  # the last channel is opacity
    categorical: bool = False  # the values name classes, and cannot be averaged
    flag_meanings: tuple[str, ...] = ()  # a word for each of the values 0, 1, 2...
    # Quality layers and bad bands, which are neither used nor changed.
    ancillary_slices: tuple[int, ...] = ()
    ancillary_channels: tuple[int, ...] = ()
    # Not the file's: `decode` sets them from --nodata and --per-channel.
    given_nodata: tuple[Range, ...] = ()
    given_per_channel: bool = False

    def part(self, slices: slice) -> Self:
        kept = range(slices.start, slices.stop)
        return replace(
            self,
            scales=self.scales and self.scales[slices],
            offsets=self.offsets and self.offsets[slices],
            ancillary_slices=tuple(kept.index(k) for k in self.ancillary_slices if k in kept),
        )


@dataclass(frozen=True)
class Coordinate:
    """When each slice was taken."""

    days: tuple[float, ...]  # since 1970 in the file's calendar, or since any start if undated
    dates: tuple[str, ...] | None = None  # ISO 8601
    calendar: str = "standard"  # by its CF name

    @property
    def is_gregorian(self) -> bool:
        """Whether the dates mean the same to a reader that knows of no other calendar."""
        return self.calendar in ("standard", "gregorian", "proleptic_gregorian")

    @classmethod
    def at(cls, moments: Sequence[datetime]) -> Self:
        return cls(
            tuple((moment - datetime(1970, 1, 1)) / timedelta(1) for moment in moments),
            tuple(moment.isoformat().removesuffix("T00:00:00") for moment in moments),
        )

    def part(self, slices: slice) -> Self:
        return replace(self, days=self.days[slices], dates=self.dates and self.dates[slices])
