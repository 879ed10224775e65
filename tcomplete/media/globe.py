"""Grids that go round the globe, so that their last column lies beside their first."""

import re
from collections.abc import Callable

import numpy as np

from tcomplete.box import Box
from tcomplete.media.cube import Geo, Layout

_HALF_THE_EQUATOR = 2e7  # metres


def is_full_circle(step: float, count: int) -> bool:
    """Whether so many steps in degrees make 360. The first meridian may be repeated at the end."""
    return count > 2 and step != 0 and -0.5 < count - 360 / abs(step) < 1.5


def wraps(layout: Layout) -> bool:
    geo, (height, width) = layout.geo, layout.shape[:2]
    if layout.columns_round_globe:
        return layout.columns_round_globe == width
    if not (geo and geo.crs and geo.transform) or geo.transform[1] or geo.transform[3]:
        return False
    if re.match(r"\s*GEO(GCS|GCRS|DCRS)", geo.crs):
        return is_full_circle(geo.transform[0], width)
    return abs(geo.transform[0]) * width > _HALF_THE_EQUATOR and _is_cylinder(geo, height, width)


def _is_cylinder(geo: Geo, height: int, width: int) -> bool:
    """Whether a projection's columns are meridians that make a full circle, as in EASE-Grid."""
    from rasterio.warp import transform

    a, _, c, _, e, f = geo.transform or ()
    columns, rows = np.array([0.25, 0.5] * 2) * width, np.repeat([0.25, 0.5], 2) * height
    try:
        longitudes = transform(geo.crs, "EPSG:4326", c + a * columns, f + e * rows)[0]
    except Exception:  # GDAL has many errors for points off the Earth, and for other planets.
        return False
    quarters = np.diff(longitudes)[::2] * np.sign(a) % 360
    return all(is_full_circle(4 * quarter / width, width) for quarter in quarters)


def read_columns(read: Callable[[Box], np.ndarray], window: Box, columns: np.ndarray) -> np.ndarray:
    """The window's rows and slices at these columns, with one read for each run of them."""
    runs = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)
    parts = [read((window[0], slice(int(run[0]), int(run[-1]) + 1), window[2])) for run in runs]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def read_wrapped(read: Callable[[Box], np.ndarray], window: Box, width: int) -> np.ndarray:
    """A window whose columns may lie beyond either end of a grid that wraps."""
    return read_columns(read, window, np.arange(window[1].start, window[1].stop) % width)
