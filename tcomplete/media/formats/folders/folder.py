"""A folder of numbered or dated files: one for each slice, or one for each band of each date."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.box import Box, extent, intersection, within
from tcomplete.errors import InputError
from tcomplete.media.coding.values import is_nodata, storable_nodata
from tcomplete.media.color import drop_idle_channels
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.declared import Coordinate
from tcomplete.media.formats import band_names, unread_pictures
from tcomplete.media.formats.folders import listing
from tcomplete.media.formats.folders.bands import choose_bands, notes_on
from tcomplete.media.formats.folders.companions import find_companions
from tcomplete.media.formats.folders.listing import Series
from tcomplete.media.formats.folders.members import (
    Member,
    by_slice,
    joint_layout,
    open_file,
    place,
)
from tcomplete.media.formats.folders.numbered import wavelengths
from tcomplete.media.formats.folders.plan import FolderSource
from tcomplete.media.formats.folders.series import series_in
from tcomplete.media.formats.folders.writer import check, leftovers, targets, threads, write
from tcomplete.media.formats.sameness import marks_gaps_alike
from tcomplete.media.guards import reading
from tcomplete.media.options import ReadOptions, split_names
from tcomplete.parallel import available_threads

__all__ = ["check", "leftovers", "read", "sources", "targets", "write"]


def sources(path: Path) -> list[Path]:
    """The files of the series, with their headers and side files."""
    return [part for file in _series_in(path, None)[1].files for part in listing.parts_of(file)]


def read(path: Path, options: ReadOptions) -> Cube:
    root, whole = _series_in(path, options.date_order)
    if whole.problem:
        raise InputError(f"{path}: {whole.problem}")
    opened = cache(partial(open_file, options=options))
    has_variables = listing.format_of(whole.files[0]) in listing.VARIABLE_FORMATS
    names = [] if has_variables else split_names(options.var)
    choice = choose_bands(path, whole, names, lambda file: opened(file).layout)
    series = choice.series
    cubes = {file: opened(file) for file in series.files}
    members = place(root, series, cubes)
    layout = joint_layout(members, len(series.slices))
    is_download = layout.geo or (whole.days and listing.is_map(whole.files[0]))
    companions = find_companions(root, whole, series) if is_download else ()
    copied = {root / companion.name for companion in companions}
    series = replace(series, left_out=tuple(f for f in series.left_out if f not in copied))
    layout = replace(
        layout,
        other_bands=(*layout.other_bands, *(band.name for band in choice.others)),
        band_groups=choice.groups or layout.band_groups,
        wavelengths=None if series.bands[1:] else wavelengths(series.files),
        coordinate=_stated_dates(members, series) or series.coordinate,
        notes=(
            *_gap_notes(path, series, layout),
            *series.notes,
            *notes_on(choice),
            *_notes(root, series, members),
        ),
        **_names(series, members),
    )
    cube = _stack(layout, root, members, cubes)
    if layout.color == "rgb" and not layout.geo:
        cube = drop_idle_channels(cube, gray=True)
    idle = cube.layout.shape[3] < layout.shape[3]
    channels = layout.shape[3] if options.color or not idle else 1
    details = FolderSource(
        path.absolute(), tuple(members), cube.layout, channels, root.absolute(), companions
    )
    kind: Any = "video" if cube.layout.color == "rgb" and not layout.geo else "bands"
    return replace(cube, layout=replace(cube.layout, kind=kind, details=details))


def _series_in(path: Path, date_order: str | None) -> tuple[Path, Series]:
    root, series = series_in(path, date_order)
    if not series.files and (unread := unread_pictures(list(listing.descendants(path)))):
        raise InputError(f"{path}: {unread}")
    if not series.files:
        raise InputError(
            f"{path}: holds no pictures; give a folder of numbered pictures or of dated rasters, "
            "or one data set inside this one"
        )
    return root, series


def _stack(layout: Layout, root: Path, members: list[Member], cubes: dict[Path, Cube]) -> Cube:
    """Each file in its place. A band that has no file is a gap."""
    channels, nodata = layout.shape[3], storable_nodata(layout)
    blank = np.zeros(channels, layout.dtype)
    measured = sorted(set(range(channels)) - set(layout.coding.ancillary_channels))
    blank[measured] = nodata if nodata is not None else np.nan if layout.dtype.kind == "f" else 0
    slice_members = by_slice(members)
    has_absent = sum(len(member.channels) for member in members) < layout.shape[2] * channels
    has_absent |= any(member.layout.shape[:2] != layout.shape[:2] for member in members)

    def gather(window: Box, absent: np.ndarray, load: Callable[..., Any]) -> np.ndarray:
        slices = window[2]
        block = np.empty((slices.stop - slices.start, *extent(window)[:2], channels), absent.dtype)
        if has_absent:
            block[...] = absent

        def put(member: Member) -> None:
            file, (first, last) = root / member.name, (member.channels[0], member.channels[-1])
            if not min(extent(area := intersection(window[:2], member.area))):
                return
            with reading(file):
                part = load(member, cubes[file], (*within(area, member.area), slice(0, 1)))
            plane = block[member.position - slices.start][within(area, window[:2])]
            plane[..., first : last + 1] = part[:, :, 0]

        wanted = [member for k in range(slices.start, slices.stop) for member in slice_members[k]]
        # A map is read by windows, but a picture is decoded whole.
        with ThreadPoolExecutor(available_threads() if layout.geo else threads(layout)) as pool:
            list(pool.map(put, wanted))
        return np.moveaxis(block, 0, 2)

    def has_own_marks(member: Member) -> bool:
        return not (member.ancillary or marks_gaps_alike(member.layout, layout))

    def validity(member: Member, cube: Cube, window: Box) -> np.ndarray:
        valid = cube.valid(window) if cube.valid else np.ones((1, 1, 1, 1), bool)
        if has_own_marks(member):
            valid = valid & ~is_nodata(cube.fetch(window), member.layout)
        return valid

    def fetch(window: Box) -> np.ndarray:
        return gather(window, blank, lambda member, cube, at: cube.fetch(at))

    unmarked = has_absent and nodata is None and layout.dtype.kind != "f"
    if unmarked or any(member.layout.masked or has_own_marks(member) for member in members):
        return Cube(layout, fetch, lambda window: gather(window, np.zeros((), bool), validity))
    return Cube(layout, fetch)


def _stated_dates(members: list[Member], series: Series) -> Coordinate | None:
    """The files' own dates, where their names have none or cannot tell the calendar."""
    stated = {member.position: member.layout.coordinate for member in members}
    found = [one for one in stated.values() if one and one.dates]
    if len({one.days for one in found}) < max(2, len(stated)):
        return None
    if len({one.calendar for one in found if not one.is_gregorian}) != 1 and series.coordinate:
        return None
    dates = tuple(date for one in found for date in one.dates or ())
    return Coordinate(tuple(one.days[0] for one in found), dates, found[0].calendar)


