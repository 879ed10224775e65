"""The usual ways to spell a date in a name."""

import re
from dataclasses import dataclass, replace
from datetime import date, time, timedelta

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = (
    r"(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
# The pieces of a spelling, after strftime. A minus makes the leading zeros optional.
_PIECES = {
    "%Y": r"(?P<year>(?:19|20)\d\d)",
    "%y": r"(?P<year>\d\d)",
    "%m": r"(?P<month>\d\d)",
    "%-m": r"(?P<month>\d\d?)",
    "%b": rf"(?P<month>{_MONTH_NAME})",
    "%d": r"(?P<day>\d\d)",
    "%-d": r"(?P<day>\d\d?)",
    "%j": r"(?P<yday>\d{3})",
    "%-j": r"(?P<yday>\d{1,3})",
    "%T": r"(?:[t_ .-]?(?P<time>\d\d(?:[-_.:h]?\d\d){1,2}|(?<=[t\d])\d\d))?",
    "~": r"[-_./ ]",
}
BAND = re.compile(r"(?<![a-z])(?:b|band_?)\d\d?(?!\d)")

Spellings = list[re.Pattern[str]]


def _compile(*spellings: str) -> Spellings:
    patterns = (re.sub(r"%-?\w|~", lambda piece: _PIECES[piece[0]], text) for text in spellings)
    return [re.compile(rf"(?<!\d){pattern}(?!\d)") for pattern in patterns]


DAYS = _compile(
    "%Y%m%d%T",
    r"%Y(~)%-m\2%-d(?!\d)%T",
    r"%Y%j(?:t?(?P<time>\d{6}))?",
    "%Y~?(?:doy|day)~?%-j",
    "doy~?%-j~%Y",
    r"l[cotem]\d{7}%Y%j[a-z]{3}\d\d",  # a Landsat scene before the collections
    "%-d~?%b~?%Y",
    "%Y~?%b~?%-d",
    "%b~?%-d,?~%Y",
)
# A composite's first and last day, run together. The first is its date.
PERIODS = _compile(r"%Y%j(?:19|20)\d\d(?:[0-2]\d\d|3[0-6]\d)", r"%Y%m%d(?:19|20)\d\d[01]\d[0-3]\d")
BY_ORDER = {
    "dmy": _compile(r"%-d(~)%-m\2%Y(?!\d)%T", "%d%m%Y", r"%d([-.])%m\2%y"),
    "mdy": _compile(r"%-m(~)%-d\2%Y(?!\d)%T", "%m%d%Y", r"%m([-.])%d\2%y"),
    "ymd": _compile(r"%y([-.])%m\2%d"),
}
# These look too much like counters to be taken for dates unasked.
ON_REQUEST = {
    "dmy": _compile("%d_?%m_?%y"),
    "mdy": _compile("%m_?%d_?%y"),
    "ymd": _compile("%y_?%m_?%d"),
}
YEAR_MONTHS = _compile("%Y[.]?%m", "%Y(?:[-_/ ]m?|m)%-m", "%Y~?%b", "%b~?%Y", "(?<![a-z])%-m~%Y")
YEAR_DAYS = _compile("%Y~%-j")
YEARS = _compile("%Y")


@dataclass(frozen=True)
class NameDate:
    day: date
    time: time | None
    rest: str  # the name in lower case, without its dates


def month_in(name: str) -> int | None:
    match = re.search(_MONTH_NAME, name.casefold())
    return _MONTHS.index(match[0][:3]) + 1 if match else None


def stamps_in(name: str, spellings: Spellings, coarse: bool) -> list[NameDate]:
    """The dates in the file's own name from the left, then those in its folders."""
    rest = text = name.casefold()
    if not re.search(r"(?:19|20)\d\d|\d\d[-_.]\d\d|\d{6}", text):  # most frames
        return []
    if coarse:
        text = BAND.sub(lambda band: "#" * len(band[0]), text)
    found = []
    for spelling in spellings:
        for match in spelling.finditer(text):
            span = slice(*match.span())
            if "\0" not in rest[span] and (stamp := _parse(match.groupdict())):
                rest = rest[: span.start] + "\0" * len(match[0]) + rest[span.stop :]
                found.append((text.count("/", span.stop), span.start, stamp))
    rest = re.sub("\0+", "_", rest)
    return [replace(stamp, rest=rest) for *_, stamp in sorted(found, key=lambda one: one[:2])]


def _parse(parts: dict[str, str | None]) -> NameDate | None:
    year, month = int(parts["year"] or 0), parts.get("month") or "1"
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        day = date(year, month_in(month) or int(month), int(parts.get("day") or 1))
    except ValueError:
        return None
    day += timedelta(int(parts.get("yday") or 1) - 1)
    try:
        clock = time.fromisoformat(re.sub(r"\D", "", parts.get("time") or ""))
    except ValueError:
        clock = None
    return NameDate(day, clock, "") if day.year == year else None
