"""A TIFF's pages as a cube, through tifffile."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.box import Box, extent
from tcomplete.media.axes import array_cube
from tcomplete.media.cube import Cube
from tcomplete.media.formats.raster.from_metadata import declare
from tcomplete.media.formats.raster.sidecars import MASK
from tcomplete.media.formats.raster.tiff_pages import Pages, open_tiff
from tcomplete.media.formats.raster.tiff_style import TiffStyle
from tcomplete.media.guards import check_array, reading
from tcomplete.media.options import ReadOptions


def read_stack(
    path: Path,
    tiff: Any,
    chosen: list[Any],
    sidecar_files: dict[str, Path],
    style: TiffStyle,
    options: ReadOptions,
    as_slice: bool,
) -> tuple[Cube, TiffStyle]:
    check_array(path, (len(chosen), *chosen[0].shape), np.dtype(chosen[0].dtype))
    pages = Pages(path, chosen, (style.map and style.map.nodata) or 0)
    count, planes, height, width, samples = pages.shape
    # Pages are slices, unless the file names their innermost axis as channels.
    inner = 1
    if planes * samples == 1 and len(style.page_axes) > 1 and style.page_axes[-1] == "C":
        inner = style.page_shape[-1]
    band = "C" if count > 1 or as_slice else "D"
    sizes = (count // inner, inner, planes, height, width, samples)
    letters = ("D", "C", band, "H", "W", band)
    kept = [k for k, size in enumerate(sizes) if size > 1 or letters[k] in "HW"]

    def arranged(pages: Pages, dtype: np.dtype[Any]) -> Cube:
        def read_part(index: Box) -> np.ndarray:
            parts = dict(zip(kept, index, strict=True))
            outer, within, *rest = (parts.get(k, slice(0, 1)) for k in range(len(sizes)))
            block = pages.read((slice(outer.start * inner, outer.stop * inner), *rest))
            return block.reshape(-1, inner, *block.shape[1:])[:, within].reshape(extent(index))

        shape, stated = tuple(sizes[k] for k in kept), "".join(letters[k] for k in kept)
        return array_cube(path, shape, dtype, read_part, options, stated=stated)

    cube = arranged(pages, pages.dtype)
    layout, roles = cube.layout, "".join("PPSYXS"[k] for k in kept)
    axis = replace(style, roles=roles, axes=layout.axes or "").band_axis
    if style.map:
        layout = declare(layout, style.map, axis)
    alpha = axis == "C" and any(style.extra_samples[-1:])
    classes = layout.coding.categorical
    if style.colormap is not None:  # a microscope's palette only tints intensities
        classes = style.flavor not in ("imagej", "ome") and bool(
            np.ptp(style.colormap, axis=0).any()
        )
    layout = replace(layout, coding=replace(layout.coding, alpha=alpha, categorical=classes))
    mask = _mask_pages(sidecar_files.get(path.name + MASK))
    valid = arranged(mask, np.dtype(bool)).fetch if mask and mask.shape == pages.shape else None
    if not valid and (mask or any(series.keyframe.is_mask for series in tiff.series)):
        layout = layout.noting("its mask is not used; mark gaps with --nodata or --missing")
    return Cube(layout, cube.fetch, valid), replace(style, roles=roles)


def _mask_pages(path: Path | None) -> Pages | None:
    if path is None:
        return None
    with reading(path), open_tiff(path) as tiff:
        return Pages(path, tiff.series[:1])
