"""The frames for which a box holds, given by their numbers or by the clock. Imports no NumPy."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tcomplete.media.cube import Layout

_FRAME = r"(-?(?:0|[1-9][0-9]{0,17}))?"
_TIME = r"((?:[0-9]{1,6}:(?:[0-5]?[0-9]:)?[0-5][0-9]|[0-9]{1,9})(?:[.,][0-9]{1,9})?s?)"
# Players and subtitle files round times to this, so a frame that overlaps by less does not count.
_ROUNDING = Fraction(1, 1000)


@dataclass(frozen=True)
class FrameRange:
    """Counted as --frames counts: from 0, without `stop`, and from the end if negative."""

    start: int | None = None
    stop: int | None = None

    def frames(self, layout: Layout) -> range:
        depth = _depth(layout)
        if layout.frames_unread and min(self.start or 0, self.stop or 0) < 0:
            raise ValueError("counts from the end, which --frames leaves unread; count from 0")
        found = range(depth)[self.start : self.stop]
        if not found and not layout.frames_unread:
            raise ValueError(f"holds none of its frames; give @START:STOP within 0:{depth}")
        return found


@dataclass(frozen=True)
class TimeRange:
    """Seconds from the start of the file, as a player shows them."""

    start: Fraction
    stop: Fraction | None

    def frames(self, layout: Layout) -> range:
        """Those that are on the screen at any moment of the range."""
        clip, depth = layout.clip, _depth(layout)
        if not clip:
            raise ValueError("gives times, but the input has no frame rate; give frames, as @8:16")
        ticks = clip.ticks
        end = ticks[-1] * clip.time_base if ticks else depth / clip.rate
        start = self.start + _ROUNDING
        stop = end if self.stop is None else max(start, self.stop - _ROUNDING)
        if ticks:
            first = bisect_right(ticks, start / clip.time_base) - 1
            after = bisect_left(ticks, stop / clip.time_base)
        else:
            first, after = floor(start * clip.rate), ceil(stop * clip.rate)
        found = range(max(0, first), min(depth, after))
        if not found and not layout.frames_unread:
            raise ValueError(f"holds none of its frames; give times within 0s-{float(end):.3f}s")
        return found


Period = FrameRange | TimeRange


def parse_period(text: str) -> Period:
    """`8:16`, `8` or `1:02.5-1:07`, without spaces. The ValueError says what is wrong."""
    text = re.sub(r"-->|[–—−]", "-", text)
    if re.fullmatch(r"[0-9]{1,18}", text):
        return FrameRange(int(text), int(text) + 1)
    if match := re.fullmatch(f"{_FRAME}:{_FRAME}", text):
        first, after = (None if number is None else int(number) for number in match.groups())
        if after is not None and 0 <= after <= (first or 0):
            raise ValueError("ends before it starts; @8:16 is frames 8 to 15")
        return FrameRange(first, after)
    if match := re.fullmatch(r"([0-9]{1,18})-([0-9]{1,18})", text):
        raise ValueError(
            f"may mean frames or seconds; write @{int(match[1])}:{int(match[2]) + 1} for frames, "
            f"or @{match[1]}s-{match[2]}s"
        )
    if (match := re.fullmatch(f"{_TIME}-{_TIME}?", text)) and re.search("[:.,s]", text):
        start, stop = _seconds(match[1]), _seconds(match[2]) if match[2] else None
        if stop is not None and stop <= start:
            raise ValueError("ends before it starts; give the earlier time first")
        return TimeRange(start, stop)
    raise ValueError(
        "has no range after the @; give frames as @8:16, counted from 0 and without the last "
        "number, or times as @1:02.5-1:07"
    )


def _seconds(time: str) -> Fraction:
    parts = time.removesuffix("s").replace(",", ".").split(":")
    return sum((Fraction(part) * 60**place for place, part in enumerate(parts[::-1])), Fraction(0))


def _depth(layout: Layout) -> int:
    return (layout.source_shape or layout.shape)[2]
