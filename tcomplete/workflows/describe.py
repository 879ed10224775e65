"""How a file is understood: its layout, and the range of its values."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.media import Cube, ReadOptions, open_cube
from tcomplete.media.values import Nodata


def describe(path: Path, options: ReadOptions) -> dict[str, Any]:
    """Strict JSON; whatever the file does not state is None."""
    cube = open_cube(path, options)
    layout, clip = cube.layout, cube.layout.clip
    crs = transform = None
    if layout.geo:
        from tcomplete.media.formats import gdal

        crs, transform = gdal.crs_name(layout.geo), gdal.placed(layout).transform
    nodata = layout.nodata
    return {
        "input": str(path),
        "format": layout.format,
        "kind": layout.kind,
        **dict(zip(("height", "width", "depth", "channels"), layout.shape, strict=True)),
        "dtype": layout.dtype.name,
        **_survey(cube),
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
        "notes": list(layout.notes),
    }


def _survey(cube: Cube) -> dict[str, Any]:
    """The range of the values that are present, and how many are not."""
    extremes, missing = [], 0
    has_data = np.zeros(cube.layout.shape[2], bool)
    for window in cube.windows():
        block = cube.read(window)
        present = ~Nodata.of(cube.layout).matches(block)
        values = block if present.all() else block[present]
        missing += block.size - values.size
        if values.size:
            has_data[window[2]] |= values is block or present.any(axis=(0, 1, 3))
            extremes += [values.min().item(), values.max().item()]
    return {
        "min": min(extremes, default=None),
        "max": max(extremes, default=None),
        "missing": missing,
        "missing_slices": int((~has_data).sum()),
    }
