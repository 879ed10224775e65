"""ENVI: a text header beside raw BSQ, BIL or BIP data, which GDAL reads."""

import os
import re
from dataclasses import replace
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.coding.values import NANOMETRES
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats import BY_SUFFIX, FORMATS
from tcomplete.media.formats.raster import envi_header, sidecars
from tcomplete.media.formats.raster.envi_header import (
    AXES,
    MAP_KEYS,
    STRUCTURE,
    Header,
    items,
    numbers,
)
from tcomplete.media.formats.raster.envi_structure import tidied
from tcomplete.media.formats.raster.envi_writer import EnviSource, check, targets, write
from tcomplete.media.formats.raster.metadata import Metadata
from tcomplete.media.options import ReadOptions

__all__ = ["check", "find_header", "leftovers", "read", "read_slice", "sources", "targets", "write"]

_DATA_SUFFIXES = (*FORMATS["envi"].suffixes[1:], "", ".bin", ".envi", ".cube")
_SIDECARS = (".msk", ".ovr", ".sta", ".enp", ".aux")
_BAND_LISTS = ("wavelength", "bbl", "data gain values", "data offset values")
# What a layout has a place for. Other keys come back only in ENVI.
_DECLARED = (
    *(*STRUCTURE, *MAP_KEYS, *_BAND_LISTS, "file type", "band names", "wavelength units"),
    *("data units", "classes", "class names", "class lookup"),
)


def read(path: Path, options: ReadOptions, *, as_slice: bool = False) -> Cube:
    data, header_file = _pair(path)
    header = envi_header.parse(header_file)
    tidy, notes = tidied(data, header_file, header)

    from tcomplete.media.formats.raster.gdal_reading import Raster, band_cube
    from tcomplete.media.formats.raster.gdal_view import GdalView

    sidecar_files = sidecars.find(data, world=False)
    raster = Raster(GdalView(data, "ENVI", sidecar_files, envi_header.render(tidy).encode()))
    raster.metadata, count = _with_names(raster.metadata, header), raster.shape[0]
    if raster.metadata.dtype.char in "lLqQ" and "data ignore value" in tidy:  # GDAL garbles it
        raster.metadata = replace(raster.metadata, nodata=float(tidy["data ignore value"]))
    roles = AXES[tidy["interleave"]].translate(str.maketrans("DHW", "SYX"))
    cube, metadata = band_cube(raster, roles, replace(options, axes=None), as_slice=as_slice)
    lists = {key: numbers(header, key) for key in _BAND_LISTS if key in header}
    notes += [
        f"the header's {key} is not a list of {count} numbers, so it is not used"
        for key, values in lists.items()
        if len(values) != count
    ]
    layout = _with_bad_bands(cube.layout, lists.get("bbl", []), as_slice)
    extras = layout.extras + ("other header fields",) * any(key not in _DECLARED for key in header)
    suffix = "" if data.name == header_file.stem else data.suffix
    layout = replace(
        layout.noting(*notes),
        axes=None,
        wavelengths=None if as_slice else _wavelengths(header, count) or layout.wavelengths,
        files=(data, header_file, *sidecar_files.values()),
        details=EnviSource(header, suffix, map=metadata, extras=extras),
        extras=extras,
    )
    return replace(cube, layout=layout)


def read_slice(path: Path) -> Cube:
    return read(path, ReadOptions(), as_slice=True)


def find_header(data: Path) -> Path | None:
    names = (f"{stem}{suffix}" for stem in (data.name, data.stem) for suffix in (".hdr", ".HDR"))
    return next((data.with_name(name) for name in names if data.with_name(name).is_file()), None)


def sources(path: Path) -> list[Path]:
    """The data file, the header and GDAL's sidecar files, given either of the first two."""
    data, header = _pair(path)
    return [data, header, *sidecars.find(data, world=False).values()]


def leftovers(path: Path, layout: Layout) -> list[Path]:
    data, header = targets(path, layout)
    rivals = [data.with_name(data.name + ending) for ending in (".hdr", ".HDR", ".sta")]
    rivals += [data.with_suffix(".sta")] * data.is_file()  # ENVI's statistics of the old data
    found = [file for file in rivals if file.is_file() and file.name.lower() != header.name.lower()]
    return found + sidecars.leftovers(data, world=False)


def _pair(path: Path) -> list[Path]:
    if path.suffix.lower() != ".hdr":
        if header := find_header(path):
            return [path, header]
        raise InputError(f"{path}: raw data needs an ENVI header; put {path.stem}.hdr beside it")
    alike = (name for name in os.listdir(path.parent) if name.startswith(path.stem))
    beside = [
        file
        for file in map(path.with_name, sorted(alike))
        if path.stem in (file.name, file.stem) and file != path and file.is_file()
    ]
    usual = [f for f in beside if f.name == path.stem or f.suffix.lower() in _DATA_SUFFIXES]
    found = usual or [
        file for file in beside if file.suffix.lower() not in (*BY_SUFFIX, *_SIDECARS)
    ]
    if not found:
        raise InputError(f"{path}: has no data file; put {path.stem}.img or .raw beside it")
    if found[1:]:
        raise InputError(
            f"{path}: could describe {found[0].name} or {found[1].name}; give the data file instead"
        )
    return [found[0], path]


def _with_names(metadata: Metadata, header: Header) -> Metadata:
    """GDAL would append wavelengths to the band names, and rasterio does not reach the classes."""
    names, classes = (items(header.get(key, "")) for key in ("band names", "class names"))
    if len(names) != len(metadata.bands):
        names = [band.description for band in metadata.bands]
    thematic = "classification" in header.get("file type", "").lower() and not classes
    bands = (
        replace(
            band,
            description=name,
            unit=band.unit or header.get("data units", "").strip("{ }"),
            classes=band.classes or tuple(classes),
            tags=band.tags | {"": band.tags.get("", {}) | {"LAYER_TYPE": "thematic"}}
            if thematic
            else band.tags,
        )
        for band, name in zip(metadata.bands, names, strict=True)
    )
    # GDAL repeats the band names as tags, in the .aux.xml files that it writes.
    own = {k: v for k, v in metadata.tags.get("", {}).items() if not re.fullmatch(r"Band_\d+", k)}
    tags = {domain: tags for domain, tags in (metadata.tags | {"": own}).items() if tags}
    return replace(metadata, bands=tuple(bands), tags=tags)


def _with_bad_bands(layout: Layout, good: list[float], as_slice: bool) -> Layout:
    count, coding = layout.shape[2] * layout.shape[3], layout.coding
    if len(good) != count or all(good):
        return layout
    known = coding.ancillary_slices + coding.ancillary_channels
    bad = tuple(k for k in range(count) if k in known or not good[k])
    if len(bad) == count:
        return layout.noting("the header's bbl calls every band bad, so it is not used")
    if as_slice:
        return replace(layout, coding=replace(coding, ancillary_channels=bad))
    return replace(layout, coding=replace(coding, ancillary_slices=bad))


def _wavelengths(header: Header, depth: int) -> tuple[float, ...] | None:
    if len(values := numbers(header, "wavelength")) != depth:
        return None
    unit = header.get("wavelength units", "unknown").lower()
    factor = (1000 if max(values) < 100 else 1) if unit == "unknown" else NANOMETRES.get(unit)
    return tuple(round(value * factor, 9) for value in values) if factor else None
