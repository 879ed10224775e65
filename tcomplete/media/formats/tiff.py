"""TIFF: pages or bands, planar or interleaved, with GeoTIFF, ImageJ and OME metadata."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tifffile

from tcomplete.errors import InputError
from tcomplete.media.axes import array_cube
from tcomplete.media.cube import Cube, extent, format_shape
from tcomplete.media.formats.tiff_pages import Pages
from tcomplete.media.formats.tiff_writer import Style, check, write
from tcomplete.media.guards import check_array, damaged
from tcomplete.media.options import ReadOptions
from tcomplete.media.raw import Index
from tcomplete.media.values import NANOMETRES

if TYPE_CHECKING:
    from tcomplete.media.formats.gdal import Metadata

__all__ = ["check", "is_stack", "read", "read_slice", "write"]

_MAP_TAGS = (33550, 33922, 34264, 34735, 42112, 42113, 50844)
_RGB = (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)


def read(path: Path, options: ReadOptions, *, as_slice: bool = False) -> Cube:
    with _refusing_damage(path), tifffile.TiffFile(path, _multifile=False) as tiff:
        chosen = _choose_series(path, tiff, options.var)
        series, key = chosen[0], chosen[0].keyframe
        check_array(path, (len(chosen), *series.shape), np.dtype(key.dtype))
        pages = Pages(path, chosen)
        style = _style(path, tiff, chosen)
        has_mask = any(s.keyframe.is_mask for s in tiff.series)
    count, planes, height, width, samples = pages.shape
    if as_slice and count > 1:
        raise InputError(f"{path}: has {count} pages, so it is not one slice; give it on its own")
    # Pages are slices, unless the file names their innermost axis as channels.
    inner = 1
    if planes * samples == 1 and len(style.page_axes) > 1 and style.page_axes[-1] == "C":
        inner = style.page_shape[-1]
    band = "C" if count > 1 or as_slice else "D"
    sizes = (count // inner, inner, planes, height, width, samples)
    letters = ("D", "C", band, "H", "W", band)
    kept = [k for k, size in enumerate(sizes) if size > 1 or letters[k] in "HW"]

    def read_part(index: Index) -> np.ndarray:
        parts = dict(zip(kept, index, strict=True))
        outer, within, *rest = (parts.get(k, slice(0, 1)) for k in range(len(sizes)))
        block = pages.read((slice(outer.start * inner, outer.stop * inner), *rest))
        return block.reshape(-1, inner, *block.shape[1:])[:, within].reshape(extent(index))

    shape, stated = tuple(sizes[k] for k in kept), "".join(letters[k] for k in kept)
    style = replace(style, roles="".join("PPSYXS"[k] for k in kept))
    cube = array_cube(path, shape, pages.dtype, read_part, options, stated=stated, details=style)
    layout = cube.layout
    rgb = layout.shape[3] in (3, 4) and (key.photometric in _RGB or bool(options.axes))
    is_video = rgb and layout.shape[2] > 1
    layout = replace(layout, color="rgb" if rgb else "gray", kind="video" if is_video else "bands")
    if style.map:
        layout = replace(layout, **_map_fields(style.map, layout.shape[2]))
    if not options.axes:
        layout = layout.noting(*_notes(shape, stated, style))
    if has_mask:
        layout = layout.noting(
            "its internal mask is not used; mark gaps with --nodata or --missing"
        )
    return Cube(layout, cube.fetch)


def read_slice(path: Path) -> Cube:
    """One page, with its bands as channels."""
    return read(path, ReadOptions(), as_slice=True)


def is_stack(path: Path) -> bool:
    """Whether the file has several pages, and so is a data set of its own."""
    return "P" in read(path, ReadOptions()).layout.details.roles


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
        raise InputError(
            f"{path}: has pages of different sizes or types; choose with --var from: {listing}"
        )
    return found


def _style(path: Path, tiff: Any, chosen: list[Any]) -> Style:
    series, key = chosen[0], chosen[0].keyframe
    if key.imagedepth > 1:
        raise InputError(f"{path}: volumetric tiles are not supported; save it as plain pages")
    leading = [
        (axis, size) for axis, size in zip(series.axes, series.shape, strict=True) if size > 1
    ]
    leading = [pair for pair in leading if pair[0] not in "YXS"] if len(chosen) == 1 else []
    metadata: dict[str, Any] = {}
    if series.kind == "imagej":
        counts = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
        metadata = {k: v for k, v in tiff.imagej_metadata.items() if k not in counts}
    elif series.kind == "ome":
        metadata = _ome_metadata(tiff.ome_metadata)
    described = series.kind not in ("imagej", "ome", "shaped") and key.description
    side_files = [path.with_name(f"{path.name}.aux.xml"), path.with_suffix(".tfw")]
    map_metadata = None
    if any(code in key.tags for code in _MAP_TAGS) or any(map(Path.is_file, side_files)):
        from tcomplete.media.formats import gdal

        map_metadata = gdal.read_tiff(path)
    return Style(
        flavor=series.kind,
        page_axes="".join(axis for axis, _ in leading),
        page_shape=tuple(size for _, size in leading),
        photometric=int(tifffile.PHOTOMETRIC.RGB if key.photometric in _RGB else key.photometric),
        extra_samples=tuple(map(int, key.extrasamples)),
        colormap=key.colormap,
        compression=int(key.compression),
        resolution=(*key.resolution, int(key.resolutionunit)),
        description=key.description if described else None,
        metadata=metadata,
        map=map_metadata,
    )


def _ome_metadata(xml: str) -> dict[str, Any]:
    image = tifffile.xml2dict(xml)["OME"]["Image"]
    pixels = (image[0] if isinstance(image, list) else image)["Pixels"]
    kept = {k: v for k, v in pixels.items() if k.startswith(("PhysicalSize", "TimeIncrement"))}
    channels = pixels.get("Channel")
    if isinstance(channels, list) and all("Name" in channel for channel in channels):
        kept["Channel"] = {"Name": [str(channel["Name"]) for channel in channels]}
    return kept


def _map_fields(metadata: "Metadata", depth: int) -> dict[str, Any]:
    fields: dict[str, Any] = {"geo": metadata.geo, "nodata": metadata.nodata}
    if len(metadata.bands) == depth:
        labels = tuple(band.description for band in metadata.bands)
        fields["labels"] = labels if any(labels) else None
        try:
            tags = [dict(band.tags) for band in metadata.bands]
            fields["wavelengths"] = tuple(
                float(band["wavelength"]) * NANOMETRES[band["wavelength_units"].lower()]
                for band in tags
            )
        except (KeyError, ValueError):
            pass
    return fields


def _notes(shape: tuple[int, ...], axes: str, style: Style) -> list[str]:
    notes = []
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
        notes.append(
            f"the axes {style.page_axes} ({format_shape(style.page_shape)}) are read as one run "
            f"of {math.prod(style.page_shape)} pages"
        )
    if style.colormap is not None:
        notes.append("the values are indices into a palette, and are treated as intensities")
    return notes


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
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
        yield
    finally:
        logger.removeFilter(record)
    if problems:
        raise damaged(path, problems[0])
