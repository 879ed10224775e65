"""TIFF. A single raster is read by GDAL; stacks of pages, ImageJ's and OME's by tifffile."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from tcomplete.errors import InputError
from tcomplete.media.axes import stored_shape
from tcomplete.media.cube import Cube, Layout, format_shape
from tcomplete.media.formats.raster import sidecars, tiff_tags
from tcomplete.media.formats.raster.metadata import BandMetadata, Metadata
from tcomplete.media.formats.raster.sidecars import sources
from tcomplete.media.formats.raster.tiff_pages import check_stored, open_tiff, plain_bands
from tcomplete.media.formats.raster.tiff_stack import read_stack
from tcomplete.media.formats.raster.tiff_style import TiffStyle
from tcomplete.media.formats.raster.tiff_writer import check, write
from tcomplete.media.formats.variables import ArrayChoiceError
from tcomplete.media.guards import damaged
from tcomplete.media.options import ReadOptions

__all__ = ["check", "is_stack", "leftovers", "read", "read_slice", "sources", "write"]

_GDAL_CODECS = {
    COMPRESSION[name]
    for name in (
        *("NONE", "CCITTRLE", "CCITT_T4", "CCITT_T6", "LZW", "OJPEG", "JPEG", "ADOBE_DEFLATE"),
        *("DEFLATE", "PACKBITS", "LERC", "LZMA", "ZSTD", "WEBP"),
    )
}
# GDAL would turn CMYK and Lab into RGB, which cannot be turned back.
_GDAL_COLORS = {
    PHOTOMETRIC[name] for name in ("MINISWHITE", "MINISBLACK", "RGB", "PALETTE", "YCBCR")
}


def read(path: Path, options: ReadOptions, *, as_slice: bool = False) -> Cube:
    sidecar_files = sidecars.find(path)
    with _opened(path) as tiff:
        chosen = _choose_series(path, tiff, options.var)
        key, count = chosen[0].keyframe, _page_count(chosen)
        if as_slice and count > 1:
            raise InputError(
                f"{path}: has {count} pages, so it is not one slice; give it on its own"
            )
        style = tiff_tags.read_style(path, tiff, chosen)
        is_map = bool(sidecar_files) or any(code in key.tags for code in tiff_tags.MAP_TAGS)
        by_gdal = count == 1 and key.offset == tiff.pages.first.offset
        by_gdal &= key.compression in _GDAL_CODECS and key.photometric in _GDAL_COLORS
        if by_gdal and (is_map or style.flavor not in ("imagej", "ome")):
            masks = [series.keyframe for series in tiff.series if series.keyframe.is_mask]
            cube, style = _read_raster(path, [key, *masks], sidecar_files, style, options, as_slice)
            if is_map and style.tile and key.dtype != np.float16:  # GDAL would widen float16.
                style = replace(style, overviews=tiff_tags.count_overviews(path, tiff))
        else:
            metadata = _first_page_metadata(path, key, sidecar_files) if is_map else None
            style = replace(style, map=metadata)
            cube, style = read_stack(path, tiff, chosen, sidecar_files, style, options, as_slice)
    layout = cube.layout
    rgb = layout.shape[3] in (3, 4) and (style.is_rgb or bool(options.axes))
    extras = tuple(dict.fromkeys(layout.extras + tiff_tags.extras(style)))
    layout = replace(
        layout.noting(*(() if options.axes else _notes(layout, style))),
        color="rgb" if rgb else "gray",
        kind="video" if rgb and layout.shape[2] > 1 else "bands",
        details=replace(style, extras=extras),
        files=(path, *sidecar_files.values()),
        extras=extras,
    )
    return replace(cube, layout=layout)


def read_slice(path: Path) -> Cube:
    """One page, with its bands as channels."""
    return read(path, ReadOptions(), as_slice=True)


def is_stack(path: Path) -> bool:
    """Whether the file has several pages, and so is a data set of its own."""
    with _opened(path) as tiff:
        return _page_count(_choose_series(path, tiff, None)) > 1


def leftovers(path: Path, layout: Layout) -> list[Path]:
    return sidecars.leftovers(path)


def _read_raster(
    path: Path,
    pages: list[Any],
    sidecar_files: dict[str, Path],
    style: TiffStyle,
    options: ReadOptions,
    as_slice: bool,
) -> tuple[Cube, TiffStyle]:
    """`pages` are the raster's and those of its masks."""
    from tcomplete.media.formats.raster.gdal_reading import Raster, band_cube
    from tcomplete.media.formats.raster.gdal_view import GdalView

    for page in pages:
        check_stored(path, page)
    key = pages[0]
    raster = Raster(GdalView(path, "GTiff", sidecar_files), plain_bands(path, key))
    if key.dtype == np.float16:  # which GDAL widens
        raster.metadata = replace(raster.metadata, dtype=np.dtype(np.float16))
    if style.colormap is None and raster.metadata.has_gray_palette:  # as GDAL shows 1-bit files
        raster.metadata = replace(raster.metadata, palette=())
    roles = "YX" if raster.shape[0] == 1 else "SYX" if key.shaped[0] > 1 else "YXS"
    cube, metadata = band_cube(raster, roles, options, as_slice=as_slice)
    return cube, replace(style, roles=roles, map=metadata)


