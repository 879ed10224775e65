"""Writing ENVI, with the source's header where there is one."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats import FORMATS
from tcomplete.media.formats.raster import envi_header, masks
from tcomplete.media.formats.raster.envi_header import AXES, MAP_KEYS, TYPES, Header, braces, items
from tcomplete.media.formats.raster.from_metadata import labels
from tcomplete.media.formats.raster.metadata import (
    BandMetadata,
    Metadata,
    PortableDetails,
    is_derived,
)
from tcomplete.media.formats.raster.to_metadata import loss_warnings, metadata_for, without_tags
from tcomplete.media.streaming import stream
from tcomplete.media.text import format_number

_BAND_WORDS = ("band", "wavelength", "fwhm", "bbl", "gain", "offset", "irradiance", "spectra")
_OTHER_LISTS = (*MAP_KEYS, "description", "default bands", "class names", "class lookup")
_FEW_BANDS = 4  # a list of unknown meaning may well have this length by chance
# These speak of the values, and are wrong for flags or errors.
_VALUE_KEYS = (
    *("data reflectance gain values", "data reflectance offset values", "reflectance scale factor"),
    *("data gain values", "data offset values", "data units", "z plot range", "default stretch"),
    *("file type", "classes", "class names", "class lookup"),
)


@dataclass(frozen=True)
class EnviSource(PortableDetails):
    header: Header
    data_suffix: str

    def for_mask(self) -> Self:
        keys = {key: self.header[key] for key in MAP_KEYS if key in self.header}
        return type(self)(keys, self.data_suffix)


def targets(path: Path, layout: Layout) -> list[Path]:
    if path.suffix.lower() != ".hdr":
        return [path, path.with_suffix(".hdr")]
    if Path(path.stem).suffix.lower() in FORMATS["envi"].suffixes[1:]:
        return [path.with_suffix(""), path]
    suffix = layout.details.data_suffix if isinstance(layout.details, EnviSource) else ""
    return [path.with_suffix(suffix or ".img"), path]


def check(path: Path, layout: Layout) -> list[str]:
    if layout.dtype.str[1:] not in TYPES.values():
        raise InputError(f"{path}: ENVI has no {layout.dtype}; write .tif or .npy")
    if min(layout.shape[2:]) > 1:
        raise InputError(
            f"{path}: ENVI holds three axes, not slices of {layout.shape[3]} channels; "
            "write .tif, .npy or a folder"
        )
    if layout.geo and layout.geo.transform:
        a, b, _, d, e, _ = layout.geo.transform
        only_turned = abs(a * d + b * e) <= 1e-9 * (b * d - a * e)
        if (b or d) and not only_turned:
            raise InputError(
                f"{path}: ENVI cannot hold a grid that is sheared, or turned with oblong pixels; "
                "write .tif"
            )
    return loss_warnings(layout, _band_axis(layout))


def write(path: Path, cube: Cube) -> None:
    layout, axis = cube.layout, _band_axis(cube.layout)
    height, width, depth, channels = layout.shape
    data, header_file = targets(path, layout)
    metadata = metadata_for(layout, axis, depth * channels)
    cube = masks.with_opacity(cube, metadata.opaque if axis == "D" else None)
    kept = _cut_keys(layout)
    interleave = data.suffix.lower()[1:]
    if interleave not in AXES:
        interleave = envi_header.interleave(kept)
    big_endian = envi_header.count(path, kept, "byte order", 0)
    header = {
        "samples": str(width),
        "lines": str(height),
        "bands": str(depth * channels),
        "header offset": "0",
        "file type": "ENVI Standard",
        "data type": str(next(k for k, name in TYPES.items() if name == layout.dtype.str[1:])),
        "interleave": interleave,
        "byte order": str(big_endian),
    }
    if metadata.nodata is not None:
        header["data ignore value"] = format_number(metadata.nodata)
    header |= {key: value for key, value in kept.items() if key not in envi_header.STRUCTURE}
    header = _with_map(data, _with_bands(header, layout, metadata), layout, metadata)
    header_file.write_text(envi_header.render(header), encoding="utf-8")
    axes = AXES[interleave].replace("D", axis)
    dtype = layout.dtype.newbyteorder(">" if big_endian else "<")
    with data.open("wb") as file:
        for _, block in stream(cube, axes, path.parent):
            file.write(block.astype(dtype, copy=False).tobytes())
    if mask := masks.needed(cube, has_alpha=False):
        masks.write_beside(data, mask, "SYX", f"{axis}HW", depth * channels)


def _band_axis(layout: Layout) -> str:
    return "C" if layout.shape[3] > 1 else "D"


def _own_keys(layout: Layout) -> Header:
    return dict(layout.details.header) if isinstance(layout.details, EnviSource) else {}


def _cut_keys(layout: Layout) -> Header:
    """The source's header, fitted to the selection."""
    header = _own_keys(layout)
    if is_derived(layout):
        header = {key: value for key, value in header.items() if key not in _VALUE_KEYS}
    top, left, first = layout.origin
    for key, by in (("x start", left), ("y start", top)):
        if by and (start := envi_header.numbers(header, key)):
            header[key] = format_number(start[0] + by)
    count = layout.shape[2] * layout.shape[3]
    whole = envi_header.count(Path(), header, "bands", count)
    if whole == count:
        return header
    for key, value in header.items():
        per_band = whole > _FEW_BANDS or any(word in key for word in _BAND_WORDS)
        if per_band and key not in _OTHER_LISTS and value[:1] == "{" and len(items(value)) == whole:
            header[key] = braces(items(value)[first : first + count])
    shown = [band - first for band in envi_header.numbers(header, "default bands")]
    header.pop("default bands", None)
    if shown and all(1 <= band <= count for band in shown):
        header["default bands"] = braces(list(map(format_number, shown)))
    return header


