"""Metadata as GeoTIFF tags, ENVI keys and .aux.xml files, which GDAL writes for one pixel.

The samples are written by us, since rasterio does not report a disk that fills as a file closes.
"""

import io
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import rasterio
import tifffile

from tcomplete.media.cube import Layout
from tcomplete.media.formats.raster import gdal, gdal_metadata, terra
from tcomplete.media.formats.raster.metadata import Metadata
from tcomplete.media.formats.raster.sidecars import AUXILIARY, world_file
from tcomplete.media.formats.raster.tiff_style import Tag
from tcomplete.media.formats.raster.tiff_tags import MAP_TAGS, TEXT_TAGS, copied

_NODATA = 42113


def tiff_tags(raster: Path, layout: Layout, metadata: Metadata, photometric: str) -> list[Tag]:
    """The tags that say all this. What tags cannot say is written beside the raster."""
    with in_memory("a.tif", f"a.tif{AUXILIARY}") as (template, auxiliary):
        _make(template.name, layout, metadata, driver="GTiff", photometric=photometric)
        write_auxiliary(raster, auxiliary.read(), metadata)
        with tifffile.TiffFile(io.BytesIO(template.read())) as tiff:
            tags = tiff.pages.first.tags
            found = {tag.code: copied(tag) for tag in tags if tag.code in MAP_TAGS + TEXT_TAGS}
    if layout.dtype.kind in "iu" and metadata.nodata and float(metadata.nodata).is_integer():
        # rasterio gives large values an exponent, which GDAL misreads for 64-bit integers.
        found[_NODATA] = (_NODATA, "s", 0, str(int(metadata.nodata)), True)
    return list(found.values())


def envi_header(raster: Path, layout: Layout, metadata: Metadata) -> bytes:
    """A header with the map's keys. What a header cannot say is written beside the raster."""
    with in_memory("a.img", "a.hdr", f"a.img{AUXILIARY}") as (template, header, auxiliary):
        _make(template.name, layout, replace(metadata, nodata=None), driver="ENVI")
        write_auxiliary(raster, auxiliary.read(), metadata)
        return header.read()


def write_world(picture: Path, layout: Layout) -> None:
    """A world file, which places the middle of the first pixel, and the CRS beside it."""
    geo = gdal.selected_geo(layout)
    a, b, c, d, e, f = geo.transform or ()
    terms = (a, d, b, e, c + (a + b) / 2, f + (d + e) / 2)
    world_file(picture).write_text("".join(f"{term!r}\n" for term in terms))
    if geo.crs:
        made = f"<PAMDataset><SRS>{escape(geo.crs)}</SRS></PAMDataset>"
        write_auxiliary(picture, made.encode(), Metadata(layout.dtype))


def write_auxiliary(raster: Path, made: bytes, metadata: Metadata) -> None:
    if text := gdal_metadata.auxiliary(made, metadata):
        raster.with_name(raster.name + AUXILIARY).write_bytes(text)
    terra.write_beside(raster, metadata)


@contextmanager
def in_memory(*names: str) -> Iterator[list[rasterio.MemoryFile]]:
    """Empty files in one folder, for GDAL to write."""
    folder = uuid.uuid4().hex
    with gdal.environment(), ExitStack() as stack:
        files = (rasterio.MemoryFile(dirname=folder, filename=name) for name in names)
        yield [stack.enter_context(file) for file in files]


def _make(name: str, layout: Layout, metadata: Metadata, **settings: Any) -> None:
    # GDAL has no float16, and the type only serves to check the nodata value.
    dtype = "float32" if layout.dtype == np.float16 else layout.dtype.name
    settings |= {"count": len(metadata.bands), "dtype": dtype, "nodata": metadata.nodata}
    with gdal.quiet(), rasterio.open(name, "w", **settings, **gdal.corner(layout)) as dataset:
        gdal_metadata.apply(metadata, dataset)
