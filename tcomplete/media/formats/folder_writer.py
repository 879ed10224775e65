"""Writing a folder: the source's own files again, or one new file for each slice."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.color import restore_idle_channels
from tcomplete.media.cube import BLOCK_SAMPLES, Cube, Layout, Window
from tcomplete.media.formats import BY_SUFFIX, listing
from tcomplete.media.formats.dates import coordinate_of
from tcomplete.media.formats.members import Member
from tcomplete.media.formats.sameness import is_as_read, marks_gaps_alike
from tcomplete.media.formats.series import find_series
from tcomplete.media.values import is_nodata, quantize, storable_nodata
from tcomplete.parallel import available_threads, spans

_ANY_TYPE = ("tiff", "envi", "netcdf")


@dataclass(frozen=True)
class Source:
    folder: Path
    members: tuple[Member, ...]
    layout: Layout | None  # as it was read; None if other numbers are to be written
    channels: int  # how many to write

    def for_mask(self) -> Self:
        return replace(self, layout=None)


def targets(path: Path, layout: Layout) -> list[Path]:
    return [path / member.name for member in _members(layout)]


def leftovers(path: Path, layout: Layout) -> list[Path]:
    found = []
    for member in _members(layout) if path.is_dir() else ():
        module = BY_SUFFIX[Path(member.name).suffix.lower()].module
        if hasattr(module, "leftovers") and (path / member.name).parent.is_dir():
            found += module.leftovers(path / member.name, member.layout)
    return found


def check(path: Path, layout: Layout) -> list[str]:
    members, source = _members(layout), layout.details
    files = [path / member.name for member in members]
    nested = any(file.parent != path for file in files)
    if nested and path.resolve().is_relative_to(source.folder.resolve()):
        raise InputError(f"{path}: would become part of the input; write to a folder outside it")
    if path.is_dir():
        ours, present = set(files), listing.descendants(path) if nested else listing.entries(path)
        others = [file for file in present if listing.is_scene(file) and file not in ours]
        joined = find_series(path, sorted(files + others, key=listing.natural_key))
        if strays := [
            file for file in (others if joined.problem else joined.files) if file not in ours
        ]:
            raise InputError(
                f"{path}: holds other pictures, such as {strays[0].name}, which would be read "
                "as slices of the result; move them or choose another folder"
            )
    warnings = BY_SUFFIX[files[0].suffix.lower()].module.check(files[0], members[0].layout)
    if layout.coordinate and layout.coordinate.dates and files[0].suffix == ".png":
        warnings += (
            [] if isinstance(source, Source) or _dated_stems(layout) else ["the dates are not kept"]
        )
    return warnings


def write(path: Path, cube: Cube) -> None:
    joint, members = cube.layout, _members(cube.layout)
    cube = restore_idle_channels(cube, max(member.channels.stop for member in members))
    height, width, depth, channels = cube.layout.shape
    by_slice = {group[0].position: group for group in listing.groups(members, lambda m: m.position)}

    def cut(whole: Cube, start: int, stop: int) -> Cube:
        return whole.part((slice(0, height), slice(0, width), slice(start, stop)))

    def save(member: Member, picture: Cube) -> None:
        file = path / member.name
        file.parent.mkdir(parents=True, exist_ok=True)
        module, own = BY_SUFFIX[file.suffix.lower()].module, _own_cube(member, picture, joint)
        module.write(file, own)
        if file.suffix.lower() == ".hdr" and isinstance(joint.details, Source):
            module.targets(file, own.layout)[0].rename(file.with_name(own.layout.files[0].name))

    path.mkdir()
    with ThreadPoolExecutor(threads(joint)) as pool:
        for slices in spans(depth, BLOCK_SAMPLES // (height * width * channels)):
            run = cut(cube, slices.start, slices.stop)
            wanted = [member for k in range(slices.start, slices.stop) for member in by_slice[k]]
            if run.layout.shape[2] > 1:  # read in depth order here, since the threads keep none
                run = _in_memory(run)
            places = [member.position - slices.start for member in wanted]
            list(pool.map(save, wanted, [cut(run, k, k + 1) for k in places]))


def threads(layout: Layout) -> int:
    """Each thread holds a whole picture, so large pictures get fewer."""
    height, width, _, channels = layout.shape
    return max(1, min(available_threads(), 8 * BLOCK_SAMPLES // (height * width * channels)))


def _in_memory(cube: Cube) -> Cube:
    height, width, depth, _ = cube.layout.shape
    window = (slice(0, height), slice(0, width), slice(0, depth))
    valid = cube.valid and Cube.from_array(cube.valid(window)).fetch
    return Cube(cube.layout, Cube.from_array(cube.fetch(window)).fetch, valid)


def _own_cube(member: Member, picture: Cube, joint: Layout) -> Cube:
    """One file's channels of a slice, in its own type and with its own nodata value."""
    own, channels = member.layout, slice(member.channels.start, member.channels.stop)
    as_they_are = own.dtype == joint.dtype and marks_gaps_alike(own, joint)
    nodata = storable_nodata(own)

    def valid(window: Window) -> np.ndarray:
        mask = picture.valid(window) if picture.valid else np.ones((1, 1, 1, 1), bool)
        return mask if mask.shape[3] == 1 else mask[..., channels]

    def fetch(window: Window) -> np.ndarray:
        block = picture.fetch(window)[..., channels]
        if member.ancillary or (as_they_are and (nodata is None or not picture.valid)):
            return block.astype(own.dtype, copy=False)
        gaps = ~valid(window) | is_nodata(block, joint) | ~np.isfinite(block)
        with np.errstate(invalid="ignore"):
            stored = block.astype(own.dtype)
        if not as_they_are:
            np.copyto(stored, quantize(np.where(gaps, 0, block), own), where=~gaps)
        if nodata is not None and not own.masked:
            stored[gaps & np.isfinite(block) & ~is_nodata(stored, own)] = nodata
        return stored

    needs_mask = picture.valid and (own.masked or (nodata is None and not member.ancillary))
    return Cube(replace(own, masked=bool(needs_mask)), fetch, valid if needs_mask else None)


