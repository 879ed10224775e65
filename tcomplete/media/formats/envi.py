"""ENVI: a text header beside raw BSQ, BIL or BIP data."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.axes import array_cube
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats import BY_SUFFIX, FORMATS, envi_header
from tcomplete.media.formats.envi_header import Header, braces, count, items
from tcomplete.media.guards import check_array, check_length
from tcomplete.media.options import ReadOptions
from tcomplete.media.raw import RawArray
from tcomplete.media.streaming import stream
from tcomplete.media.values import NANOMETRES, storable_nodata

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16"}
_TYPES |= {12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_AXES = {"bsq": "DHW", "bil": "HDW", "bip": "HWD"}
_MAP_KEYS = ("map info", "coordinate system string", "projection info", "geo points", "rpc info")
_DATA_SUFFIXES = (*FORMATS["envi"].suffixes[1:], "", ".bin", ".envi", ".cube")
_BAND_LISTS = ("band names", "wavelength", "fwhm", "bbl", "data gain values", "data offset values")


@dataclass(frozen=True)
class Source:
    header: Header
    data_suffix: str

    def for_mask(self) -> Self:
        return replace(
            self, header={key: self.header[key] for key in _MAP_KEYS if key in self.header}
        )


def find_header(data: Path) -> Path | None:
    names = (f"{stem}{suffix}" for stem in (data.name, data.stem) for suffix in (".hdr", ".HDR"))
    return next((data.with_name(name) for name in names if data.with_name(name).is_file()), None)


def sources(path: Path) -> list[Path]:
    """The data file and the header, given either."""
    if path.suffix.lower() != ".hdr":
        if header := find_header(path):
            return [path, header]
        raise InputError(f"{path}: raw data needs an ENVI header; put {path.stem}.hdr beside it")
    beside = [
        file
        for file in sorted(path.parent.iterdir())
        if path.stem in (file.name, file.stem) and file != path and file.is_file()
    ]
    usual = [f for f in beside if f.name == path.stem or f.suffix.lower() in _DATA_SUFFIXES]
    found = usual or [file for file in beside if file.suffix.lower() not in BY_SUFFIX]
    if not found:
        raise InputError(f"{path}: has no data file; put {path.stem}.img or .raw beside it")
    if found[1:]:
        raise InputError(
            f"{path}: could describe {found[0].name} or {found[1].name}; give the data file instead"
        )
    return [found[0], path]


def read(path: Path, options: ReadOptions) -> Cube:
    data, header_file = sources(path)
    header = envi_header.parse(header_file)
    array, axes, notes = _stored_array(data, header_file, header)
    depth = array.shape[axes.index("D")]
    labels = items(header.get("band names", ""))
    wavelengths = _wavelengths(header, depth)
    if "wavelength" in header and len(items(header["wavelength"])) != depth:
        notes.append(f"the header does not list {depth} wavelengths, so they are not used")
    geo = None
    if map_keys := {key: header[key] for key in _MAP_KEYS if key in header}:
        from tcomplete.media.formats import gdal

        geo = gdal.read_envi(map_keys)
    nodata = "data ignore value"
    cube = array_cube(data, array.shape, array.dtype, array.read, ReadOptions(), stated=axes)
    layout = replace(
        cube.layout,
        kind="bands",
        axes=None,
        nodata=envi_header.number(header_file, header, nodata) if nodata in header else None,
        wavelengths=wavelengths,
        labels=tuple(labels) if len(labels) == depth else None,
        geo=geo,
        notes=tuple(notes),
        files=(data, header_file),
        details=Source(header, "" if data.name == header_file.stem else data.suffix),
    )
    return Cube(layout, cube.fetch)


def targets(path: Path, layout: Layout) -> list[Path]:
    if path.suffix.lower() != ".hdr":
        return [path, path.with_suffix(".hdr")]
    if Path(path.stem).suffix.lower() in FORMATS["envi"].suffixes[1:]:
        return [path.with_suffix(""), path]
    suffix = layout.details.data_suffix if isinstance(layout.details, Source) else ""
    return [path.with_suffix(suffix or ".img"), path]


def check(path: Path, layout: Layout) -> list[str]:
    if layout.dtype.str[1:] not in _TYPES.values():
        raise InputError(f"{path}: ENVI has no {layout.dtype}; write .tif or .npy")
    if min(layout.shape[2:]) > 1:
        raise InputError(
            f"{path}: ENVI holds three axes, not slices of {layout.shape[3]} channels; "
            "write .tif, .npy or a folder"
        )
    return []


def write(path: Path, cube: Cube) -> None:
    layout = cube.layout
    height, width, depth, channels = layout.shape
    data, header_file = targets(path, layout)
    kept = _kept_keys(layout)
    interleave = data.suffix.lower()[1:]
    if interleave not in _AXES:
        interleave = _interleave(kept)
    big_endian = count(path, kept, "byte order", 0)
    header = {
        "samples": str(width),
        "lines": str(height),
        "bands": str(depth * channels),
        "header offset": "0",
        "file type": "ENVI Standard",
        "data type": str(next(k for k, name in _TYPES.items() if name == layout.dtype.str[1:])),
        "interleave": interleave,
        "byte order": str(big_endian),
    }
    if (nodata := storable_nodata(layout)) is not None:
        header["data ignore value"] = repr(float(nodata)).removesuffix(".0")
    header |= {key: value for key, value in kept.items() if key not in envi_header.STRUCTURE}
    header_file.write_text(envi_header.render(header), encoding="utf-8")
    axes = _AXES[interleave].replace("D", "C" if channels > 1 else "D")
    dtype = layout.dtype.newbyteorder(">" if big_endian else "<")
    with data.open("wb") as file:
        for _, block in stream(cube, axes, path.parent):
            file.write(block.astype(dtype, copy=False).tobytes())


def _stored_array(data: Path, path: Path, header: Header) -> tuple[RawArray, str, list[str]]:
    code, order = count(path, header, "data type"), count(path, header, "byte order", 0)
    interleave = _interleave(header)
    for key, valid, choices in (
        ("data type", code in _TYPES, "1 to 5 or 12 to 15"),
        ("byte order", order in (0, 1), "0 or 1"),
        ("interleave", interleave in _AXES, "bsq, bil or bip"),
        (
            "file compression",
            not count(path, header, "file compression", 0),
            "0, and unpack the data",
        ),
    ):
        if not valid:
            raise InputError(f"{path}: {key} = {header[key]} cannot be read; give {choices}")
    keys = {"H": "lines", "W": "samples", "D": "bands"}
    shape = tuple(count(path, header, keys[axis]) for axis in _AXES[interleave])
    dtype = np.dtype("<>"[order] + _TYPES[code])
    array = RawArray(data.absolute(), shape, dtype, count(path, header, "header offset", 0))
    check_array(data, shape, dtype)
    check_length(data, array.end)
    notes = []
    if "byte order" not in header and dtype.itemsize > 1:
        notes.append(
            "no byte order is stated, so little-endian is taken; "
            "'byte order = 1' in the header changes that"
        )
    if "interleave" not in header:
        notes.append(
            "no interleave is stated, so bsq is taken; "
            "'interleave = bil' in the header changes that"
        )
    if spare := data.stat().st_size - array.end:
        notes.append(
            f"the last {spare:,} bytes are not read; check the header's sizes and data type"
        )
    return array, _AXES[interleave], notes


def _interleave(header: Header) -> str:
    return header.get("interleave", "bsq").strip("{}\"' ").lower()


def _wavelengths(header: Header, depth: int) -> tuple[float, ...] | None:
    try:
        values = [float(item) for item in items(header.get("wavelength", ""))]
    except ValueError:
        return None
    if len(values) != depth or not np.isfinite(values).all():
        return None
    unit = header.get("wavelength units", "unknown").lower()
    factor = (1000 if max(values) < 100 else 1) if unit == "unknown" else NANOMETRES.get(unit)
    return tuple(round(value * factor, 9) for value in values) if factor else None


def _kept_keys(layout: Layout) -> Header:
    """The source's header cut to the selection, or the layout's metadata in ENVI's words."""
    top, left, first = layout.origin
    depth = layout.shape[2]
    from_envi = isinstance(layout.details, Source)
    header = dict(layout.details.header) if from_envi else {}
    whole = layout.source_shape[2] if layout.source_shape else depth
    if whole != depth:
        header.pop("default bands", None)
        for key, value in header.items():
            per_band = key in _BAND_LISTS or (whole > 20 and key not in _MAP_KEYS)
            if per_band and len(entries := items(value)) == whole:
                header[key] = braces(entries[first : first + depth])
    if layout.labels:
        header.setdefault("band names", braces(list(layout.labels)))
    if layout.wavelengths and "wavelength" not in header:
        header["wavelength units"] = "Nanometers"
        header["wavelength"] = braces([str(length) for length in layout.wavelengths])
    if layout.geo and (top or left or not from_envi):
        from tcomplete.media.formats import gdal

        made = gdal.envi_header(layout)
        header = {key: value for key, value in header.items() if key not in _MAP_KEYS}
        header |= {key: made[key] for key in _MAP_KEYS if key in made}
    return header
