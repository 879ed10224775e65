"""GDAL's settings, and georeferencing in its terms and ours."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import rasterio
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.rpc import RPC
from rasterio.transform import Affine

from tcomplete.media.cube import Geo, Layout

_SETTINGS = {
    "PROJ_NETWORK": "OFF",
    "GDAL_NUM_THREADS": "1",  # the errors of its own threads go to stderr, and not to us
    "GDAL_MAX_BAND_COUNT": "1000000",
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
}
# Bytes of decoded blocks. GDAL would take a twentieth of the machine's memory.
_LEAST_CACHE, _MOST_CACHE = 1 << 25, 1 << 29
_lock = threading.RLock()  # the warning filters are process-wide


unfinished_blocks: dict[object, int] = {}
"""For each open raster, the bytes of the blocks that its last window covered only in part."""


def environment() -> rasterio.Env:
    """The cache holds those blocks twice, since a window may lie across two rows of them."""
    cache = max(_LEAST_CACHE, 2 * sum(list(unfinished_blocks.values())))
    return rasterio.Env(GDAL_CACHEMAX=min(cache, _MOST_CACHE), **_SETTINGS)


@contextmanager
def quiet() -> Iterator[None]:
    """The environment, without rasterio's warnings about rasters that are not maps."""
    with _lock, warnings.catch_warnings(action="ignore"), environment():
        yield


def selected_geo(layout: Layout) -> Geo:
    """The georeferencing of the selected part."""
    return shifted(layout.geo or Geo(None, None), *layout.origin[:2])


def shifted(geo: Geo, top: int, left: int) -> Geo:
    """The georeferencing of a raster that starts at this row and column."""
    transform, rpcs = geo.transform, geo.rpcs
    if transform:
        a, b, c, d, e, f = transform
        transform = (a, b, c + a * left + b * top, d, e, f + d * left + e * top)
    if rpcs:
        rpcs = rpcs | {"line_off": rpcs["line_off"] - top, "samp_off": rpcs["samp_off"] - left}
    points = tuple((row - top, column - left, *rest) for row, column, *rest in geo.control_points)
    return replace(geo, transform=transform, control_points=points, rpcs=rpcs)


def crs_name(geo: Geo) -> str | None:
    with quiet():
        return CRS.from_wkt(geo.crs).to_string() if geo.crs else None


def same_crs(one: Geo, other: Geo) -> bool:
    """One system has many spellings."""
    if one.crs == other.crs or not (one.crs and other.crs):
        return one.crs == other.crs
    with quiet():
        return CRS.from_wkt(one.crs) == CRS.from_wkt(other.crs) or crs_name(one) == crs_name(other)


def same_grid(one: Geo | None, other: Geo | None) -> bool:
    """Whether two files' pixels coincide, up to the rounding of different programs."""
    if not (one and other and one.transform and other.transform):
        return not any(geo and geo.transform for geo in (one, other))
    pixel = math.hypot(*one.transform[:2])
    close = np.allclose(one.transform, other.transform, rtol=0, atol=pixel / 1000)
    return close and same_crs(one, other)


def geo_of(raster: Any) -> Geo | None:
    points, points_crs = raster.gcps
    crs = raster.crs or points_crs
    transform = None if raster.transform.is_identity else tuple(raster.transform)[:6]
    if not (crs or transform or points or raster.rpcs):
        return None
    return Geo(
        crs.to_wkt() if crs else None,
        transform,
        tuple((point.row, point.col, point.x, point.y, point.z) for point in points),
        raster.rpcs.to_dict() if raster.rpcs else None,
    )


def corner(layout: Layout) -> dict[str, Any]:
    """The arguments that create a one-pixel raster at the layout's corner."""
    geo = selected_geo(layout)
    return {
        "width": 1,
        "height": 1,
        "crs": CRS.from_wkt(geo.crs) if geo.crs else CRS() if geo.control_points else None,
        "transform": Affine(*geo.transform) if geo.transform else None,
        "gcps": [GroundControlPoint(*point) for point in geo.control_points] or None,
        "rpcs": RPC(**geo.rpcs) if geo.rpcs else None,
    }
