"""What a TIFF's tags say beside its pixels and its map."""

from pathlib import Path
from typing import Any

from tifffile import DATATYPE, PHOTOMETRIC

from tcomplete.errors import InputError
from tcomplete.media.formats.raster import ome
from tcomplete.media.formats.raster.tiff_style import Tag, TiffStyle

MAP_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844)
# Document, make, model, page name, time, artist, host, XMP and copyright.
TEXT_TAGS = (269, 271, 272, 285, 306, 315, 316, 700, 33432)
_ORIENTATION = 274
_LARGEST_TILE = 4096  # pixels a side; a row of tiles is held while it is written
# How the samples are stored, and what the writer states anew.
_RESTATED = (
    *(254, 255, 256, 257, 258, 259, 262, 263, 266, 270, 273, 277, 278, 279, 280, 281, 282, 283),
    *(284, 292, 293, 296, 297, 305, 317, 320, 322, 323, 324, 325, 330, 332, 338, 339, 340, 341),
    *(347, 529, 530, 531, 532, 32995, 32996, 32997, 32998, 34675, 50674, 50838, 50839),
)
_IMAGEJ_COUNTS = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")


def read_style(path: Path, tiff: Any, chosen: list[Any]) -> TiffStyle:
    series, key = chosen[0], chosen[0].keyframe
    if key.imagedepth > 1:
        raise InputError(f"{path}: volumetric tiles are not supported; save it as plain pages")
    leading = _page_axes(series) if len(chosen) == 1 else {}
    description = None if series.kind in ("imagej", "shaped") else key.description or None
    known = (*MAP_TAGS, *TEXT_TAGS, _ORIENTATION, *_RESTATED)
    others = ", ".join(tag.name for tag in key.tags if tag.code not in known)
    unkept = [f"TIFF tags {others}"] if others else []
    if series.kind == "ome":
        description = ome.one_image(tiff.ome_metadata, tiff.series.index(series))
        unkept += ["OME metadata of the other images"] * (len(chosen) > 1)
    imagej = tiff.imagej_metadata if series.kind == "imagej" else {}
    tile = (key.tilelength, key.tilewidth)
    is_usual_tile = all(side % 16 == 0 and side <= _LARGEST_TILE for side in tile)
    return TiffStyle(
        flavor=series.kind,
        page_axes="".join(leading),
        page_shape=tuple(leading.values()),
        photometric=PHOTOMETRIC.RGB if key.photometric == PHOTOMETRIC.YCBCR else key.photometric,
        extra_samples=tuple(map(int, key.extrasamples)),
        colormap=key.colormap if key.photometric == PHOTOMETRIC.PALETTE else None,
        compression=int(key.compression),
        predictor=int(key.predictor),
        tile=tile if key.is_tiled and is_usual_tile else None,
        resolution=(*key.resolution, int(key.resolutionunit))
        if "XResolution" in key.tags
        else None,
        description=description,
        # Of a stack, other readers would expect the program's own tags too.
        software=None if leading else key.software or None,
        imagej={k: v for k, v in imagej.items() if k not in _IMAGEJ_COUNTS},
        tags=tuple(_kept_tags(key.tags)),
        unkept=tuple(unkept),
        color_profile=key.iccprofile,
    )


def count_overviews(path: Path, tiff: Any) -> int | None:
    """None unless a tiled raster is cloud-optimised: GDAL marks it so, or it has overviews."""
    count = sum(
        page.is_reduced and not page.is_mask for page in (one.aspage() for one in tiff.pages)
    )
    with path.open("rb") as file:
        is_marked = b"LAYOUT=IFDS_BEFORE_DATA" in file.read(256)
    return count if count or is_marked else None


def extras(style: TiffStyle) -> tuple[str, ...]:
    present = {
        "tags": style.tags or style.unkept or (any(style.extra_samples) and not style.map),
        "palette": style.colormap is not None,
        "ICC profile": style.color_profile,
        "ImageJ metadata": set(style.imagej) - {"mode", "loop"},
        "OME metadata": style.flavor == "ome",
    }
    return tuple(words for words, has in present.items() if has)


def copied(tag: Any) -> Tag:
    """The tag's bytes, so text keeps its encoding, and numbers their file's byte order."""
    code, kind, count, value, once = tag.astuple()
    if kind == DATATYPE.ASCII:  # libtiff complains of more than the one zero that tifffile adds
        return code, kind, 0, value.rstrip(b"\0"), once
    return code, kind, count, value, once


def _page_axes(series: Any) -> dict[str, int]:
    """Each with a letter of its own, though tifffile calls all unnamed ones Q."""
    pairs = zip(series.axes, series.shape, strict=True)
    sizes = [(axis, size) for axis, size in pairs if size > 1 and axis not in "YXS"]
    return {
        chr(ord("a") + k) if axis == "Q" else axis: size for k, (axis, size) in enumerate(sizes)
    }


def _kept_tags(tags: Any) -> list[Tag]:
    found = [copied(tag) for tag in tags if tag.code in TEXT_TAGS]
    if (orientation := tags.valueof(_ORIENTATION, 1)) != 1:
        found.append((_ORIENTATION, "H", 1, int(orientation), False))
    return found
