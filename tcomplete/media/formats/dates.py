"""The dates of a set of names, such as a folder's files or a raster's bands."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import pairwise

from tcomplete.media.declared import Coordinate
from tcomplete.media.formats.date_spellings import (
    BAND,
    BY_ORDER,
    DAYS,
    ON_REQUEST,
    PERIODS,
    YEAR_DAYS,
    YEAR_MONTHS,
    YEARS,
    NameDate,
    Spellings,
    stamps_in,
)

_NOT_YEARS = re.compile(
    r"(?:frame|shot|take|plate|render|img|image|dsc|band|slice|page)[-_ ]?\d{4}|\dx\d"
)
_WAVELENGTH = re.compile(r"\d[ _]?(?:nm|nanomet)")
_WEEKS = 53


@dataclass(frozen=True)
class DateReading:
    """The names that hold a date, if there are at least two different dates."""

    stamps: dict[str, NameDate] = field(default_factory=dict)
    problem: str | None = None  # why the dates cannot be trusted, and the remedy
    open_order: bool = False  # day and month may be swapped, but the order of the names is sure


def coordinate_of(names: Sequence[str]) -> Coordinate | None:
    """The dates of band descriptions or the like, if each holds one beyond doubt."""
    dating = find_dates(names)
    if dating.problem or dating.open_order or not set(names) <= set(dating.stamps):
        return None
    return coordinate_at([dating.stamps[name] for name in names])


def coordinate_at(stamps: Sequence[NameDate]) -> Coordinate | None:
    """The time of day counts only where a day repeats. Mere bursts of frames have no coordinate."""
    timed = len({stamp.day for stamp in stamps}) < len(stamps)
    moments = [datetime.combine(s.day, s.time if timed and s.time else time()) for s in stamps]
    return Coordinate.at(moments) if 2 * len(set(moments)) >= len(moments) else None


def find_dates(names: Sequence[str], order: str | None = None) -> DateReading:
    """Read all the names in one way: as days, else months, else years. They may hold folders."""
    # Some periods also read as a date and a time, so they count only if all names are periods.
    if (periods := _read(names, PERIODS)) and not _misfit(names, periods):
        return DateReading(periods)
    if order:
        readings = [_read(names, DAYS + BY_ORDER[order]), _read(names, ON_REQUEST[order])]
    else:
        readings = [_read(names, DAYS + spellings) for spellings in BY_ORDER.values()]
    fullest = max(readings, key=len)
    whole = [s for s in readings if s and len(s) == len(fullest) and not _misfit(names, s)]
    if whole:
        return _one_of(whole[:1] if order else whole)
    for stamps in _coarse_readings(names):
        if stamps and not _misfit(names, stamps):
            return DateReading(stamps)
    if (misfit := _misfit(names, fullest)) and not _are_consecutive(names):
        remedy = "rename it" + (", or check --date-order" if order else "")
        return DateReading(fullest, f"{misfit} holds no valid date, unlike the others; {remedy}")
    return DateReading()


def _one_of(readings: list[dict[str, NameDate]]) -> DateReading:
    """Of readings that differ, only evenly spaced ones in the same order can do without a flag."""
    # Of three pairs of digits, the year is the one that changes least.
    years = [len({stamp.day.year for stamp in reading.values()}) for reading in readings]
    readings = [one for one, count in zip(readings, years, strict=True) if count == min(years)]
    first = readings[0]
    if all(reading == first for reading in readings):
        return DateReading(first)
    orders = {tuple(sorted(first, key=lambda name: s[name].day)) for s in readings}
    if len(orders) == 1 and any(map(_are_even, readings)):
        return DateReading(first, open_order=True)
    other = next(reading for reading in readings if reading != first)
    name = next(name for name in first if first[name] != other.get(name))
    return DateReading(
        first,
        f"day and month are ambiguous, since {name} may be {first[name].day} or "
        f"{other[name].day}; give --date-order dmy, mdy or ymd",
    )


def _coarse_readings(names: Sequence[str]) -> Iterator[dict[str, NameDate]]:
    if any(_WAVELENGTH.search(name.casefold()) for name in names):
        return
    yield _read(names, YEAR_MONTHS, coarse=True)
    stamps = _read(names, YEAR_DAYS, coarse=True)
    days = sorted({stamp.day.timetuple().tm_yday for stamp in stamps.values()})
    if days and days[-1] > _WEEKS and days != list(range(1, len(days) + 1)):  # else a counter
        yield stamps
    if not any(_NOT_YEARS.search(name.casefold()) for name in names):
        stamps = _read(names, YEARS, coarse=True)
        others = {tuple(re.findall(r"\d+", BAND.sub("", s.rest))) for s in stamps.values()}
        is_yearly = len(others) == 1 or len({s.day for s in stamps.values()}) == len(stamps)
        # Pavia_2003 and Urban_1995 are no series.
        if is_yearly and len(set(map(name_pattern, stamps))) < len(stamps):
            yield stamps


def _read(names: Sequence[str], spellings: Spellings, coarse: bool = False) -> dict[str, NameDate]:
    """Each name's first date, or a later one where the first is the same throughout."""
    found = {name: own for name in names if (own := stamps_in(name, spellings, coarse))}
    for position in range(max(map(len, found.values()), default=0)):
        stamps = {name: own[position] for name, own in found.items() if own[position:]}
        if len(stamps) < len(found):
            break
        times = {stamp.time for stamp in stamps.values()}
        # Within one day, 000001 and 000002 count frames.
        is_clock = len(times) > 1 and all(times) and any(t and t.hour for t in times)
        if len({stamp.day for stamp in stamps.values()}) > 1 or is_clock:
            return stamps
    return {}


def _misfit(names: Sequence[str], stamps: dict[str, NameDate]) -> str | None:
    """A name that is spelled like the dated ones, and yet has no date."""
    dated = set(map(name_pattern, stamps))
    return next(
        (name for name in names if name not in stamps and name_pattern(name) in dated), None
    )


def name_pattern(name: str) -> str:
    """The name without the values of its numbers."""
    return re.sub(r"\d+", "#", name.casefold())


def _are_even(stamps: dict[str, NameDate]) -> bool:
    steps = [after - before for before, after in pairwise(sorted({s.day for s in stamps.values()}))]
    return not steps or max(steps) <= min(steps) * 31 / 28


def _are_consecutive(names: Sequence[str]) -> bool:
    numbers = sorted({int("".join(re.findall(r"\d", name)) or 0) for name in names})
    return all(after == before + 1 for before, after in pairwise(numbers))
