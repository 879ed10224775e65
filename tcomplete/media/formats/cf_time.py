"""CF's time coordinates, in any unit and calendar."""

import re
import warnings
from typing import Any

import numpy as np

from tcomplete.media.declared import Coordinate

EPOCH = "days since 1970-01-01"
_DAYS = {"s": 1 / 86400, "sec": 1 / 86400, "second": 1 / 86400, "min": 1 / 1440}
_DAYS |= {"minute": 1 / 1440, "h": 1 / 24, "hour": 1 / 24, "d": 1, "day": 1, "week": 7}
_MONTHS = {"month": 1, "year": 12}


def time_coordinate(values: np.ndarray, units: str, calendar: str) -> Coordinate | None:
    """Dates in the file's own calendar, or mere durations, or None if the unit is not of time."""
    import cftime

    unit, _, start = re.sub(r"\s+", " ", units).partition(" since ")
    unit, calendar = unit.lower(), calendar.lower() or "standard"
    singular = unit if unit == "s" else unit.removesuffix("s")
    if singular == "nanosecond":  # xarray writes this unit where no larger one is exact.
        unit, values = "microseconds", values // 1000
    try:
        with warnings.catch_warnings(action="ignore"):
            if singular in _MONTHS and calendar != "360_day":
                moments = _months_after(start, values * _MONTHS[singular], calendar)
            elif singular in _MONTHS:
                days_after = values * (30.0 * _MONTHS[singular])
                moments = cftime.num2date(days_after, f"days since {start}", calendar)
            else:
                moments = cftime.num2date(values, f"{unit} since {start}", calendar)
            days = np.asarray(cftime.date2num(moments, EPOCH, calendar), float)
    except (ValueError, OverflowError, TypeError):
        if singular not in _DAYS:
            return None
        return Coordinate(tuple((values * float(_DAYS[singular])).tolist()))
    dates = (moment.isoformat(timespec="seconds").removesuffix("T00:00:00") for moment in moments)
    return Coordinate(tuple(days.tolist()), tuple(dates), calendar)


def _months_after(start: str, counts: np.ndarray, calendar: str) -> list[Any]:
    """Months as their writers mean them: of the calendar, and not twelfths of a year."""
    import cftime

    origin = cftime.num2date(0, f"days since {start}", calendar)
    places = (divmod(origin.year * 12 + origin.month - 1 + count, 12) for count in counts.tolist())
    return [
        origin.replace(year=int(year), month=int(month) + 1, day=1 + int(month % 1 * 28))
        for year, month in places
    ]
