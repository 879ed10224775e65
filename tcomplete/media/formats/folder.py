"""A folder of numbered or dated pictures, one for each slice."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.color import drop_idle_channels, restore_idle_channels
from tcomplete.media.cube import BLOCK_SAMPLES, Cube, Layout, Window, extent, format_shape
from tcomplete.media.formats import BY_SUFFIX, series
from tcomplete.media.guards import check_source, reading
from tcomplete.media.options import ReadOptions
from tcomplete.parallel import available_threads, spans


@dataclass(frozen=True)
class Members:
    names: tuple[str, ...]
    layouts: tuple[Layout, ...]  # each file's own, or none if only the names are to be kept
    channels: int  # how many to write

    def for_mask(self) -> Self:
        exact = (".png", ".tif", ".tiff")
        names = [n if n.lower().endswith(exact) else f"{Path(n).stem}.png" for n in self.names]
        return replace(self, names=tuple(names), layouts=(), channels=1)


def sources(path: Path) -> list[Path]:
    return _series_in(path).files


def read(path: Path, options: ReadOptions) -> Cube:
    found = _series_in(path)
    notes = series.check_numbering(path, found)
    if found.left_out:
        names = ", ".join(file.name for file in found.left_out[:3])
        more = f" and {len(found.left_out) - 3} more" if found.left_out[3:] else ""
        notes.append(f"not part of the series, and left out: {names}{more}")
    members = [_open_member(file) for file in found.files]
    first = members[0].layout
    for file, member in zip(found.files, members, strict=True):
        _check_alike(file, member.layout, found.files[0], first)
    height, width, _, channels = first.shape

    def fetch(window: Window) -> np.ndarray:
        rows, columns, slices = window
        block = np.empty((slices.stop - slices.start, *extent(window)[:2], channels), first.dtype)

        def load(position: int) -> None:
            with reading(found.files[position]):
                pixels = members[position].fetch((rows, columns, slice(0, 1)))
            block[position - slices.start] = pixels[:, :, 0]

        with ThreadPoolExecutor(_threads(first)) as pool:
            list(pool.map(load, range(slices.start, slices.stop)))
        return np.moveaxis(block, 0, 2)

    layout = Layout(
        (height, width, len(members), channels),
        first.dtype,
        color=first.color,
        peak=first.peak,
        nodata=first.nodata,
        geo=first.geo,
        wavelengths=found.wavelengths(),
        notes=tuple(notes),
        files=tuple(found.files),
    )
    cube = Cube(layout, fetch)
    if first.color == "rgb" and not first.geo:
        cube = drop_idle_channels(cube, gray=True)
    details = Members(
        tuple(file.name for file in found.files),
        tuple(member.layout for member in members),
        channels if options.color else 1,
    )
    kind: Any = "video" if cube.layout.color == "rgb" and not first.geo else "bands"
    return Cube(replace(cube.layout, kind=kind, details=details), cube.fetch)


def targets(path: Path, layout: Layout) -> list[Path]:
    return [path / name for name in _names(layout)]


def check(path: Path, layout: Layout) -> list[str]:
    files = targets(path, layout)
    if path.is_dir():
        ours = set(files)
        others = [p for p in series.entries(path) if series.is_picture(p) and p not in ours]
        joined = series.find_series(sorted(files + others, key=series.natural_key))
        if strays := [p for p in [*joined.files, joined.rival] if p and p not in ours]:
            raise InputError(
                f"{path}: holds other pictures, such as {strays[0].name}, which would be read "
                "as slices of the result; move them or choose another folder"
            )
    one = replace(layout, shape=(*layout.shape[:2], 1, layout.shape[3]), details=None)
    return BY_SUFFIX[files[0].suffix.lower()].module.check(files[0], one)


def write(path: Path, cube: Cube) -> None:
    files, source = targets(path, cube.layout), _members(cube.layout)
    cube = restore_idle_channels(cube, source.channels if source else 1)
    layout = cube.layout
    height, width, depth, channels = layout.shape
    path.mkdir()

    def save(position: int, picture: Cube) -> None:
        own = source.layouts[layout.origin[2] + position] if source and source.layouts else None
        kept = own is not None and own.shape[3] == channels
        member = replace(
            picture.layout, format="folder", details=own.details if own and kept else None
        )
        module = BY_SUFFIX[files[position].suffix.lower()].module
        module.write(files[position], Cube(member, picture.fetch))

    def cut(whole: Cube, start: int, stop: int) -> Cube:
        return whole.part((slice(0, height), slice(0, width), slice(start, stop)))

    with ThreadPoolExecutor(_threads(layout)) as pool:
        for slices in spans(depth, BLOCK_SAMPLES // (height * width * channels)):
            run = cut(cube, slices.start, slices.stop)
            if run.layout.shape[2] > 1:  # read in depth order here, since the threads keep none
                run = Cube.from_array(run.read(), run.layout)
            pictures = [cut(run, k, k + 1) for k in range(run.layout.shape[2])]
            list(pool.map(save, range(slices.start, slices.stop), pictures))


def _members(layout: Layout) -> Members | None:
    return layout.details if isinstance(layout.details, Members) else None


def _names(layout: Layout) -> list[str]:
    depth, first = layout.shape[2], layout.origin[2]
    if source := _members(layout):
        return list(source.names[first : first + depth])
    is_picture = layout.shape[3] == 1 or layout.color != "gray"
    is_map = layout.geo is not None or layout.nodata is not None
    png = layout.dtype in (np.uint8, np.uint16) and is_picture and not is_map
    stem = "frame" if layout.kind == "video" else "band"
    digits = max(2, len(str(depth)))
    return [f"{stem}_{k + 1:0{digits}}{'.png' if png else '.tif'}" for k in range(depth)]


def _series_in(path: Path) -> series.Series:
    inside = series.entries(series.innermost(path))
    found = series.find_series([file for file in inside if series.is_picture(file)])
    if not found.files:
        raise InputError(
            f"{path}: holds no pictures; give a folder of numbered PNG, TIFF, JPEG or BMP files, "
            "or one data set inside this one"
        )
    return found


def _open_member(file: Path) -> Cube:
    with reading(file):
        check_source(file)
        return BY_SUFFIX[file.suffix.lower()].module.read_slice(file)


def _check_alike(file: Path, layout: Layout, first_file: Path, first: Layout) -> None:
    def traits(one: Layout) -> dict[str, str]:
        nodata = "none" if one.nodata is None or math.isnan(one.nodata) else str(one.nodata)
        return {
            "size": format_shape(one.shape[:2]),
            "channel count": str(one.shape[3]),
            "type": str(one.dtype),
            "nodata value": nodata,
        }

    for (trait, value), expected in zip(
        traits(layout).items(), traits(first).values(), strict=True
    ):
        if value != expected:
            raise InputError(
                f"{file}: its {trait} is {value}, but that of {first_file.name} is {expected}; "
                "make them alike or move it out of the folder"
            )
    if layout.geo != first.geo:
        from tcomplete.media.formats.gdal import same_grid

        if not same_grid(layout.geo, first.geo):
            raise InputError(
                f"{file}: does not lie on the same map grid as {first_file.name}; "
                "resample the files to one grid first"
            )


def _threads(layout: Layout) -> int:
    """Each thread holds a whole picture, so large pictures get fewer."""
    height, width, _, channels = layout.shape
    return max(1, min(available_threads(), 8 * BLOCK_SAMPLES // (height * width * channels)))
