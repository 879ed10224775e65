"""Files that are ordered by a number: frames, or the bands of one scene."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from tcomplete.media.formats.band_names import band_number
from tcomplete.media.formats.date_spellings import month_in
from tcomplete.media.formats.dates import name_pattern
from tcomplete.media.formats.folders.listing import Series, groups, is_map, two_series
from tcomplete.media.formats.folders.one_scene import names_of

_WAVELENGTH = re.compile(r"(\d+(?:\.\d+)?)[ _]?nm(?![a-z])", re.IGNORECASE)
_TIMESTAMP = 10**9  # numbers from here up are clock readings, which need not be evenly spaced


def numbered_series(candidates: list[Path]) -> Series:
    """The longest run of numbered files, else all of them by name."""
    runs = groups(
        [file for file in candidates if re.search(r"\d", file.stem)],
        lambda file: re.split(r"\d", file.stem.casefold())[0],
    )
    if not (runs and runs[0][1:]) or _are_months(candidates):
        return _named_series(candidates)
    alike = groups(runs[0], lambda file: len(_numbers(file)))
    files, rivals = _without_variants(runs[0] if alike[1:] and alike[1][1:] else alike[0])
    series = Series([[file] for file in files])
    if rivals := rivals + [run for run in runs[1:] if run[1:]]:
        return replace(series, problem=two_series(files[0], rivals[0][0]))
    if all(band_number(file.stem) and is_map(file) for file in files):
        series = replace(series, slice_bands=names_of(files))
    return _checked(series, files)


def wavelengths(files: list[Path]) -> tuple[float, ...] | None:
    values = tuple(float(match[1]) for file in files if (match := _WAVELENGTH.search(file.stem)))
    return values if len(set(values)) == len(files) else None


def _named_series(files: list[Path]) -> Series:
    order = "name order"
    if _are_months(files):
        files, order = sorted(files, key=lambda file: month_in(file.stem) or 0), "month order"
    notes = (f"the files are not numbered, and are taken in {order}",) if files[1:] else ()
    return Series([[file] for file in files], ordered=False, notes=notes)


def _are_months(files: list[Path]) -> bool:
    months = {month_in(file.stem) for file in files} - {None}
    return len(months) == len(files) > 1 and len(set(map(_numbers, files))) == 1


def _checked(series: Series, files: list[Path]) -> Series:
    """With any gap or repeat in the numbers, or what is unusual about them."""
    numbers = map(_numbers, files)
    varying = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(varying) > 1:
        note = "the files are in the order of their numbers; if these are dates, give --date-order"
        could_be_dates = all(re.search(r"\d\d_\d\d_\d\d", file.stem) for file in files)
        return replace(series, notes=(note,) * could_be_dates)
    if wavelengths(files) or (varying and varying[0][0] >= _TIMESTAMP):
        return series
    counter = varying[0] if varying else (0,) * len(files)
    steps = [after - before for before, after in pairwise(counter)]
    step = min((jump for jump in steps if jump > 0), default=1)
    if step < 5 and len(files) < 4:
        step = 1  # too few files to tell a stride from a gap
    for (before, after), jump in zip(pairwise(files), steps, strict=True):
        if jump == 0 and name_pattern(before.stem) == name_pattern(after.stem):
            problem = f"{before.name} and {after.name} have the same number; remove one"
            return replace(series, problem=problem)
        if jump > step and not series.gap:
            series = replace(series, gap=(before, after))
    even_stride = step > 1 and not series.gap
    return replace(series, notes=(f"the files are numbered in steps of {step}",) * even_stride)


def _without_variants(files: list[Path]) -> tuple[list[Path], list[list[Path]]]:
    """Set apart files that only repeat others' numbers, as `b1_mask` does beside `b1`.

    Returns the rest, and those of the groups set apart that are series themselves.
    """
    main, *others = groups(files, _ending)
    taken = set(map(_numbers, main))
    apart = [group for group in others if taken.issuperset(map(_numbers, group))]
    left_out = {file for group in apart for file in group}
    return [file for file in files if file not in left_out], [g for g in apart if g[1:]]


def _numbers(file: Path) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", file.stem)))


def _ending(file: Path) -> str:
    """What follows the last number, unless it is one letter, as in Sentinel's B8A."""
    ending = re.split(r"\d", file.stem.casefold())[-1]
    return "" if len(ending) == 1 and ending.isalpha() else ending
