"""Laying a mask over its data: by shape, by date, on the map, or from a list of indices."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.media.axes import ARRAY_FORMATS, CUBE_AXES, rearrange
from tcomplete.media.cube import Cube, Layout, format_shape

_GRID_TOLERANCE = 0.25  # pixels
_DAY = len("2000-01-01")


def place(path: Path, mask: Cube, layout: Layout) -> Cube | None:
    """The part of the mask that covers the selection, if its shape allows one."""
    source, mask = layout.source_shape or layout.shape, _same_way_up(mask, layout)
    height, width, depth, _ = mask.layout.shape
    top, left, first = layout.origin
    if (height, width) != source[:2]:
        top = left = 0
        if (height, width) != layout.shape[:2]:
            return None
    start = layout.origin[0] - top, layout.origin[1] - left
    mask = replace(mask, layout=mask.layout.noting(*_check_grid(path, mask.layout, layout, start)))
    area = slice(top, top + layout.shape[0]), slice(left, left + layout.shape[1])
    if depth > 1 and (order := _match_dates(path, mask.layout, layout)):
        return _pick_slices(mask.part((*area, slice(0, depth))), order)
    # With --frames, a video is decoded only as far as needed, so its full length is not known.
    longer = layout.frames_unread and depth > source[2]
    if depth != source[2] and not longer:
        first = 0
        if depth not in (1, layout.shape[2]):
            return None
    return mask.part((*area, slice(0, 1) if depth == 1 else slice(first, first + layout.shape[2])))


def from_indices(path: Path, listed: Cube, layout: Layout) -> Cube | None:
    """The mask that a vector of MATLAB's linear indices stands for, if the file holds one."""
    count = math.prod(listed.layout.shape)
    if listed.layout.format not in ARRAY_FORMATS or count not in listed.layout.shape:
        return None
    indices = listed.read().ravel()
    if indices.max() <= 1 < count or not np.array_equal(indices, np.floor(indices)):
        return None
    sizes = dict(zip(CUBE_AXES, layout.source_shape or layout.shape, strict=True))
    axes = layout.axes if layout.format in ARRAY_FORMATS and layout.axes else "HWCD"
    shape = tuple(sizes[axis] for axis in axes)
    if indices.min() < 1 or indices.max() > math.prod(shape):
        raise InputError(
            f"{path}: its indices run from {indices.min():.0f} to {indices.max():.0f}; give ones "
            f"from 1 to {math.prod(shape)}, as MATLAB's find does for {format_shape(shape)} data"
        )
    flat = np.zeros(math.prod(shape), bool)
    flat[indices.astype(np.int64) - 1] = True
    whole = rearrange(flat.reshape(shape, order="F"), axes, CUBE_AXES)
    window = tuple(slice(a, a + n) for a, n in zip(layout.origin, layout.shape, strict=False))
    note = f"the mask is read as {count:,} indices, counted from 1 down the columns as in MATLAB"
    return Cube.from_array(whole[window], replace(listed.layout, notes=(note,), interleaved=False))


def _same_way_up(mask: Cube, layout: Layout) -> Cube:
    """NetCDF's rows often run northwards, and those of a GeoTIFF of the same grid southwards."""
    geo = mask.layout.geo
    if not (geo and geo.transform and layout.geo and layout.geo.transform):
        return mask
    a, b, c, d, e, f = geo.transform[:6]
    if e * layout.geo.transform[4] >= 0:
        return mask
    height = mask.layout.shape[0]

    def fetch(window: Box) -> np.ndarray:
        rows, columns, slices = window
        return mask.read((slice(height - rows.stop, height - rows.start), columns, slices))[::-1]

    geo = replace(geo, transform=(a, -b, c + b * height, d, -e, f + e * height))
    return Cube(replace(mask.layout, geo=geo), fetch)


def _match_dates(path: Path, mask: Layout, layout: Layout) -> list[int] | None:
    """For each slice of the data, the mask's slice of the same date, if both have dates."""
    own, wanted = mask.dates, layout.dates
    if not own or not wanted:
        return None
    by_day = defaultdict(list)
    for index, date in enumerate(own):
        by_day[date[:_DAY]].append(index)
    order: list[int] = []
    for position, date in enumerate(wanted, layout.origin[2]):
        same_day = by_day[date[:_DAY]]
        if not same_day:
            raise InputError(
                f"{path}: has no mask for {date[:_DAY]} (its dates run from {min(own)[:_DAY]} to "
                f"{max(own)[:_DAY]}); give one for each date of the input"
            )
        # Several scenes of one day are told apart by their time, else by their order.
        matches = [index for index in same_day if own[index] == date] or same_day
        earlier = sum(index in matches for index in order[-len(matches) :])
        order.append(position if position in matches else matches[min(earlier, len(matches) - 1)])
    return order


def _pick_slices(mask: Cube, order: list[int]) -> Cube:
    height, width, _, channels = mask.layout.shape
    if order == list(range(order[0], order[-1] + 1)):
        return mask.part((slice(0, height), slice(0, width), slice(order[0], order[-1] + 1)))

    def fetch(window: Box) -> np.ndarray:
        rows, columns, slices = window
        planes = [mask.read((rows, columns, slice(k, k + 1))) for k in order[slices]]
        return np.concatenate(planes, axis=2)

    return Cube(replace(mask.layout, shape=(height, width, len(order), channels)), fetch)


def _check_grid(path: Path, mask: Layout, layout: Layout, start: tuple[int, int]) -> list[str]:
    """Refuse a mask whose first pixel is not the source's pixel `start`, or whose others drift."""
    if not (mask.geo and mask.geo.transform and layout.geo and layout.geo.transform):
        return []
    height, width = mask.shape[:2]
    corners = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]], float)
    ground: Any = np.reshape(mask.geo.transform[:6], (2, 3)) @ corners
    if mask.geo.crs and layout.geo.crs and mask.geo.crs != layout.geo.crs:
        ground = _reproject(ground, mask.geo.crs, layout.geo.crs)
    grid = np.reshape(layout.geo.transform[:6], (2, 3))
    pixels = np.linalg.pinv(grid[:, :2]) @ (ground - grid[:, 2:])
    offset = np.abs(pixels - corners[:2] - [[start[1]], [start[0]]]).max()
    if offset <= _GRID_TOLERANCE:
        return []
    if bool(mask.geo.crs) != bool(layout.geo.crs):  # they may be one place in two systems
        return [
            "the mask's coordinates are not the input's, and only one of them names its system; "
            "the mask is laid on pixel by pixel"
        ]
    distance = f" (up to {offset:,.1f} pixels away)" if np.isfinite(offset) else ""
    raise InputError(
        f"{path}: the mask lies on another map grid than the input{distance}; "
        "give the mask of this scene, or bring it onto the input's grid with gdalwarp -r near"
    )


def _reproject(points: np.ndarray, source: str, target: str) -> np.ndarray:
    """One system has many spellings, so they are compared by where the points land."""
    import rasterio
    from rasterio.warp import transform

    with rasterio.Env():
        try:
            return np.array(transform(source, target, *points))
        except Exception:  # GDAL's own errors have no public class
            # A local system cannot be converted: then only the numbers can be compared.
            local = any(crs.startswith(("LOCAL_CS", "ENGCRS")) for crs in (source, target))
            return points if local else np.full_like(points, np.nan)
