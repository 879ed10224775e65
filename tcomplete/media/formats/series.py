"""Which files of a folder are its slices, and in what order."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.formats import BY_SUFFIX

SLICE_FORMATS = ("image", "netpbm", "tiff")
_SAME_SUFFIX = {".jpeg": ".jpg", ".tiff": ".tif"}
_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_DATE = re.compile(_YEAR + r"([-_.]?)(0[1-9]|1[0-2])\2([0-3]\d)(?:\d{4}|\d{6})?(?!\d)")
_DAY_OF_YEAR = re.compile(_YEAR + r"([0-3]\d\d)(?!\d)")
_MONTH = re.compile(_YEAR + r"[-_.]?(0[1-9]|1[0-2])(?!\d)")
_WAVELENGTH = re.compile(r"(\d+(?:\.\d+)?)[ _]?nm(?![a-z])", re.IGNORECASE)
_TIMESTAMP = 10**9  # numbers from here up are clock readings, which need not be evenly spaced


@dataclass(frozen=True)
class Series:
    files: list[Path]
    left_out: list[Path]
    dated: bool = False
    numbered: bool = False
    rival: Path | None = None  # a file of a second series, as good as the first

    def wavelengths(self) -> tuple[float, ...] | None:
        found = [match for file in self.files if (match := _WAVELENGTH.search(file.stem))]
        values = tuple(float(match[1]) for match in found)
        return values if len(set(values)) == len(self.files) else None


def entries(folder: Path) -> list[Path]:
    """What a folder holds, in natural order, without hidden files and archivers' leftovers."""
    shown = (p for p in folder.iterdir() if not p.name.startswith((".", "__MACOSX", "@eaDir")))
    return sorted(shown, key=natural_key)


def natural_key(path: Path) -> tuple[list[tuple[int, str]], str]:
    """An order in which band_2 comes before band_10."""
    parts = re.findall(r"(\d*)(\D*)", path.stem.casefold())
    return [(int(digits or -1), text) for digits, text in parts], path.name


def is_picture(path: Path) -> bool:
    row = BY_SUFFIX.get(path.suffix.lower())
    return row is not None and row.name in SLICE_FORMATS and not path.is_dir()


def innermost(folder: Path) -> Path:
    """Go down through folders that only wrap one other, as unpacked archives do."""
    for _ in range(4):
        inside = [p for p in entries(folder) if p.is_dir() or p.suffix.lower() in BY_SUFFIX]
        if len(inside) != 1 or not inside[0].is_dir():
            break
        folder = inside[0]
    return folder


def find_series(pictures: list[Path]) -> Series:
    """The dated files, else the longest run of numbered ones, else all of the usual type."""
    types = _groups(pictures, lambda p: _SAME_SUFFIX.get(p.suffix.lower(), p.suffix.lower()))
    # Of equal numbers of TIFFs and other pictures, the others are the previews.
    types.sort(key=lambda group: (-len(group), not group[0].suffix.lower().startswith(".tif")))
    candidates = types[0] if types else []
    dates = {file: day for file in candidates if (day := _date_in(file.stem))}
    runs = _groups(
        [file for file in candidates if re.search(r"\d", file.stem)],
        lambda file: re.split(r"\d", file.stem.casefold())[0],
    )
    dated, numbered = len(set(dates.values())) > 1, bool(runs and runs[0][1:])
    if dated:
        files = sorted(dates, key=lambda file: (dates[file], natural_key(file)))
        files, rivals = _without_variants(files, _undated, lambda file: dates[file])
    elif numbered:
        alike = _groups(runs[0], lambda file: str(len(_numbers(file))))
        files = runs[0] if alike[1:] and alike[1][1:] else alike[0]
        files, rivals = _without_variants(files, _ending, _numbers)
        rivals += [run for run in runs[1:] if run[1:]]
    else:
        files, rivals = candidates, []
    rival = rivals[0][0] if rivals else None
    chosen = set(files)
    return Series(files, [p for p in pictures if p not in chosen], dated, numbered, rival)


def check_numbering(folder: Path, series: Series) -> list[str]:
    """Refuse a gap or a repeat in the numbers; otherwise say what is unusual about the order."""
    files = series.files
    if series.rival:
        raise InputError(
            f"{folder}: holds two series of pictures, such as {files[0].name} and "
            f"{series.rival.name}; give each a folder of its own"
        )
    if series.dated:
        return ["the files are in date order, and are treated as evenly spaced in time"]
    if not series.numbered:
        return ["the files are not numbered, and are taken in name order"] if files[1:] else []
    numbers = map(_numbers, files)
    varying = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(varying) > 1 or series.wavelengths() or (varying and varying[0][0] >= _TIMESTAMP):
        return []
    counter = varying[0] if varying else (0,) * len(files)
    steps = [after - before for before, after in pairwise(counter)]
    step = min(filter(None, steps), default=1)
    if step < 5 and len(files) < 4:
        step = 1  # too few files to tell a stride from a gap
    for (before, after), jump in zip(pairwise(files), steps, strict=True):
        if jump == 0 and _skeleton(before) == _skeleton(after):
            raise InputError(
                f"{folder}: {before.name} and {after.name} have the same number; remove one"
            )
        if jump > step:
            raise InputError(
                f"{folder}: there is a gap in the numbers between {before.name} and {after.name}; "
                "restore what is missing, or renumber the files"
            )
    return [f"the files are numbered in steps of {step}"] if step > 1 else []


def _without_variants(
    files: list[Path], variant: Callable[[Path], str], place: Callable[[Path], object]
) -> tuple[list[Path], list[list[Path]]]:
    """Set apart files that only repeat others' places, as `b1_mask` does beside `b1`.

    Returns the rest, and those of the groups set apart that are series themselves.
    """
    main, *others = _groups(files, variant)
    taken = set(map(place, main))
    apart = [group for group in others if taken.issuperset(map(place, group))]
    left_out = {file for group in apart for file in group}
    return [file for file in files if file not in left_out], [g for g in apart if g[1:]]


def _numbers(file: Path) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", file.stem)))


def _ending(file: Path) -> str:
    """What follows the last number, unless it is one letter, as in Sentinel's B8A."""
    ending = re.split(r"\d", file.stem.casefold())[-1]
    return "" if len(ending) == 1 and ending.isalpha() else ending


def _undated(file: Path) -> str:
    """The name without its date, its time of day, and the sensor letters of a mixed archive."""
    return re.sub(r"\d{4}[\d_.T:-]*|[SL]30", "", file.stem)


def _skeleton(file: Path) -> str:
    return re.sub(r"\d+", "#", file.stem.casefold())


def _groups(files: list[Path], key: Callable[[Path], str]) -> list[list[Path]]:
    """Files with equal keys, the largest group first."""
    groups = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    return sorted(groups.values(), key=len, reverse=True)


def _date_in(name: str) -> date | None:
    try:
        if match := _DATE.search(name):
            return date(int(match[1]), int(match[3]), int(match[4]))
        if match := _DAY_OF_YEAR.search(name):
            return date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
        if match := _MONTH.search(name):
            return date(int(match[1]), int(match[2]), 1)
    except ValueError:
        pass
    return None
