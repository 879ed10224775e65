"""The files of a series, opened and checked, and what they declare together."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.box import Box, bounding, extent, intersection, whole
from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Geo, Layout, format_shape
from tcomplete.media.declared import Coding, PerSlice
from tcomplete.media.formats import BY_SUFFIX
from tcomplete.media.formats.folders.listing import VARIABLE_FORMATS, Series, groups
from tcomplete.media.formats.sameness import marks_gaps_alike
from tcomplete.media.guards import check_source, reading
from tcomplete.media.options import ReadOptions


@dataclass(frozen=True)
class Member:
    """One file, and its place in the cube."""

    name: str  # its path in the folder
    layout: Layout
    position: int
    channels: range
    ancillary: bool
    corner: tuple[int, int] = (0, 0)  # the row and column of its first pixel

    @property
    def area(self) -> Box:
        return tuple(slice(a, a + n) for a, n in zip(self.corner, self.layout.shape, strict=False))


def open_file(file: Path, options: ReadOptions) -> Cube:
    """One slice, with the file's bands as channels."""
    with reading(file):
        check_source(file)
        row = BY_SUFFIX[file.suffix.lower()]
        arguments = (options,) if row.name in VARIABLE_FORMATS else ()
        cube: Cube = row.module.read_slice(file, *arguments)
    files = tuple(one.absolute() for one in cube.layout.files or (file,))
    return replace(cube, layout=replace(cube.layout, files=files, masked=bool(cube.valid)))


def place(root: Path, series: Series, cubes: dict[Path, Cube]) -> list[Member]:
    """Give each file its channels, or refuse one that does not fit the others."""
    members, start, layers = [], 0, set(series.ancillary)
    are_bands = bool(series.slice_bands) or not series.ordered
    first_file = next(file for file in series.files if file not in layers)
    for band in zip(*series.slices, strict=True):
        model = next(file for file in band if file)
        channels = range(start, start := start + cubes[model].layout.shape[3])
        for position, file in enumerate(band):
            if file:
                layout = cubes[file].layout
                corner = _corner(layout, cubes[first_file].layout) if series.days else None
                if corner is None:
                    _check_grid(file, layout, first_file, cubes[first_file].layout)
                any_type = file in layers or (are_bands and layout.geo is not None)
                _check_alike(file, layout, model, cubes[model].layout, any_type)
                name = file.relative_to(root).as_posix()
                members.append(
                    Member(name, layout, position, channels, file in layers, corner or (0, 0))
                )
    top, left = (span.start for span in bounding(member.area for member in members))
    moved = (replace(m, corner=(m.corner[0] - top, m.corner[1] - left)) for m in members)
    return sorted(moved, key=lambda member: member.position)


def _corner(layout: Layout, first: Layout) -> tuple[int, int] | None:
    """Where a file starts among the pixels of the first, if it is most of the same scene.

    Landsat's scenes of one path and row share their pixels, but each has its own extent.
    """
    if not (layout.geo and layout.geo.transform and first.geo and first.geo.transform):
        return None
    from tcomplete.media.formats.raster.gdal import same_grid, shifted

    (a, b, c, d, e, f), (_, _, x, _, _, y) = first.geo.transform, layout.geo.transform
    left, top = map(round, np.linalg.pinv([[a, b], [d, e]]) @ [x - c, y - f])
    area = (slice(top, top + layout.shape[0]), slice(left, left + layout.shape[1]))
    shared = math.prod(extent(intersection(area, whole(first.shape[:2]))))
    is_most = 2 * shared > max(math.prod(one.shape[:2]) for one in (layout, first))
    return (top, left) if is_most and same_grid(layout.geo, shifted(first.geo, top, left)) else None


def by_slice(members: list[Member]) -> dict[int, list[Member]]:
    """A date on which the bands have no file gives an empty list."""
    found = groups(members, lambda member: member.position)
    return defaultdict(list, {group[0].position: group for group in found})


