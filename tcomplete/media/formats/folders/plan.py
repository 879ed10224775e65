"""Which files a folder is written as: the source's own again, or a new one for each slice."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from tcomplete.box import extent, intersection, within
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.dates import coordinate_of
from tcomplete.media.formats.folders import listing
from tcomplete.media.formats.folders.companions import Companion
from tcomplete.media.formats.folders.members import Member
from tcomplete.media.formats.sameness import is_as_read

_ANY_TYPE = ("tiff", "envi", *listing.VARIABLE_FORMATS)


@dataclass(frozen=True)
class FolderSource:
    folder: Path
    members: tuple[Member, ...]
    layout: Layout | None  # as it was read; None if other numbers are to be written
    channels: int  # how many to write
    root: Path  # where the members' names start
    companions: tuple[Companion, ...]

    def for_mask(self) -> Self:
        return replace(self, layout=None)


def members_to_write(layout: Layout) -> list[Member]:
    """The files to write, each with the layout that it is to have."""
    source, (top, left, first) = layout.details, layout.origin
    height, width, depth, channels = layout.shape
    if not isinstance(source, FolderSource):
        return [
            Member(name, _slice_of(layout, k), k, range(channels), False)
            for k, name in enumerate(_new_names(layout))
        ]
    members, as_read = [], is_as_read(layout, source.layout)
    selected = (slice(top, top + height), slice(left, left + width))
    stored = max(member.channels.stop for member in source.members)
    count = source.channels if as_read and channels <= source.channels else channels
    for member in source.members:
        area = intersection(selected, member.area)
        is_selected = 0 <= member.position - first < depth and min(extent(area))
        if not (is_selected and member.channels.start < count):
            continue
        own, name, position = member.layout, member.name, member.position - first
        part = range(member.channels.start, min(member.channels.stop, count))
        if not as_read or count != stored:
            name = name if as_read else _exact_name(name, layout)
            # These hold more than the slice: other variables, or the name of the data file.
            has_more = listing.format_of(Path(name)) in ("envi", *listing.VARIABLE_FORMATS)
            own = replace(
                _slice_of(layout, position),
                color=layout.color if count == len(part) else "gray",
                details=own.details if has_more else None,
                geo=own.geo,
                coordinate=own.coordinate,
                variable=own.variable,
                files=own.files,
            )
        cropped, (rows, columns) = area != member.area, within(area, member.area)
        shape: Any = (*extent(area), 1, len(part))
        own = replace(
            own,
            shape=shape,
            format="folder",
            origin=(rows.start, columns.start, 0),
            source_shape=member.layout.shape if cropped else None,
        )
        corner = area[0].start - top, area[1].start - left
        members.append(Member(name, own, position, part, member.ancillary and as_read, corner))
    return members


def files_to_copy(layout: Layout) -> tuple[list[str], list[str]]:
    """The names of what comes with the selected slices, and of what --crop leaves behind."""
    source, first = layout.details, layout.origin[2]
    if not (isinstance(source, FolderSource) and is_as_read(layout, source.layout)):
        return [], []
    positions = (None, *range(first, first + layout.shape[2]))
    own = [one for one in source.companions if one.position in positions]
    is_cropped = (layout.source_shape or layout.shape)[:2] != layout.shape[:2]
    unfit = [one.name for one in own if is_cropped and one.is_raster]
    return [one.name for one in own if not (is_cropped and one.is_raster)], unfit


def _slice_of(layout: Layout, position: int) -> Layout:
    height, width, _, _ = layout.shape
    window = (slice(0, height), slice(0, width), slice(position, position + 1))
    one = Cube(layout, lambda window: np.empty(0)).part(window).layout
    coding = replace(one.coding, ancillary_slices=())
    return replace(one, format="folder", details=None, coding=coding)


def _exact_name(name: str, layout: Layout) -> str:
    """The name, with another extension if its format cannot hold the numbers exactly."""
    path = Path(name)
    if listing.format_of(path) in _ANY_TYPE:
        return name
    suffix = _suffix(layout)
    return name if path.suffix.lower() == suffix else path.with_suffix(suffix).as_posix()


def _suffix(layout: Layout) -> str:
    is_picture = layout.shape[3] == 1 or layout.color != "gray"
    is_map = layout.geo or layout.nodata is not None or layout.coding.scales
    return ".png" if layout.dtype in (np.uint8, np.uint16) and is_picture and not is_map else ".tif"


def _new_names(layout: Layout) -> list[str]:
    depth, stem = layout.shape[2], "frame" if layout.kind == "video" else "band"
    numbered = [f"{stem}_{k + 1:0{max(2, len(str(depth)))}}" for k in range(depth)]
    return [name + _suffix(layout) for name in dated_stems(layout) or numbered]


def dated_stems(layout: Layout) -> list[str] | None:
    """A time series is named by its dates, if they will be read back in the same order."""
    if not (layout.named_axes and layout.dates):
        return None
    stems = [re.sub(r"[^\dT-]", "", date) for date in layout.dates]
    again = coordinate_of(stems)
    return stems if again and all(a < b for a, b in pairwise(again.days)) else None
