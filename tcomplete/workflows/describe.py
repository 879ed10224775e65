"""How a file is understood: its layout, and the range of its values."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.media import Layout, ReadOptions, decode, open_cube
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.coding.decoding import Decoded
from tcomplete.media.declared import PerSlice
from tcomplete.workflows.strict_json import finite


def describe(path: Path, options: ReadOptions) -> dict[str, Any]:
    """Strict JSON; whatever the file does not state is None."""
    cube = open_cube(path, options)
    layout, clip = cube.layout, cube.layout.clip
    crs = transform = None
    if layout.geo:
        from tcomplete.media.formats.raster import gdal

        crs, transform = gdal.crs_name(layout.geo), gdal.selected_geo(layout).transform
    nodata = layout.nodata
    return {
        "input": str(path),
        "format": layout.format,
        "kind": layout.kind,
        **dict(zip(("height", "width", "depth", "channels"), layout.shape, strict=True)),
        "dtype": "bool" if layout.binary else layout.dtype.name,
        **_survey(decode(cube)),
        "color": layout.color,
        "peak": layout.peak,
        "nodata": nodata if nodata is None or math.isfinite(nodata) else str(nodata),
        "axes": layout.axes,
        "variable": layout.variable,
        "files": len(layout.files),
        "frame_rate": clip and float(clip.rate),
        "variable_rate": clip and clip.variable_rate,
        "color_range": clip and {"pc": "full", "tv": "limited"}.get(clip.range),
        "audio": clip and clip.audio,
        "crs": crs,
        "transform": transform and list(transform),
        "wavelengths": layout.wavelengths and list(layout.wavelengths),
        "band_names": layout.labels and list(layout.labels),
        **_declared(layout),
        "damaged_frames": clip and list(clip.damaged),
        "notes": list(layout.notes),
    }


def _declared(layout: Layout) -> dict[str, Any]:
    coding, when = layout.coding, layout.coordinate
    return {
        "more_nodata": [value for value in coding.more_nodata if math.isfinite(value)],
        "valid_range": coding.valid_range and list(map(finite, coding.valid_range)),
        "mask": layout.masked,
        "alpha": coding.alpha,
        "scales": _distinct(coding.scales),
        "offsets": _distinct(coding.offsets),
        "unit": coding.unit,
        "categorical": coding.categorical,
        "ancillary_slices": list(coding.ancillary_slices),
        "ancillary_channels": list(coding.ancillary_channels),
        "channel_names": layout.channel_names and list(layout.channel_names),
        "dates": when and when.dates and list(when.dates),
    }


def _distinct(table: PerSlice | None) -> list[float | None] | None:
    return list(dict.fromkeys(finite(x) for row in table for x in row)) if table else None


def _survey(decoded: Decoded) -> dict[str, Any]:
    """The range of the valid values, stored and physical, and how many entries have none."""
    cube, scaling = decoded.stored, Scaling.of(decoded.layout)
    stored: list[float] = []
    physical: list[float] = []
    missing, has_data = 0, np.zeros(cube.layout.shape[2], bool)
    for window in cube.windows():
        block = cube.read(window)
        gaps = decoded.gaps(block, window)
        missing += (count := int(np.count_nonzero(gaps)))
        if count < block.size:
            has_data[window[2]] |= count == 0 or ~gaps.all(axis=(0, 1, 3))
            valid = ~gaps if count else ...
            stored += _extremes(block[valid])
            if scaling.scales is not None:
                physical += _extremes(scaling.decode(block, window[2])[valid])
    return {
        "min": min(stored, default=None),
        "max": max(stored, default=None),
        "physical_range": [finite(min(physical)), finite(max(physical))] if physical else None,
        "missing": missing,
        "missing_slices": int((~has_data).sum()),
    }


def _extremes(values: np.ndarray) -> list[float]:
    return [values.min().item(), values.max().item()]