def _first_page_metadata(path: Path, key: Any, sidecar_files: dict[str, Path]) -> Metadata:
    """GDAL sees only the first page. What it says there is taken to hold for like ones."""
    from tcomplete.media.formats.raster.gdal_reading import Raster
    from tcomplete.media.formats.raster.gdal_view import GdalView

    bands = (BandMetadata(),) * key.samplesperpixel
    raster = Raster(GdalView(path, "GTiff", sidecar_files))
    if raster.shape[1:] != (key.imagelength, key.imagewidth):
        return Metadata(key.dtype, nodata=raster.metadata.nodata, bands=bands)
    same = raster.shape[0] == len(bands) and key.photometric in _GDAL_COLORS
    return replace(raster.metadata, dtype=key.dtype, bands=raster.metadata.bands if same else bands)


def _page_count(chosen: list[Any]) -> int:
    return sum(series.size for series in chosen) // chosen[0].keyframe.size


def _choose_series(path: Path, tiff: Any, wanted: str | None) -> list[Any]:
    """The one asked for, else all of them if they are alike, as when pages were appended."""
    found = [s for s in tiff.series if not (s.keyframe.is_mask or s.keyframe.is_reduced)]
    found = found or tiff.series
    if not found:
        raise damaged(path, "it has no pages")
    if len(found) > 1 and wanted and wanted.isdecimal() and int(wanted) < len(found):
        return [found[int(wanted)]]
    if len({(s.shape, s.dtype, s.keyframe.shaped) for s in found}) > 1:
        listing = ", ".join(f"{k} ({format_shape(s.shape)})" for k, s in enumerate(found[:8]))
        raise ArrayChoiceError(path, "has pages of different sizes or types", listing)
    return found


def _notes(layout: Layout, style: TiffStyle) -> list[str]:
    axes, notes = layout.axes or "", []
    shape = stored_shape(layout, axes)
    if "P" in style.roles and len(shape) == 3 and style.flavor == "shaped":
        notes.append(
            f"the {shape[0]} pages are read as slices; --axes HWD reads {format_shape(shape)} "
            "as height × width × depth"
        )
    elif "P" not in style.roles and "D" in axes and shape[axes.index("D")] in (3, 4):
        notes.append(
            f"its {shape[axes.index('D')]} bands are read as slices, not as colour; "
            f"--axes {axes.replace('D', 'C')} reads them as colour"
        )
    if len(style.page_axes.removesuffix("C")) > 1:
        names = re.sub("[a-z]", "Q", style.page_axes)
        notes.append(
            f"the axes {names} ({format_shape(style.page_shape)}) are read as one run "
            f"of {math.prod(style.page_shape)} pages"
        )
    return notes


@contextmanager
def _opened(path: Path) -> Iterator[tifffile.TiffFile]:
    """tifffile logs a broken chain of pages and carries on with fewer; here that is an error."""
    problems: list[str] = []

    def record(entry: logging.LogRecord) -> bool:
        if entry.thread == reader and entry.levelno >= logging.WARNING:
            text = entry.getMessage()
            if any(sign in text for sign in ("page offset", "corrupted", "failed to reshape")):
                problems.append(text.rpartition("> ")[2])
        return True

    reader, logger = threading.get_ident(), logging.getLogger("tifffile")
    logger.addFilter(record)
    try:
        with open_tiff(path) as tiff:
            yield tiff
    finally:
        logger.removeFilter(record)
    if problems:
        raise damaged(path, problems[0])
