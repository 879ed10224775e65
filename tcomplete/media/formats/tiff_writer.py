"""Writing TIFF strip by strip, in the source's own arrangement where there is one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from tcomplete.errors import InputError
from tcomplete.media.axes import holds, stored_shape
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.streaming import stream

if TYPE_CHECKING:
    from tcomplete.media.formats.gdal import Metadata

_STRIP_BYTES = 1 << 17
_CLASSIC_BYTES = 1 << 31  # half of what 32-bit offsets reach, since compression can also expand
_KEPT_COMPRESSIONS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.ZSTD)


@dataclass(frozen=True)
class Style:
    """How a TIFF is arranged and described."""

    roles: str = ""  # what each stored axis is to TIFF: Page, Sample, Y or X
    axes: str = ""  # and what it is to the cube
    flavor: str = "shaped"
    page_axes: str = ""  # ImageJ's or OME's names for the axes that the pages run over
    page_shape: tuple[int, ...] = ()
    photometric: int = PHOTOMETRIC.MINISBLACK
    extra_samples: tuple[int, ...] = ()
    colormap: Any = None
    compression: int = COMPRESSION.NONE
    resolution: tuple[float, ...] | None = None
    description: str | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    map: "Metadata | None" = None

    @property
    def is_rgb(self) -> bool:
        return self.photometric == PHOTOMETRIC.RGB

    def for_mask(self) -> Self:
        return type(self)(self.roles, compression=COMPRESSION.ADOBE_DEFLATE)


def plan(layout: Layout) -> Style:
    """The source's arrangement, else bands for maps and pages for everything else."""
    depth, channels = layout.shape[2:]
    if isinstance(source := layout.details, Style):
        # A folder's files have their bands as channels.
        axes = layout.axes or source.roles.translate(str.maketrans("YXS", "HWC"))
        if holds(axes, layout):
            kept = [
                (role, axis)
                for role, axis, size in zip(
                    source.roles, axes, stored_shape(layout, axes), strict=True
                )
                if size > 1 or role in "YX" or axis in "HW"
            ]
            roles, axes = ("".join(letters) for letters in zip(*kept, strict=True))
            return replace(source, roles=roles, axes=axes)
    slices = "" if depth == 1 else "S" if _is_map(layout) and channels == 1 else "P"
    return Style(
        roles=slices + "YX" + "S" * (channels > 1),
        axes="D" * (depth > 1) + "HW" + "C" * (channels > 1),
        photometric=PHOTOMETRIC.RGB if layout.color == "rgb" else PHOTOMETRIC.MINISBLACK,
        compression=COMPRESSION.ADOBE_DEFLATE if layout.geo else COMPRESSION.NONE,
    )


def check(path: Path, layout: Layout) -> list[str]:
    style = plan(layout)
    if _size(layout, style, "S") > 65535:
        raise InputError(f"{path}: a TIFF holds at most 65,535 bands; write ENVI (.hdr) or .npy")
    if layout.geo and "P" in style.roles and layout.format != "tiff":
        return ["map programs will see only the first page; a folder gives each slice a file"]
    return []