def joint_layout(members: list[Member], depth: int) -> Layout:
    """One type for all the files. Where they mark gaps differently, it declares no nodata."""
    data = [member for member in members if not member.ancillary]
    first, channels = data[0].layout, max(member.channels.stop for member in members)
    is_whole = channels == first.shape[3]
    layers = {k for m in members if m.ancillary and not is_whole for k in m.channels}
    inner = {m.channels[k] for m in data for k in m.layout.coding.ancillary_channels}
    units = {member.layout.coding.unit for member in data}
    coding = Coding(
        scales=_per_slice(data, "scales", 1.0, (depth, channels)),
        offsets=_per_slice(data, "offsets", 0.0, (depth, channels)),
        unit=first.coding.unit if len(units) == 1 else None,
        alpha=first.coding.alpha and is_whole,
        categorical=any(member.layout.coding.categorical for member in data),
        ancillary_slices=tuple(m.position for m in members if m.ancillary and is_whole),
        ancillary_channels=(*sorted(layers), *sorted(inner)),
    )
    alike = all(marks_gaps_alike(member.layout, first) for member in data)
    if alike:
        own = first.coding
        coding = replace(coding, more_nodata=own.more_nodata, valid_range=own.valid_range)
    dtype = np.result_type(*{member.layout.dtype for member in members})
    fields: Any = {"color": first.color, "peak": first.peak} if is_whole else {}
    height, width = extent(bounding(member.area for member in members))
    geo, (top, left) = first.geo, data[0].corner
    if geo and (top or left):
        from tcomplete.media.formats.raster.gdal import shifted

        geo = shifted(geo, -top, -left)
    return Layout(
        (height, width, depth, channels),
        dtype,
        nodata=first.nodata if alike else None,
        geo=geo,
        coding=coding,
        variable=first.variable,
        leaves_unseen=first.leaves_unseen,
        has_levels=first.has_levels,
        other_bands=first.other_bands,
        band_groups=first.band_groups,
        extras=tuple(dict.fromkeys(words for member in data for words in member.layout.extras)),
        files=tuple(file for member in members for file in member.layout.files),
        **fields,
    )


def _per_slice(
    members: list[Member], field: str, neutral: float, shape: tuple[int, int]
) -> PerSlice | None:
    table = np.full(shape, neutral)
    for member in members:
        if stated := getattr(member.layout.coding, field):
            table[member.position, member.channels] = stated[0]
    return tuple(map(tuple, table.tolist())) if (table != neutral).any() else None


def lie_alike(one: Layout, other: Layout) -> bool:
    if one.shape[:2] != other.shape[:2] or one.geo == other.geo:
        return one.shape[:2] == other.shape[:2]
    from tcomplete.media.formats.raster.gdal import same_grid

    return same_grid(one.geo, other.geo)


def _check_grid(file: Path, layout: Layout, first_file: Path, first: Layout) -> None:
    if lie_alike(layout, first):
        return
    if first.geo or layout.geo:
        raise InputError(
            f"{file}: does not lie on the same map grid as {first_file.name}; resample every "
            f"file to one grid first: gdalwarp {_grid_flags(first.geo, first.shape)} IN OUT"
        )
    sizes = (format_shape(one.shape[:2]) for one in (layout, first))
    raise _unlike(file, first_file, "size", *sizes)


def _grid_flags(geo: Geo | None, shape: tuple[int, ...]) -> str:
    if not (geo and geo.transform) or geo.transform[1] or geo.transform[3]:
        return "-t_srs CRS -te WEST SOUTH EAST NORTH -ts WIDTH HEIGHT"
    from tcomplete.media.formats.raster.gdal import crs_name

    (height, width), (across, _, left, _, down, top) = shape[:2], geo.transform
    (west, east), (south, north) = (
        sorted((start, start + length))
        for start, length in ((left, across * width), (top, down * height))
    )
    crs = crs_name(geo) or ""
    bounds = " ".join(f"{edge:.12g}" for edge in (west, south, east, north))
    return f"-t_srs {crs if crs.startswith('EPSG:') else 'CRS'} -te {bounds} -ts {width} {height}"


def _check_alike(file: Path, layout: Layout, model: Path, first: Layout, any_type: bool) -> None:
    """Files of one band may differ in type only if both say how their numbers are scaled."""
    if layout.shape[3] != first.shape[3]:
        raise _unlike(file, model, "channel count", layout.shape[3], first.shape[3])
    scaled = all(one.coding.scales or one.dtype.kind == "f" for one in (layout, first))
    if layout.dtype != first.dtype and not (scaled or any_type):
        raise _unlike(file, model, "type", layout.dtype, first.dtype)


def _unlike(file: Path, model: Path, trait: str, value: object, expected: object) -> InputError:
    return InputError(
        f"{file}: its {trait} is {value}, but that of {model.name} is {expected}; "
        "make them alike or move it out of the folder"
    )