def _with_bands(header: Header, layout: Layout, metadata: Metadata) -> Header:
    """The header with what the layout declares of the bands."""
    bands, coding = metadata.bands, layout.coding
    if (names := labels(metadata)) and list(names) != items(header.get("band names", "")):
        header["band names"] = braces(list(names))
    if layout.wavelengths and "wavelength" not in header:
        header["wavelength units"] = "Nanometers"
        header["wavelength"] = braces([str(length) for length in layout.wavelengths])
    lists = {
        "data gain values": ([band.scale for band in bands], 1),
        "data offset values": ([band.offset for band in bands], 0),
    }
    for key, (values, neutral) in lists.items():
        if values != (envi_header.numbers(header, key) or [neutral] * len(bands)):
            header[key] = braces(list(map(format_number, values)))
    if any(metadata.tag(band, "bbl") == "0" for band in bands):
        good = [metadata.tag(band, "bbl") or "1" for band in bands]
        header.setdefault("bbl", braces(good))
    if metadata.palette and "class lookup" not in header:
        header["file type"] = "ENVI Classification" if coding.categorical else header["file type"]
        header["classes"] = str(len(metadata.palette))
        header["class lookup"] = braces([str(v) for color in metadata.palette for v in color[:3]])
    if bands[0].classes and "class names" not in header:
        names = (*bands[0].classes, *[""] * len(metadata.palette))
        names = names[: max(len(bands[0].classes), len(metadata.palette))]
        header |= {"file type": "ENVI Classification", "classes": str(len(names))}
        header["class names"] = braces([name or f"Class {k}" for k, name in enumerate(names)])
    if coding.unit:
        header["data units"] = " ".join(coding.unit.split()).strip("{}")
    else:
        header.pop("data units", None)
    return header


def _with_map(data: Path, header: Header, layout: Layout, metadata: Metadata) -> Header:
    """The header with the selection's map. What it has no keys for goes into an .aux.xml file."""
    from tcomplete.media.formats.raster import gdal, gdal_writing

    own = _own_keys(layout)
    rest = without_tags(metadata, ("bbl", "wavelength", "wavelength_units", "area_or_point"))
    bands = tuple(
        BandMetadata(
            unit="" if "data units" in own else band.unit,
            tags=band.tags,
            attribute_table=band.attribute_table,
        )
        for band in rest.bands
    )
    rest = replace(rest, bands=bands, palette=())
    made = envi_header.parse_bytes(data, gdal_writing.envi_header(data, layout, rest))
    moved, info = any(layout.origin[:2]), items(header.get("map info", ""))
    stale = ("geo points", "rpc info") if moved else ()
    header = {key: value for key, value in header.items() if key not in stale}
    if moved and info and (transform := gdal.selected_geo(layout).transform):
        corner = ["1", "1", format_number(transform[2]), format_number(transform[5])]
        header["map info"] = "{" + ", ".join([info[0], *corner, *info[5:]]) + "}"
    wanted = stale if info else [key for key in MAP_KEYS if layout.geo]
    return header | {key: made[key] for key in wanted if key in made and key not in header}
