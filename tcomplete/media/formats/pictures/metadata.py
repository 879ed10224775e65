"""What a picture holds beside its pixels, and how much of it each kind of file takes back."""

import re
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PIL import ExifTags, Image

from tcomplete.media.cube import Geo, Layout
from tcomplete.media.formats.raster.metadata import PortableDetails, is_derived, portable_details

_PNG_HEAD = 33  # bytes up to the end of the first chunk
_PNG_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_PNG_COLOR = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI")
_PNG_XMP = b"XML:com.adobe.xmp\0\0\0\0\0"
_JPEG_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_JPEG_MARKERS = {"COM": 0xFE, "APP13": 0xED}  # comments and IPTC
_JPEG_SEGMENT = 65533
_EXIF = b"Exif\0\0"
_XMP_ORIENTATION = rb'tiff:Orientation="\d"|<tiff:Orientation>\d</tiff:Orientation>'

MetadataBlock = tuple[bytes, bytes]
"""A PNG chunk or a JPEG segment: its type or marker, and its content."""


@dataclass(frozen=True)
class PictureMetadata(PortableDetails):
    channels: int
    encoding: str  # by Pillow's name
    exif: bytes = b""
    xmp: bytes = b""
    dpi: tuple[float, float] | None = None
    blocks: tuple[MetadataBlock, ...] = ()  # which only the same encoding can take back
    geo: Geo | None = None  # from a world file or an .aux.xml file

    @property
    def key_color(self) -> tuple[int, ...]:
        """The one colour that is transparent, in a PNG without alpha."""
        key = dict(self.blocks).get(b"tRNS", b"")
        return struct.unpack(f">{self.channels}H", key) if len(key) == 2 * self.channels else ()


def read(path: Path, image: Any, channels: int, geo: Geo | None) -> PictureMetadata:
    info, encoding = image.info, image.format.replace("MPO", "JPEG")
    exif, xmp, blocks = info.get("exif", b""), info.get("xmp", b""), []
    if encoding == "PNG":  # Pillow would decode the pixels to reach the chunks behind them
        colors = _PNG_COLOR + (b"tRNS",) * (image.mode not in ("P", "1"))
        blocks = _png_chunks(path, (*_PNG_TEXT, *colors, b"eXIf"))
        exif = dict(blocks).get(b"eXIf", b"")
        blocks = [(kind, text) for kind, text in blocks if kind != b"eXIf"]
        blocks = [(kind, text) for kind, text in blocks if not (xmp and _PNG_XMP[:17] in text[:17])]
    elif encoding == "JPEG":
        listed = ((name, content) for name, content in image.applist if name in _JPEG_MARKERS)
        blocks = [(bytes([0xFF, _JPEG_MARKERS[name]]), content) for name, content in listed]
    profile = None if image.mode == "CMYK" else info.get("icc_profile")
    present = {
        "ICC profile": profile,
        "EXIF data": exif,
        "XMP data": xmp,
        **{_name(kind): True for kind, _ in blocks},
        "world file": geo,
    }
    return PictureMetadata(
        channels,
        encoding,
        exif.removeprefix(_EXIF),
        xmp,
        info.get("dpi") if all(info.get("dpi", ())) else None,
        tuple(blocks),
        geo,
        color_profile=profile,
        extras=tuple(words for words, has in present.items() if has),
    )


def kept(layout: Layout, encoding: str) -> PictureMetadata:
    """What a file of this encoding will hold of the source's metadata."""
    source, channels = portable_details(layout), layout.shape[3]
    own = source if isinstance(source, PictureMetadata) else PictureMetadata(channels, "")
    if is_derived(layout) or encoding == "BMP":
        return PictureMetadata(channels, encoding, dpi=own.dpi, geo=own.geo)
    profile, exif, xmp = source.color_profile, own.exif, own.xmp
    if profile and profile[16:20] != (b"GRAY" if channels < 3 else b"RGB "):
        profile = None
    turned = {encoding, own.encoding} != {"PNG"}  # only PNG is read as it is stored
    exif = _without_thumbnail(exif, upright=turned) if exif else b""
    xmp = re.sub(_XMP_ORIENTATION, b"", xmp) if turned else xmp
    if encoding == "JPEG":
        exif, xmp = (
            part if len(_JPEG_XMP + part) <= _JPEG_SEGMENT else b"" for part in (exif, xmp)
        )
    fitting = (block for block in own.blocks if block[0] != b"tRNS" or channels == own.channels)
    blocks = tuple(fitting) if encoding == own.encoding else ()
    return PictureMetadata(
        channels, encoding, exif, xmp, own.dpi, blocks, own.geo, color_profile=profile
    )


def lost(layout: Layout, encoding: str) -> list[str]:
    own, new = portable_details(layout), kept(layout, encoding)
    if is_derived(layout):
        return []
    missing = {"ICC profile": own.color_profile and not new.color_profile}
    if isinstance(own, PictureMetadata):
        missing |= {"EXIF data": own.exif and not new.exif, "XMP data": own.xmp and not new.xmp}
        missing |= {_name(kind): not new.blocks for kind, _ in own.blocks}
    return [words for words, is_lost in missing.items() if is_lost]


def added_to_png(png: bytes, picture: PictureMetadata) -> bytes:
    chunks = list(picture.blocks)
    if picture.color_profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.color_profile)))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif))
    if picture.xmp:
        chunks.append((b"iTXt", _PNG_XMP + picture.xmp))
    if picture.dpi:
        per_metre = (min(round(dots / 0.0254), 2**31 - 1) for dots in picture.dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    packed = (
        struct.pack(">I", len(content))
        + kind
        + content
        + struct.pack(">I", zlib.crc32(kind + content))
        for kind, content in chunks
    )
    return b"".join([png[:_PNG_HEAD], *packed, png[_PNG_HEAD:]])


def settings(picture: PictureMetadata) -> dict[str, Any]:
    """Pillow's arguments, for the other encodings."""
    exif, segments = picture.exif and _EXIF + picture.exif, picture.blocks
    found = {"icc_profile": picture.color_profile, "exif": exif, "dpi": picture.dpi}
    if picture.encoding == "JPEG":
        segments += ((b"\xff\xe1", _JPEG_XMP + picture.xmp),) * bool(picture.xmp)
        found["extra"] = b"".join(
            m + struct.pack(">H", len(text) + 2) + text for m, text in segments
        )
    else:
        found["xmp"] = picture.xmp
    return {name: value for name, value in found.items() if value}


def _name(kind: bytes) -> str:
    if kind == b"tRNS":
        return "transparent colour"
    return "colour space" if kind in _PNG_COLOR else "captions"


def _without_thumbnail(stored: bytes, *, upright: bool) -> bytes:
    """The thumbnail shows the picture before its repair. Nothing, if the data is malformed."""
    exif = Image.Exif()
    try:
        exif.load(stored)
        if upright:
            exif.pop(ExifTags.Base.Orientation, None)
        return exif.tobytes().removeprefix(_EXIF)
    except Exception:  # Pillow raises every kind
        return b""


def _png_chunks(path: Path, kinds: tuple[bytes, ...]) -> list[MetadataBlock]:
    found, size = [], path.stat().st_size
    with path.open("rb") as file:
        start = file.seek(_PNG_HEAD)
        while len(head := file.read(8)) == 8 and head[4:] != b"IEND":
            length = int.from_bytes(head[:4])
            if head[4:] in kinds and start + length < size:
                found.append((head[4:], file.read(length)))
            start = file.seek(start + length + 12)
    return found
