"""JPEG 2000, read by GDAL and written losslessly."""

import shutil
import struct
import tempfile
from dataclasses import replace
from pathlib import Path

import rasterio.shutil
from tifffile import COMPRESSION

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.raster import gdal_writing, masks, sidecars, tiff_writer
from tcomplete.media.formats.raster.gdal_reading import Raster, band_cube
from tcomplete.media.formats.raster.gdal_view import GdalView
from tcomplete.media.formats.raster.sidecars import AUXILIARY, sources
from tcomplete.media.formats.raster.tiff_style import TiffStyle, plan
from tcomplete.media.formats.raster.to_metadata import loss_warnings, metadata_for
from tcomplete.media.guards import check_length, damaged
from tcomplete.media.options import ReadOptions

__all__ = ["check", "leftovers", "read", "read_slice", "sources", "write"]

_DRIVER = "JP2OpenJPEG"
_MOST_BANDS = 16384
_START, _END = b"\xff\x4f\xff\x51", b"\xff\xd9"  # of a code stream
_SETTINGS = {"REVERSIBLE": "YES", "QUALITY": "100", "1BIT_ALPHA": "NO", "WRITE_METADATA": "YES"}


def read(path: Path, options: ReadOptions, *, as_slice: bool = False) -> Cube:
    raster = Raster(GdalView(path, _DRIVER, sidecars.find(path)))
    _check_whole(path)
    roles = "YXS" if raster.shape[0] > 1 else "YX"
    cube, metadata = band_cube(raster, roles, options, as_slice=as_slice)
    rgb = cube.layout.shape[3] in (3, 4) and (metadata.is_rgb or bool(options.axes))
    style = TiffStyle(
        roles, compression=COMPRESSION.ADOBE_DEFLATE, map=metadata, extras=cube.layout.extras
    )
    layout = replace(cube.layout, color="rgb" if rgb else "gray", details=style)
    return replace(cube, layout=layout)


def read_slice(path: Path) -> Cube:
    return read(path, ReadOptions(), as_slice=True)


def leftovers(path: Path, layout: Layout) -> list[Path]:
    return sidecars.leftovers(path)


def check(path: Path, layout: Layout) -> list[str]:
    # GDAL would write 32-bit integers, and then fail to read them.
    if layout.dtype.name not in ("uint8", "uint16", "int16"):
        raise InputError(f"{path}: JPEG 2000 cannot hold {layout.dtype} exactly; write .tif")
    if min(layout.shape[2:]) > 1 or max(layout.shape[2:]) > _MOST_BANDS:
        raise InputError(
            f"{path}: JPEG 2000 holds one picture of up to {_MOST_BANDS:,} bands; "
            "write .tif or a folder"
        )
    return loss_warnings(layout, _style(layout).band_axis, plan(layout).unkept)


def write(path: Path, cube: Cube) -> None:
    """GDAL can only copy to this format, so the cube passes through a plain TIFF."""
    layout, style = cube.layout, _style(cube.layout)
    metadata = metadata_for(layout, style.band_axis, style.size(layout, "S"))
    cube = masks.with_opacity(cube, metadata.opaque if style.band_axis == "D" else None)
    with (
        tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder,
        gdal_writing.in_memory(f"a{path.suffix}", f"a{path.suffix}{AUXILIARY}") as (made, sidecar),
    ):
        plain = Path(folder, "plain.tif")
        tiff_writer.write(plain, replace(cube, valid=None), style)
        with GdalView(plain, "GTiff", sidecars.find(plain)).open() as dataset:
            rasterio.shutil.copy(dataset, made.name, driver=_DRIVER, **_SETTINGS)
        with path.open("wb") as file:
            shutil.copyfileobj(made, file)
        gdal_writing.write_auxiliary(path, sidecar.read(), metadata)
    if mask := masks.needed(cube, has_alpha=metadata.opaque is not None):
        masks.write_beside(path, mask, style.roles, style.axes, len(metadata.bands))


def _style(layout: Layout) -> TiffStyle:
    depth, channels = layout.shape[2:]
    axes = "D" * (depth > 1) + "HW" + "C" * (channels > 1)
    return TiffStyle(axes.translate(str.maketrans("DHWC", "SYXS")), axes)


def _check_whole(path: Path) -> None:
    """OpenJPEG would show a file that is cut short as a blurred or partly black picture."""
    size, start = path.stat().st_size, 0
    with path.open("rb") as file:
        while True:
            file.seek(start)
            length, kind, long_length = struct.unpack(">I4sQ", (head := file.read(16)))
            length = 0 if head.startswith(_START) else long_length if length == 1 else length
            check_length(path, start + length)
            if kind == b"jp2c" or not length:
                break
            start += length
        file.seek(max(start, size - 64))  # some writers pad the file
        if not length and _END not in file.read():
            raise damaged(path, "its code stream has no end")