def _names(series: Series, members: list[Member]) -> dict[str, Any]:
    """The names of the channels, or of one scene's slices if QA is among them."""
    if series.bands[1:]:
        widths = sorted({member.channels for member in members}, key=lambda part: part.start)
        names = (
            f"{band}_{k + 1}" if len(part) > 1 else band
            for band, part in zip(series.bands, widths, strict=True)
            for k in range(len(part))
        )
        return {"channel_names": tuple(names)}
    if any(member.ancillary for member in members):
        return {"labels": series.slice_bands}
    first = members[0].layout
    return {"channel_names": first.channel_names or first.labels if first.shape[3] > 1 else None}


def _gap_notes(path: Path, series: Series, layout: Layout) -> list[str]:
    """A satellite's scene may lack a band. Elsewhere an absent number is a lost file."""
    if not series.gap:
        return []
    before, after = (file.name for file in series.gap)
    is_band = band_names.band_number(before) and band_names.band_number(after)
    if is_band and (layout.geo or band_names.satellite(before)):
        return [f"some band numbers are absent, as between {before} and {after}"]
    raise InputError(
        f"{path}: there is a gap in the numbers between {before} and {after}; "
        "restore what is missing, or renumber the files"
        + "; if they are dates, give --date-order"
        * bool(re.search(r"(?<!\d)\d{6}(?!\d)", before))
    )


def _notes(root: Path, series: Series, members: list[Member]) -> list[str]:
    notes = []
    if len({(member.corner, member.layout.shape[:2]) for member in members}) > 1:
        notes.append(
            "the scenes differ in extent and are read on their union, where what a scene lacks "
            "counts as a gap; each file keeps its own extent"
        )
    if series.left_out:
        names = (file.name if file.parent == root else str(file) for file in series.left_out)
        notes.append(f"not part of the series, and left out: {listing.some(names)}")
    for band in listing.groups((m for m in members if not m.ancillary), lambda m: m.channels):
        for trait, kinds in (
            ("a scale", listing.groups(band, lambda m: m.layout.coding.scales is None)),
            ("their unit", listing.groups(band, lambda m: m.layout.coding.unit)),
        ):
            if kinds[1:] and len({member.layout.dtype.kind == "f" for member in band}) == 1:
                notes.append(
                    f"{kinds[0][0].name} and {kinds[1][0].name} do not agree in stating {trait}; "
                    "each is taken as it says"
                )
    return notes