def write(path: Path, cube: Cube) -> None:
    layout = cube.layout
    style = plan(layout)
    pages, samples, height, width = (_size(layout, style, role) for role in "PSYX")
    interleaved = style.roles.endswith("S")
    page = stored_shape(layout, style.axes[style.roles.count("P") :])
    page_letters = style.roles.replace("P", "")
    row_samples = width * (samples if interleaved else 1)
    rows = min(height, max(1, _STRIP_BYTES // (row_samples * layout.dtype.itemsize)))
    compression = style.compression
    if compression not in _KEPT_COMPRESSIONS:
        compression = COMPRESSION.ADOBE_DEFLATE

    stack = stored_shape(layout, style.axes)[: style.roles.count("P")]
    letters, metadata = style.page_axes, style.metadata
    if math.prod(style.page_shape) == pages:
        stack = style.page_shape
    elif len(stack) != len(letters):
        letters = "ZC"[: len(stack)]
    if stack != style.page_shape:  # names and labels no longer match the pages
        metadata = {k: v for k, v in metadata.items() if k not in ("Labels", "Channel")}
    big = math.prod(layout.shape) * layout.dtype.itemsize > _CLASSIC_BYTES
    imagej = style.flavor == "imagej" and layout.dtype.char in "BHhf" and not big
    ome = style.flavor == "ome"
    settings: dict[str, Any] = {"metadata": {} if len(stack) > 1 else None}
    if imagej or ome:
        settings["metadata"] = {**metadata, "axes": letters + page_letters}
    elif style.description:
        settings["description"] = style.description.encode()
    if style.resolution:
        settings.update(resolution=style.resolution[:2], resolutionunit=style.resolution[2])
    with tifffile.TiffWriter(path, bigtiff=big, imagej=imagej, ome=ome) as tiff:
        tiff.write(
            _strips(cube, style.axes, (height, row_samples), rows, compression, path.parent),
            shape=(*stack, *page),
            dtype=layout.dtype,
            planarconfig=None if samples == 1 else "contig" if interleaved else "separate",
            rowsperstrip=rows,
            compression=compression,
            extratags=_map_tags(layout, style, samples),
            **_color_settings(layout, style, samples),
            **settings,
        )


def _size(layout: Layout, style: Style, role: str) -> int:
    sizes = zip(style.roles, stored_shape(layout, style.axes), strict=True)
    return math.prod(size for letter, size in sizes if letter == role)


def _is_map(layout: Layout) -> bool:
    return bool(layout.geo or layout.labels or layout.wavelengths or layout.nodata is not None)


def _color_settings(layout: Layout, style: Style, samples: int) -> dict[str, Any]:
    if style.colormap is not None and style.photometric == PHOTOMETRIC.PALETTE:
        if style.colormap.shape[1] == 256**layout.dtype.itemsize:
            return {"photometric": "palette", "colormap": style.colormap}
        return {"photometric": "minisblack"}
    needed = {PHOTOMETRIC.RGB: 3, PHOTOMETRIC.SEPARATED: 4, PHOTOMETRIC.MINISWHITE: 1}
    photometric: Any = style.photometric
    if samples < needed.get(photometric, math.inf):
        photometric = PHOTOMETRIC.MINISBLACK
    extra = samples - needed.get(photometric, 1)
    # Unless told, tifffile would call a fourth band alpha.
    meanings = style.extra_samples if len(style.extra_samples) == extra else (0,) * extra
    if layout.color == "rgb" and extra == 1 and not style.extra_samples:
        meanings = (tifffile.EXTRASAMPLE.UNASSALPHA,)
    return {"photometric": photometric, "extrasamples": meanings or None}


def _map_tags(layout: Layout, style: Style, samples: int) -> list[tuple[Any, ...]]:
    if not (style.map or _is_map(layout)):
        return []
    from tcomplete.media.formats import gdal

    metadata = style.map or gdal.Metadata()
    bands = metadata.bands
    if len(bands) > samples:
        bands = bands[layout.origin[2] :][:samples]
    if len(bands) != samples:
        bands = (gdal.Band(),) * samples
    if layout.labels and len(layout.labels) == samples:
        bands = tuple(
            replace(b, description=text) for b, text in zip(bands, layout.labels, strict=True)
        )
    if not style.map and layout.wavelengths and len(layout.wavelengths) == samples:
        bands = tuple(
            replace(band, tags=(("wavelength", str(length)), ("wavelength_units", "nm")))
            for band, length in zip(bands, layout.wavelengths, strict=True)
        )
    return gdal.tiff_tags(layout, replace(metadata, bands=bands))


def _strips(
    cube: Cube, axes: str, plane: tuple[int, int], rows: int, compression: int, scratch: Path
) -> Iterator[bytes]:
    """The encoded strips of `rows` rows, for planes of this many rows and samples in a row."""
    height, row_samples = plane
    encode: Any = tifffile.TIFF.COMPRESSORS[compression]
    effort = {"level": 1} if compression == COMPRESSION.ADOBE_DEFLATE else {}
    row, pending = 0, np.empty(0, cube.layout.dtype)
    for _, block in stream(cube, axes, scratch):
        pending = np.concatenate([pending, block.ravel()]) if pending.size else block.ravel()
        while pending.size >= (length := min(rows, height - row) * row_samples):
            yield bytes(encode(pending[:length].tobytes(), **effort))
            row, pending = min(row + rows, height) % height, pending[length:]
