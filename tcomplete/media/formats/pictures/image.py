"""PNG, JPEG, BMP and WebP."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageOps

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.media.cache import recall
from tcomplete.media.color import drop_idle_channels, restore_idle_channels
from tcomplete.media.cube import Cube, Geo, Layout
from tcomplete.media.declared import Coding
from tcomplete.media.formats.pictures import metadata
from tcomplete.media.formats.pictures.metadata import PictureMetadata
from tcomplete.media.formats.pictures.shared import check_picture, picture_layout
from tcomplete.media.formats.raster import sidecars
from tcomplete.media.formats.raster.metadata import is_derived
from tcomplete.media.guards import MAX_PICTURE_PIXELS, check_limit
from tcomplete.media.options import ReadOptions

_ENCODINGS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".bmp": "BMP", ".webp": "WEBP"}
_PNG_BIT_DEPTH = 24  # its offset in the file
_ENDINGS = (b"IEND\xaeB`\x82", b"\xff\xd9")  # of PNG and JPEG
_CHANNELS = {"L": 1, "LA": 2, "RGB": 3, "RGBA": 4}
_SETTINGS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 98, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
}

# Pillow warns of odd metadata, from whichever thread is decoding.
warnings.filterwarnings("ignore", module=r"PIL\.")


def sources(path: Path) -> list[Path]:
    return [path, *_sidecar_files(path).values()]


def leftovers(path: Path, layout: Layout) -> list[Path]:
    return sidecars.leftovers(path)


def read(path: Path, options: ReadOptions) -> Cube:
    cube = drop_idle_channels(read_slice(path), gray=False)
    coding = Coding(alpha=cube.layout.shape[3] in (2, 4))
    return replace(cube, layout=replace(cube.layout, coding=coding))


def read_slice(path: Path) -> Cube:
    """The picture with every stored channel, decoded each time that it is read."""
    with _open(path) as image:
        width, height = image.size
        check_limit(path, (height, width), MAX_PICTURE_PIXELS, "pixels")
        if image.format != "MPO" and getattr(image, "n_frames", 1) > 1:
            raise InputError(f"{path}: is animated; convert it to .mkv or a folder of frames")
        mode, png, sidecar_files = _plain_mode(image), image.format == "PNG", _sidecar_files(path)
        geo = _read_geo(path, image.format or "", sidecar_files) if sidecar_files else None
        details = metadata.read(path, image, _CHANNELS[mode], geo)
        if not png and image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8):
            height, width = width, height
    dtype, channels = "uint8", _CHANNELS[mode]
    with path.open("rb") as file:
        bits, color_type = file.read(_PNG_BIT_DEPTH + 2)[-2:]
        file.seek(-8, os.SEEK_END)
        ends_well = file.read().endswith(_ENDINGS)
    if png and bits == 16:
        dtype, channels = "uint16", {0: 1, 2: 3, 4: 2, 6: 4}[color_type]
    absolute = path.absolute()

    def decode() -> np.ndarray:
        if dtype == "uint16":  # Pillow would narrow colour to 8 bits
            return imagecodecs.png_decode(absolute.read_bytes())
        with _open(absolute) as image:
            return np.asarray((image if png else ImageOps.exif_transpose(image)).convert(mode))

    def fetch(window: Box) -> np.ndarray:
        pixels = recall(decode, decode, keep=window[0].stop < height or window[1].stop < width)
        return pixels.reshape(height, width, 1, -1)[..., :channels][window]

    if not ends_well:
        decode()  # fails now if the file is cut short
    layout = picture_layout(
        height,
        width,
        channels,
        np.dtype(dtype),
        coding=Coding(alpha=channels in (2, 4)),
        details=replace(details, channels=channels),
        extras=details.extras,
        files=(path, *sidecar_files.values()),
    )
    return Cube(layout, fetch)


def check(path: Path, layout: Layout) -> list[str]:
    suffix = path.suffix.lower()
    channels = {".png": (1, 2, 3, 4), ".webp": (3, 4)}.get(suffix, (1, 3))
    check_picture(path, layout, channels, 16 if suffix == ".png" else 8)
    longest = {".webp": 16383, ".jpg": 65500, ".jpeg": 65500}.get(suffix, 1_000_000)
    if max(layout.shape[:2]) > longest:
        raise InputError(f"{path}: {suffix} is limited to {longest} pixels a side; write .tif")
    lost = metadata.lost(layout, _ENCODINGS[suffix])
    warnings = [f"{suffix} does not keep the input's {', '.join(lost)}"] if lost else []
    if suffix in (".jpg", ".jpeg"):
        warnings.insert(
            0, "JPEG is lossy, so observed values cannot be kept bit for bit; .png keeps them"
        )
    return warnings


def write(path: Path, cube: Cube) -> None:
    encoding = _ENCODINGS[path.suffix.lower()]
    source = cube.layout.details
    if (
        isinstance(source, PictureMetadata)
        and encoding in ("PNG", "WEBP")
        and not is_derived(cube.layout)
    ):
        cube = restore_idle_channels(cube, source.channels)
    picture = metadata.kept(cube.layout, encoding)
    pixels = np.empty(cube.layout.shape, cube.layout.dtype)
    for window in cube.windows():  # What makes the cube then works on small arrays.
        for channel, plane in enumerate(np.moveaxis(cube.read(window), 3, 0)):
            pixels[window][..., channel] = plane  # NumPy is slow along so short a last axis.
    pixels = pixels.reshape(*pixels.shape[:2], -1)
    pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels
    if encoding == "PNG":
        # Run-length coding of row differences: about the default's size, several times sooner.
        png = imagecodecs.PNG
        plain = imagecodecs.png_encode(
            pixels, level=1, strategy=png.STRATEGY.RLE, filter=png.FILTER.UP
        )
        path.write_bytes(metadata.added_to_png(bytes(plain), picture))
    else:
        settings = metadata.settings(picture) | _SETTINGS.get(encoding, {})
        Image.fromarray(pixels).save(path, encoding, **settings)
    if picture.geo:
        from tcomplete.media.formats.raster.gdal_writing import write_world

        write_world(path, replace(cube.layout, geo=picture.geo))


def _sidecar_files(path: Path) -> dict[str, Path]:
    sidecar_files = sidecars.find(path)
    unread = (path.name + sidecars.MASK, sidecars.ERDAS)
    return {name: file for name, file in sidecar_files.items() if name not in unread}


def _read_geo(path: Path, encoding: str, sidecar_files: dict[str, Path]) -> Geo | None:
    from tcomplete.media.formats.raster import gdal, gdal_view

    with (
        gdal.environment(),
        gdal_view.GdalView(path, encoding.replace("MPO", "JPEG"), sidecar_files).open() as dataset,
    ):
        geo = gdal.geo_of(dataset)
    return geo if geo and geo.transform else None


def _open(path: Path) -> Image.Image:
    Image.MAX_IMAGE_PIXELS = None  # `MAX_PICTURE_PIXELS` stands in for Pillow's limit
    return Image.open(path, formats=tuple(dict.fromkeys(_ENCODINGS.values())))


def _plain_mode(image: Image.Image) -> str:
    if image.mode in _CHANNELS:
        return image.mode
    if image.mode == "1" or image.mode.startswith("I"):
        return "L"
    return "RGBA" if image.has_transparency_data else "RGB"
