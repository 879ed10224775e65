"""From a solver's floats back to a file's numbers."""

import math
from typing import Any

import numpy as np

from tcomplete.media.cube import Layout

NANOMETRES = dict.fromkeys(("nm", "nanometers", "nanometres", "nanometer"), 1) | dict.fromkeys(
    ("um", "µm", "μm", "micrometers", "micrometres", "microns"), 1000
)
"""Nanometres in each unit of wavelength."""


def quantize(values: np.ndarray, layout: Layout) -> np.ndarray:
    """`values` in the layout's dtype: rounded, clipped, and never equal to its nodata value."""
    dtype = layout.dtype
    if dtype.kind == "f":
        high = float(np.finfo(dtype).max)
        low = -high
        result = np.clip(values, np.float64(low), np.float64(high)).astype(dtype)
    else:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        if layout.peak is not None:
            high = min(high, int(layout.peak))
        # The largest 64-bit integers round up as floats, and would wrap.
        ceiling = float(high) if float(high) <= high else np.nextafter(float(high), 0)
        exact = np.result_type(values.dtype, np.float32 if dtype.itemsize <= 2 else np.float64)
        result = np.clip(np.rint(values, dtype=exact), low, ceiling).astype(dtype)
    if layout.nodata is not None and (clashes := is_nodata(result, layout)).any():
        nodata = result[clashes][0]
        if dtype.kind == "f":
            below, above = (np.nextafter(nodata, dtype.type(end)) for end in (low, high))
        else:
            below, above = max(int(nodata) - 1, low), min(int(nodata) + 1, high)
        upwards = ((values[clashes] >= nodata) & (above != nodata)) | (below == nodata)
        result[clashes] = np.where(upwards, dtype.type(above), dtype.type(below))
    return result


def is_nodata(values: np.ndarray, layout: Layout) -> np.ndarray:
    """Where stored values equal the layout's nodata value."""
    if layout.nodata is None:
        return np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):
        return values == layout.nodata


def storable_nodata(layout: Layout) -> float | None:
    """The nodata value, unless it lies outside the dtype, where it marks nothing."""
    nodata = layout.nodata
    if nodata is None or (layout.dtype.kind == "f" and not math.isfinite(nodata)):
        return nodata
    limits: Any = np.finfo(layout.dtype) if layout.dtype.kind == "f" else np.iinfo(layout.dtype)
    if layout.dtype.kind == "f":  # a header's -3.4028235e+38 is the lowest float32, rounded up
        return float(np.clip(nodata, float(limits.min), float(limits.max)))
    return nodata if limits.min <= nodata <= limits.max else None


def full_scale(layout: Layout) -> float:
    """The value of white, for integers; floats are taken to run to 1."""
    if layout.peak is not None:
        return layout.peak
    return np.iinfo(layout.dtype).max if layout.dtype.kind in "ui" else 1
