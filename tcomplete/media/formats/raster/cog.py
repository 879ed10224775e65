"""Cloud-optimised GeoTIFF. GDAL copies a plain TIFF into one, and draws its overviews."""

import errno
from pathlib import Path
from typing import Any

import numpy as np
import rasterio.shutil
from tifffile import COMPRESSION, PREDICTOR

from tcomplete.media.cube import Layout
from tcomplete.media.formats.raster import gdal, sidecars
from tcomplete.media.formats.raster.gdal_view import GdalView
from tcomplete.media.formats.raster.tiff_pages import open_tiff
from tcomplete.media.formats.raster.tiff_segments import codec, is_big
from tcomplete.media.formats.raster.tiff_style import TiffStyle
from tcomplete.media.guards import explain
from tcomplete.parallel import available_threads


def convert(plain: Path, path: Path, layout: Layout, style: TiffStyle) -> None:
    """The sidecar files of `plain`, which has the target's name, move beside `path`."""
    with gdal.environment(), GdalView(plain, "GTiff").open() as dataset:
        try:
            rasterio.shutil.copy(dataset, path.absolute(), driver="COG", **_settings(layout, style))
            _check_written(path)
        except Exception as error:  # GDAL's own errors have no public class.
            raise OSError(errno.EIO, explain(error).replace(str(path.parent), "")) from error
    for file in sidecars.find(plain).values():
        file.replace(path.with_name(file.name))


def _settings(layout: Layout, style: TiffStyle) -> dict[str, Any]:
    compression, predictor = codec(style, layout.dtype)
    coding = layout.coding
    layers = coding.ancillary_slices or coding.ancillary_channels
    has_codes = coding.categorical or coding.flag_meanings or layers
    settings = {
        "COMPRESS": COMPRESSION(compression).name.removeprefix("ADOBE_"),
        "PREDICTOR": "NO" if predictor == PREDICTOR.NONE else "YES",
        "BLOCKSIZE": max(style.tile or ()),
        "BIGTIFF": "YES" if is_big(layout) else "NO",
        "OVERVIEWS": "IGNORE_EXISTING",
        "RESAMPLING": "NEAREST" if has_codes else "AVERAGE",
        "NUM_THREADS": available_threads(),
    }
    if not style.overviews:
        settings["OVERVIEWS"] = "NONE"
    elif (layout.source_shape or layout.shape)[:2] == layout.shape[:2]:
        settings["OVERVIEW_COUNT"] = style.overviews
    if style.roles.startswith("S"):
        settings["INTERLEAVE"] = "BAND"  # GDAL follows this from version 3.11.
    return settings


def _check_written(path: Path) -> None:
    """GDAL does not report a disk that fills as the file is closed."""
    size = path.stat().st_size
    with open_tiff(path) as tiff:
        for page in tiff.pages:
            ends = np.add(page.dataoffsets, page.databytecounts)
            if not all(page.databytecounts) or ends.max() > size:
                raise OSError(errno.EIO, "some of its tiles were not stored")
