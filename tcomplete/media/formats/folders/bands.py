"""Which bands of a folder make its cube: those that --var names, and those of one pixel size."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.cube import Layout
from tcomplete.media.formats.band_names import is_quality, words
from tcomplete.media.formats.folders.listing import Series, groups, some
from tcomplete.media.formats.folders.members import lie_alike


@dataclass(frozen=True)
class BandFiles:
    number: int  # its column in a dated series, or its slice in one scene
    name: str
    files: tuple[Path, ...]
    ancillary: bool


@dataclass(frozen=True)
class BandChoice:
    series: Series  # of the chosen bands
    others: tuple[BandFiles, ...] = ()
    groups: tuple[str, ...] = ()  # as `Layout.band_groups`


def choose_bands(
    folder: Path, series: Series, names: list[str], layout_of: Callable[[Path], Layout]
) -> BandChoice:
    """The named bands, or else all, as far as they share a grid with the finest of them."""
    bands = _bands(series)
    if not bands[1:]:
        return BandChoice(series)
    named = _named(folder, bands, names)
    if names and not named:
        note = f"--var {','.join(names)} names none of its bands, and is ignored"
        series = replace(series, notes=(*series.notes, note))
    wanted = named or [band for band in bands if not band.ancillary]
    sizes = {band: _pixel_size(layout_of(band.files[0])) for band in wanted}
    # A panchromatic band is the finest, and yet not what its scene is known by.
    grids = sorted(groups(wanted, sizes.get), key=lambda grid: (not grid[1:], sizes[grid[0]]))
    if wanted[0].ancillary:
        grids = [grids[0][:1]]
        series = replace(series, ancillary=())
    first = layout_of(grids[0][0].files[0])

    def fits(layer: BandFiles) -> bool:
        if (named or grids[1:]) and not is_quality(layer.name):
            return False
        own = layout_of(layer.files[0])
        return lie_alike(own, first) and (own.shape == first.shape or not series.slice_bands)

    layers = [band for band in bands if band.ancillary and series.ancillary and fits(band)]
    chosen = grids[0] + layers
    return BandChoice(
        _subset(series, [band.number for band in chosen]),
        tuple(band for band in bands if band not in chosen),
        tuple(",".join(band.name for band in grid) for grid in grids) if grids[1:] else (),
    )


def notes_on(choice: BandChoice) -> list[str]:
    series, notes = choice.series, []
    if series.bands[1:] or choice.others:
        bands = _bands(series)
        copied = [band.name for band in bands if band.ancillary]
        grouped = ",".join(choice.groups).split(",")
        copied += [band.name for band in choice.others if band.name not in grouped]
        filled = ", ".join(band.name for band in bands if not band.ancillary)
        how = "are read as slices" if series.slice_bands else "of a date are read as channels"
        notes.append(
            f"the bands {how}: {filled}" + f"; only copied: {', '.join(copied)}" * bool(copied)
        )
    absent = [
        f"{band} on {day}"
        for files, day in zip(series.slices, series.days, strict=False)
        for file, band in zip(files, series.bands, strict=True)
        if not file
    ]
    if absent:
        notes.append(f"there is no file, and none will be written, for {some(absent)}")
    return notes


def _bands(series: Series) -> list[BandFiles]:
    layers = set(series.ancillary)
    names = series.slice_bands or series.bands
    columns = series.slices if series.slice_bands else zip(*series.slices, strict=True)
    present = (tuple(filter(None, column)) for column in columns)
    return [
        BandFiles(number, name, files, files[0] in layers)
        for number, (name, files) in enumerate(zip(names, present, strict=True))
    ]


def _named(folder: Path, bands: list[BandFiles], names: list[str]) -> list[BandFiles]:
    """A name may be part of a band's: B04 stands for B04_10m, and 10m for all of that size."""
    found = {
        name: [band for band in bands if band.name == name]
        or [band for band in bands if words(name) and set(words(name)) <= set(words(band.name))]
        for name in names
    }
    if any(found.values()) and (unknown := [name for name in names if not found[name]]):
        listing = ", ".join(band.name for band in bands)
        raise InputError(f"{folder}: has no band {unknown[0]!r}; give --var any of: {listing}")
    named = [band for band in bands if any(band in matches for matches in found.values())]
    return [band for band in named if not band.ancillary] or named


def _pixel_size(layout: Layout) -> float:
    """To three digits, since programs round it differently. 0 if the file is no map."""
    if not (layout.geo and layout.geo.transform):
        return 0
    return float(f"{math.hypot(*layout.geo.transform[:2]):.3g}")


def _subset(series: Series, numbers: list[int]) -> Series:
    if series.slice_bands:
        names = tuple(series.slice_bands[k] for k in numbers)
        return replace(series, slices=[series.slices[k] for k in numbers], slice_bands=names)
    slices = [[files[k] for k in numbers] for files in series.slices]
    return replace(series, slices=slices, bands=tuple(series.bands[k] for k in numbers))