def _members(layout: Layout) -> list[Member]:
    """The files to write, each with the layout that it is to have."""
    source, (top, left, first) = layout.details, layout.origin
    height, width, depth, channels = layout.shape
    if not isinstance(source, Source):
        return [
            Member(name, _slice_of(layout, k), k, range(channels), False)
            for k, name in enumerate(_new_names(layout))
        ]
    members, as_read = [], is_as_read(layout, source.layout)
    stored = max(member.channels.stop for member in source.members)
    count = source.channels if as_read and channels <= source.channels else channels
    for member in source.members:
        if not (0 <= member.position - first < depth and member.channels.start < count):
            continue
        own, name, position = member.layout, member.name, member.position - first
        part = range(member.channels.start, min(member.channels.stop, count))
        if not as_read or count != stored:
            name = name if as_read else _exact_name(name, layout)
            # These hold more than the slice: other variables, or the name of the data file.
            has_more = listing.format_of(Path(name)) in ("netcdf", "envi")
            own = replace(
                _slice_of(layout, position),
                color=layout.color if count == len(part) else "gray",
                details=own.details if has_more else None,
                coordinate=own.coordinate,
                variable=own.variable,
                files=own.files,
            )
        cropped = (height, width) != member.layout.shape[:2]
        own = replace(
            own,
            shape=(height, width, 1, len(part)),
            format="folder",
            origin=(top, left, 0),
            source_shape=member.layout.shape if cropped else None,
        )
        members.append(Member(name, own, position, part, member.ancillary and as_read))
    return members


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
    return [name + _suffix(layout) for name in _dated_stems(layout) or numbered]


def _dated_stems(layout: Layout) -> list[str] | None:
    """A time series is named by its dates, if they will be read back in the same order."""
    if not (layout.named_axes and layout.coordinate and layout.coordinate.dates):
        return None
    stems = [re.sub(r"[^\dT-]", "", date) for date in layout.coordinate.dates]
    again = coordinate_of(stems)
    return stems if again and all(a < b for a, b in pairwise(again.days)) else None
