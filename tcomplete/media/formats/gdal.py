"""Map metadata, translated by GDAL (through rasterio) from and to GeoTIFF tags and ENVI keys.

GDAL sees only headers and one-pixel templates. It never touches the samples, so it fills no
cache, and never opens the overviews and masks beside a file, which may be virtual rasters.
"""

import io
import math
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.rpc import RPC
from rasterio.transform import Affine

from tcomplete.media.cube import Geo, Layout
from tcomplete.media.formats.envi_header import Header, parse, render
from tcomplete.media.values import storable_nodata

_TIFF_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844)
_lock = threading.RLock()  # the warning filters are process-wide


@dataclass(frozen=True)
class Band:
    description: str = ""
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    tags: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Metadata:
    geo: Geo | None = None
    nodata: float | None = None
    bands: tuple[Band, ...] = ()
    tags: tuple[tuple[str, str], ...] = ()


def read_tiff(path: Path) -> Metadata:
    with _quiet(), rasterio.open(path.absolute(), driver="GTiff") as raster:
        bands = tuple(
            Band(
                raster.descriptions[k] or "",
                raster.units[k] or "",
                raster.scales[k],
                raster.offsets[k],
                _lasting(raster.tags(k + 1)),
            )
            for k in range(raster.count)
        )
        return Metadata(_geo_of(raster), raster.nodata, bands, _lasting(raster.tags()))


def tiff_tags(layout: Layout, metadata: Metadata) -> list[tuple[Any, ...]]:
    """The tags that say all this, as tifffile's `extratags`."""
    import tifffile

    # GDAL has no float16, and the type only serves to check the nodata value.
    dtype = "float32" if layout.dtype == np.float16 else layout.dtype.name
    profile = {"count": len(metadata.bands), "dtype": dtype, "nodata": storable_nodata(layout)}
    with _quiet(), rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff", photometric="minisblack", **profile, **_place(layout)
        ) as raster:
            raster.update_tags(**dict(metadata.tags))
            raster.descriptions = [band.description for band in metadata.bands]
            raster.units = [band.unit for band in metadata.bands]
            raster.scales = [band.scale for band in metadata.bands]
            raster.offsets = [band.offset for band in metadata.bands]
            for number, band in enumerate(metadata.bands, 1):
                raster.update_tags(number, **dict(band.tags))
        template = memory.read()
    with tifffile.TiffFile(io.BytesIO(template)) as tiff:
        tags = [tag for tag in tiff.pages.first.tags if tag.code in _TIFF_TAGS]
        return [tag.astuple() for tag in tags]


def read_envi(keys: Header) -> Geo | None:
    """The georeferencing that these keys of an ENVI header state."""
    with _quiet(), tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "template.img")
        data.write_bytes(bytes(4))
        size = {"samples": "2", "lines": "2", "bands": "1", "data type": "1", "interleave": "bsq"}
        data.with_suffix(".hdr").write_text(render(size | keys), encoding="utf-8")
        with rasterio.open(data, driver="ENVI") as raster:
            return _geo_of(raster)


def envi_header(layout: Layout) -> Header:
    """A header whose map keys state the layout's georeferencing."""
    with _quiet(), tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "template.img")
        rasterio.open(data, "w", driver="ENVI", count=1, dtype="uint8", **_place(layout)).close()
        return parse(data.with_suffix(".hdr"))


def placed(layout: Layout) -> Geo:
    """The georeferencing of the selected part."""
    geo, (top, left, _) = layout.geo or Geo(None, None), layout.origin
    transform, rpcs = geo.transform, geo.rpcs
    if transform:
        a, b, c, d, e, f = transform
        transform = (a, b, c + a * left + b * top, d, e, f + d * left + e * top)
    if rpcs:
        rpcs = rpcs | {"line_off": rpcs["line_off"] - top, "samp_off": rpcs["samp_off"] - left}
    points = tuple((row - top, column - left, *rest) for row, column, *rest in geo.control_points)
    return replace(geo, transform=transform, control_points=points, rpcs=rpcs)


def crs_name(geo: Geo) -> str | None:
    with _quiet():
        return CRS.from_wkt(geo.crs).to_string() if geo.crs else None


def same_grid(one: Geo | None, other: Geo | None) -> bool:
    """Whether two files' pixels coincide, up to the rounding of different programs."""
    if not (one and other and one.transform and other.transform):
        return not any(geo and geo.transform for geo in (one, other))
    pixel = math.hypot(*one.transform[:2])
    close = np.allclose(one.transform, other.transform, rtol=0, atol=pixel / 1000)
    return close and crs_name(one) == crs_name(other)


@contextmanager
def _quiet() -> Iterator[None]:
    with _lock, warnings.catch_warnings(action="ignore"), rasterio.Env(PROJ_NETWORK="OFF"):
        yield


def _geo_of(raster: Any) -> Geo | None:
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


def _place(layout: Layout) -> dict[str, Any]:
    """The arguments that create a one-pixel raster at the layout's corner."""
    geo = placed(layout)
    return {
        "width": 1,
        "height": 1,
        "crs": CRS.from_wkt(geo.crs) if geo.crs else CRS() if geo.control_points else None,
        "transform": Affine(*geo.transform) if geo.transform else None,
        "gcps": [GroundControlPoint(*point) for point in geo.control_points] or None,
        "rpcs": RPC(**geo.rpcs) if geo.rpcs else None,
    }


def _lasting(tags: dict[str, str]) -> tuple[tuple[str, str], ...]:
    """Tags without those that filling makes stale or that rasterio takes for arguments."""
    stale = ("STATISTICS_", "TIFFTAG_")
    return tuple(
        (key, value)
        for key, value in tags.items()
        if not key.startswith(stale) and key not in ("ns", "bidx")
    )
