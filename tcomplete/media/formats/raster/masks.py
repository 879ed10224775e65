"""Storing `Cube.valid` where GDAL finds it: in alpha, in a TIFF's mask page, or in a .msk file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from tifffile import COMPRESSION

from tcomplete.box import Box, extent, spans
from tcomplete.media.coding.values import Nodata
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.declared import Coding
from tcomplete.media.formats.raster import tiff_segments
from tcomplete.media.formats.raster.sidecars import MASK
from tcomplete.media.formats.raster.tiff_style import TiffStyle

_GDAL_METADATA = 42112
_PER_DATASET = 2  # GDAL's flag for one mask that serves all bands


def with_opacity(cube: Cube, opaque: float | None) -> Cube:
    """The cube with its last slice, which is alpha, opaque just where pixels have a value."""
    depth = cube.layout.shape[2]
    if opaque is None or cube.valid is None or depth == 1:
        return cube

    def fetch(window: Box) -> np.ndarray:
        block = cube.fetch(window)
        if window[2].stop == depth:
            block = block.copy(order="K")
            alpha, shown = block[:, :, -1:], _any_valid(cube, window)
            alpha[...] = np.where(shown, np.where(alpha == 0, opaque, alpha), 0)
        return block

    return replace(cube, fetch=fetch)


def needed(cube: Cube, *, has_alpha: bool, pages: bool = False) -> Cube | None:
    """The mask to store, unless nodata, NaN or alpha shows every gap already.

    It has a single band if that serves for all, and the cube is not written as `pages`.
    """
    if cube.valid is None:
        return None
    layout = cube.layout
    nodata = Nodata.of(replace(layout, coding=Coding()))
    unmarked, shared = False, not pages
    for window in replace(cube, layout=replace(layout, interleaved=True)).windows():
        valid, measured = _valid(cube, window), _is_measured(layout, window)
        if not (hidden := ~valid & measured).any():
            continue
        partly = (hidden & (valid & measured).any(axis=(2, 3), keepdims=True)).any()
        shared = shared and not partly
        if not (unmarked or (has_alpha and not partly and layout.nodata is None)):
            unmarked = (hidden & ~nodata.matches(cube.fetch(window))).any()
    if not unmarked:
        return None
    plain = Layout(layout.shape, np.dtype(bool), interleaved=layout.interleaved)
    if shared:
        return Cube(replace(plain, shape=(*layout.shape[:2], 1, 1)), lambda w: _any_valid(cube, w))
    return Cube(plain, lambda window: _valid(cube, window))


def is_shared(mask: Cube) -> bool:
    return mask.layout.shape[2:] == (1, 1)


def add_page(tiff: tifffile.TiffWriter, mask: Cube, scratch: Path) -> None:
    style = TiffStyle("YX", "HW", compression=COMPRESSION.ADOBE_DEFLATE)
    settings = {"subfiletype": tifffile.FILETYPE.MASK, "photometric": "mask", "metadata": None}
    tiff_segments.add(tiff, mask, style, scratch, None, **settings)


def write_beside(raster: Path, mask: Cube, roles: str, axes: str, bands: int) -> None:
    """The .msk file of a raster with this many bands, in this arrangement."""
    shared = is_shared(mask)
    style = TiffStyle(
        *(("YX", "HW") if shared else (roles, axes)), compression=COMPRESSION.ADOBE_DEFLATE
    )
    flags = "".join(
        f'<Item name="INTERNAL_MASK_FLAGS_{band + 1}">{_PER_DATASET * shared}</Item>'
        for band in range(bands)
    )
    tag = (_GDAL_METADATA, "s", 0, f"<GDALMetadata>{flags}</GDALMetadata>", True)
    cube = mask.map(lambda block: block * np.uint8(255), dtype=np.dtype(np.uint8))
    path = raster.with_name(raster.name + MASK)
    with tifffile.TiffWriter(path, bigtiff=tiff_segments.is_big(cube.layout), ome=False) as tiff:
        tiff_segments.add(
            tiff, cube, style, path.parent, photometric="minisblack", metadata=None, extratags=[tag]
        )


def _valid(cube: Cube, window: Box) -> np.ndarray:
    shape = (*extent(window), cube.layout.shape[3])
    return np.broadcast_to(cube.valid(window) if cube.valid else True, shape)


def _is_measured(layout: Layout, window: Box) -> np.ndarray:
    """Slices × channels. Alpha and quality layers are not filled, so they have no say."""
    coding, channels = layout.coding, layout.shape[3]
    others = (*coding.ancillary_channels, *[channels - 1] * (coding.alpha and channels > 1))
    slices = np.isin(np.arange(window[2].start, window[2].stop), coding.ancillary_slices)
    return ~(slices[:, None] | np.isin(np.arange(channels), others))


def _any_valid(cube: Cube, window: Box) -> np.ndarray:
    """Which of the window's pixels have a value in some slice, whatever the window's slices."""
    found = np.zeros((*extent(window)[:2], 1, 1), bool)
    depth, step = cube.layout.shape[2], extent(window)[2]
    for slices in spans(depth, step):
        part = (*window[:2], slices)
        measured = _valid(cube, part) & _is_measured(cube.layout, part)
        found |= measured.any(axis=(2, 3), keepdims=True)
    return found
