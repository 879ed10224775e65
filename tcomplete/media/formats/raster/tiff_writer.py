"""Writing TIFF, in the source's own arrangement where there is one."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.raster import masks, ome, tiff_segments
from tcomplete.media.formats.raster.metadata import Metadata, is_derived, portable_details
from tcomplete.media.formats.raster.tiff_style import TiffStyle, is_map, plan
from tcomplete.media.formats.raster.to_metadata import loss_warnings, metadata_for

_ICC_PROFILE = 34675
_COLOR_SAMPLES = {PHOTOMETRIC.RGB: 3, PHOTOMETRIC.SEPARATED: 4}


def check(path: Path, layout: Layout) -> list[str]:
    style = plan(layout)
    if style.size(layout, "S") > 65535:
        raise InputError(f"{path}: a TIFF holds at most 65,535 bands; write ENVI (.hdr) or .npy")
    lost = [] if is_derived(layout) else list(style.unkept)
    outer = style.page_axes.removesuffix("C")
    if style.flavor in ("imagej", "ome") and outer[1:] and set(outer) - set(_stack(layout, style)):
        lost.append(f"axes {outer}, which --frames makes one")
    warnings = loss_warnings(layout, style.band_axis, lost)
    if layout.geo and "P" in style.roles and layout.format != "tiff":
        warnings += ["map programs will see only the first page; a folder gives each slice a file"]
    return warnings


def write(path: Path, cube: Cube, style: TiffStyle | None = None) -> None:
    layout = cube.layout
    style = style or plan(layout)
    if style.overviews is not None and "P" not in style.roles:
        _write_cloud_optimised(path, cube, style)
        return
    samples, stack = style.size(layout, "S"), _stack(layout, style)
    metadata = metadata_for(layout, style.band_axis, samples)
    cube = masks.with_opacity(cube, metadata.opaque if style.band_axis == "D" else None)
    colors = _color_settings(layout, style, metadata)
    tags = {tag[0]: tag for tag in style.tags}
    if is_map(layout):
        from tcomplete.media.formats.raster import gdal_writing

        rest = replace(metadata, palette=()) if "colormap" in colors else metadata
        photometric = "rgb" if colors["photometric"] == PHOTOMETRIC.RGB else "minisblack"
        tags |= {tag[0]: tag for tag in gdal_writing.tiff_tags(path, layout, rest, photometric)}
    profile = portable_details(layout).color_profile
    if profile and "ICC profile" in layout.extras and _suits(profile, colors["photometric"]):
        tags[_ICC_PROFILE] = (_ICC_PROFILE, "B", len(profile), profile, True)
    big = tiff_segments.is_big(layout)
    imagej = style.flavor == "imagej" and layout.dtype.char in "BHhf" and not big
    mask = masks.needed(cube, has_alpha=metadata.opaque is not None, pages=bool(stack))
    with tifffile.TiffWriter(path, bigtiff=big, imagej=imagej, ome=False) as tiff:
        settings = colors | _descriptions(layout, style, stack, imagej)
        shape = tuple(stack.values())
        tiff_segments.add(
            tiff, cube, style, path.parent, shape, extratags=[*tags.values()], **settings
        )
        if mask and masks.is_shared(mask) and style.flavor not in ("imagej", "ome"):
            masks.add_page(tiff, mask, path.parent)
        elif mask:
            masks.write_beside(path, mask, style.roles, style.axes, samples)


def _write_cloud_optimised(path: Path, cube: Cube, style: TiffStyle) -> None:
    from tcomplete.media.formats.raster import cog

    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
        plain = Path(folder, path.name)
        write(plain, cube, replace(style, overviews=None, compression=COMPRESSION.NONE))
        cog.convert(plain, path, cube.layout, style)


def _stack(layout: Layout, style: TiffStyle) -> ome.Stack:
    """The axes that the pages run over: the source's, as far as the selection leaves them."""
    sizes = style.sizes(layout, "P")
    if style.page_axes and math.prod(style.page_shape) == math.prod(sizes):
        return dict(zip(style.page_axes, style.page_shape, strict=True))
    if len(sizes) == len(style.page_axes):
        return dict(zip(style.page_axes, sizes, strict=True))
    outer = style.page_axes.removesuffix("C")
    slices = outer if outer in ("T", "Z") else "Z"
    letters = slices + "C" if len(sizes) > 1 else "C" if style.axes[0] == "C" else slices
    return dict(zip(letters, sizes, strict=False))


