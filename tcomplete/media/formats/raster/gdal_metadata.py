"""A raster's metadata, read from and written to GDAL's data sets and .aux.xml files."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from rasterio.enums import ColorInterp

from tcomplete.media.formats.raster.gdal import geo_of
from tcomplete.media.formats.raster.metadata import BandMetadata, Metadata, Palette, Tags

# These describe the storage, or are kept in another way.
_PASSED_OVER = (
    *("IMAGE_STRUCTURE", "SUBDATASETS", "DERIVED_SUBDATASETS", "OVERVIEWS", "RPC", "ENVI"),
    *("COLOR_PROFILE", "EXIF", "JPEG2000", "xml:XMP", "xml:gml.root-instance"),
)
_UNKEPT = ("xml:", "json:", "GEOLOCATION", "IMD")
# Filling makes these stale, or the TIFF writer has them in hand.
_DROPPED = (
    *("STATISTICS_", "TIFFTAG_MINSAMPLE", "TIFFTAG_MAXSAMPLE", "TIFFTAG_RESOLUTIONUNIT"),
    *("TIFFTAG_XRES", "TIFFTAG_YRES", "TIFFTAG_SOFTWARE", "TIFFTAG_IMAGEDESCRIPTION"),
)
_TABLE = "GDALRasterAttributeTable"


def read(dataset: Any, auxiliary: Path | None) -> Metadata:
    """rasterio does not reach class names and attribute tables, so `auxiliary` gives those."""
    notes: tuple[str, ...] = ()
    try:
        elements = _band_elements(auxiliary) if auxiliary else {}
    except ElementTree.ParseError:
        elements = {}
        notes = ("its .aux.xml file is malformed, so a nodata value or map there may be missed",)
    descriptions, units = _texts(dataset, "descriptions"), _texts(dataset, "units")
    scalings = zip(dataset.scales, dataset.offsets, strict=True)
    scales, offsets = zip(
        *(pair if pair[0] and math.isfinite(sum(pair)) else (1.0, 0.0) for pair in scalings),
        strict=True,
    )
    bands = tuple(
        BandMetadata(
            descriptions[k],
            units[k],
            scales[k],
            offsets[k],
            color.name,
            _tags(dataset, k + 1),
            *_classes(elements.get(str(k + 1))),
        )
        for k, color in enumerate(_colors(dataset))
    )
    nodata = dataset.nodata if len(set(map(str, dataset.nodatavals))) == 1 else None
    try:
        palette = tuple(dataset.colormap(1).values()) if dataset.count == 1 else ()
    except ValueError:
        palette = ()
    domains = (name for name in dataset.tag_namespaces() if name not in _PASSED_OVER)
    return Metadata(
        np.dtype(dataset.dtypes[0].replace("complex_int16", "complex64")),
        geo_of(dataset),
        nodata,
        bands,
        _tags(dataset, 0),
        palette,
        unkept=tuple(name for name in domains if name.startswith(_UNKEPT)),
        notes=notes,
    )


def apply(metadata: Metadata, dataset: Any) -> None:
    """Set all that rasterio can on a data set that is being made."""
    bands = metadata.bands
    dataset.descriptions = [band.description for band in bands]
    dataset.units = [band.unit for band in bands]
    if any((band.scale, band.offset) != (1, 0) for band in bands):
        dataset.scales = [band.scale for band in bands]
        dataset.offsets = [band.offset for band in bands]
    if any(band.color not in ("undefined", "gray", "palette") for band in bands):
        dataset.colorinterp = [ColorInterp[band.color] for band in bands]
    for number, domains in enumerate((metadata.tags, *(band.tags for band in bands))):
        for domain, tags in domains.items():
            dataset.update_tags(number, ns=domain or None, **tags)


def auxiliary(made: bytes, metadata: Metadata) -> bytes:
    """GDAL's .aux.xml for a template, completed; nothing if it has nothing to say."""
    root = ElementTree.fromstring(made or "<PAMDataset/>")
    elements = {element.get("band"): element for element in root.findall("PAMRasterBand")}
    for number, band in enumerate(metadata.bands, 1):
        if (element := elements.get(str(number))) is None:
            element = ElementTree.SubElement(root, "PAMRasterBand", band=str(number))
        for own in _class_elements(band, metadata.palette if number == 1 else ()):
            if element.find(own.tag) is None:
                element.append(own)
    for parent in (*root.iter("Metadata"), *root.findall("PAMRasterBand"), root):
        parent[:] = filter(_has_content, parent)
    return ElementTree.tostring(root, "unicode").encode() if len(root) else b""


def _has_content(element: ElementTree.Element) -> bool:
    if element.tag in ("PAMRasterBand", "Metadata"):
        return len(element) > 0 and element.get("domain") not in set(_PASSED_OVER) - {"RPC"}
    is_gray = (element.tag, element.text) == ("ColorInterp", "Gray")
    return not (is_gray or element.get("key", "").startswith(_DROPPED))


def _class_elements(band: BandMetadata, palette: Palette) -> Iterator[ElementTree.Element]:
    if band.classes:
        names = ElementTree.Element("CategoryNames")
        for name in band.classes:
            ElementTree.SubElement(names, "Category").text = name
        yield names
    if palette:
        table = ElementTree.Element("ColorTable")
        for color in palette:
            parts = {f"c{k}": str(part) for k, part in enumerate(color, 1)}
            ElementTree.SubElement(table, "Entry", parts)
        yield table
    if band.attribute_table:
        yield ElementTree.fromstring(band.attribute_table)


def _tags(dataset: Any, band: int) -> dict[str, Tags]:
    domains = (name for name in dataset.tag_namespaces(band) if name not in _PASSED_OVER)
    found = {
        domain: {
            key: value
            for key, value in dataset.tags(band, ns=domain or None).items()
            # rasterio would take the last two for arguments.
            if not key.startswith(_DROPPED) and key not in ("ns", "bidx")
        }
        for domain in dict.fromkeys(("", *domains))
        if not domain.startswith(_UNKEPT)
    }
    return {domain: tags for domain, tags in found.items() if tags}


def _colors(dataset: Any) -> tuple[ColorInterp, ...]:
    # rasterio raises GDAL's last error here, once, even if it was only about an unknown CRS.
    with suppress(Exception):
        return dataset.colorinterp
    return dataset.colorinterp


def _texts(dataset: Any, name: str) -> list[str]:
    try:
        return [text or "" for text in getattr(dataset, name)]
    except UnicodeDecodeError:
        return [""] * dataset.count


def _band_elements(path: Path) -> dict[str | None, ElementTree.Element]:
    text = path.read_bytes().decode("utf-8-sig", "replace").strip()
    root = ElementTree.fromstring(text or "<PAMDataset/>")
    return {element.get("band"): element for element in root.findall("PAMRasterBand")}


def _classes(band: ElementTree.Element | None) -> tuple[tuple[str, ...], str]:
    if band is None:
        return (), ""
    table = band.find(_TABLE)
    return (
        tuple(name.text or "" for name in band.findall("CategoryNames/Category")),
        "" if table is None else ElementTree.tostring(table, "unicode").strip(),
    )