def _descriptions(
    layout: Layout, style: TiffStyle, stack: ome.Stack, imagej: bool
) -> dict[str, Any]:
    axes = "".join(stack) + style.roles.replace("P", "")
    named = {"axes": axes} if axes.isupper() and style.axes.startswith("DC") else {}
    settings: dict[str, Any] = {"metadata": named if len(stack) > 1 else None}
    before = dict(zip(style.page_axes, style.page_shape, strict=True))
    first = layout.origin[2] * layout.shape[3] // style.size(layout, "S") if before else 0
    if imagej:
        kept = dict(style.imagej)
        if stack != before and isinstance(labels := kept.pop("Labels", None), list):
            kept["Labels"] = labels[first:][: math.prod(stack.values())]
        if stack.get("C") != before.get("C") or is_derived(layout):  # how each channel is shown
            kept = {k: v for k, v in kept.items() if k not in ("LUTs", "Ranges", "min", "max")}
        settings["metadata"] = kept | {"axes": axes}
    elif style.flavor == "ome" and style.description:
        page = tuple(style.size(layout, role) for role in "YXS")
        xml = ome.describe(style.description, before, stack, first, page, layout.dtype)
        settings = {"metadata": None, "description": xml}
    elif style.description:
        settings["description"] = style.description.encode()
    if style.resolution:
        settings.update(resolution=style.resolution[:2], resolutionunit=style.resolution[2])
    return settings | {"software": style.software.encode() if style.software else False}


def _color_settings(layout: Layout, style: TiffStyle, metadata: Metadata) -> dict[str, Any]:
    samples = len(metadata.bands)
    if (colormap := _colormap(layout, style, metadata)) is not None:
        return {"photometric": PHOTOMETRIC.PALETTE, "colormap": colormap}
    photometric: Any = style.photometric
    if metadata.is_rgb:
        photometric = PHOTOMETRIC.RGB
    elif photometric != PHOTOMETRIC.MINISWHITE and (
        samples < _COLOR_SAMPLES.get(photometric, math.inf)
        or (style.map and photometric == PHOTOMETRIC.RGB)
    ):
        photometric = PHOTOMETRIC.MINISBLACK
    # Unless told, tifffile would call a fourth band alpha.
    alpha = max(style.extra_samples, default=0) or EXTRASAMPLE.UNASSALPHA
    extra = metadata.bands[_COLOR_SAMPLES.get(photometric, 1) :]
    meanings = [alpha if band.color == "alpha" else EXTRASAMPLE.UNSPECIFIED for band in extra]
    if len(style.extra_samples) == len(extra) and not (style.map or is_derived(layout)):
        meanings = list(style.extra_samples)
    return {"photometric": photometric, "extrasamples": meanings or None}


def _colormap(layout: Layout, style: TiffStyle, metadata: Metadata) -> np.ndarray | None:
    if "palette" not in layout.extras or layout.dtype.char not in "BH" or metadata.bands[1:]:
        return None
    colors = style.colormap
    if colors is None or (style.map and style.photometric != PHOTOMETRIC.PALETTE):
        colors = np.reshape(metadata.palette, (-1, 4)).T[:3] * 257
    table = np.zeros((3, 256**layout.dtype.itemsize), np.uint16)
    table[:, : colors.shape[1]] = colors[:, : table.shape[1]]
    return table if colors.size else None


def _suits(profile: bytes, photometric: int) -> bool:
    """Whether the profile is still for this colour space, after --frames took some bands."""
    spaces: dict[int, bytes] = {PHOTOMETRIC.MINISBLACK: b"GRAY", PHOTOMETRIC.SEPARATED: b"CMYK"}
    return photometric not in spaces or profile[16:20] == spaces[photometric]
