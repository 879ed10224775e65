"""From a raster's metadata to what its layout declares. `to_metadata` is the way back."""

import math
import re
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from tcomplete.media.coding.values import NANOMETRES
from tcomplete.media.cube import Layout
from tcomplete.media.declared import Coding, Coordinate, Range
from tcomplete.media.formats.band_names import is_quality
from tcomplete.media.formats.cf_time import time_coordinate
from tcomplete.media.formats.dates import coordinate_of
from tcomplete.media.formats.raster import terra
from tcomplete.media.formats.raster.metadata import BandMetadata, Metadata

NODATA_TAGS = ("_fillvalue", "missing_value")
RANGE_TAGS = ("valid_range", "valid_min", "valid_max")
_DATE_TAGS = (
    *(
        "date",
        "datetime",
        "date_time",
        "time",
        "timestamp",
        "acquisition_date",
        "acquisitiondatetime",
    ),
    *("date_acquired", "sensing_time", "rangebeginningdate", "start_datetime", "stdtime"),
)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)


def declare(layout: Layout, metadata: Metadata, axis: str | None) -> Layout:
    """The layout with what the metadata says, for bands that run along `axis` of the cube."""
    depth, bands = layout.shape[2], metadata.bands
    as_slices = axis == "D" or len(bands) == depth == 1
    ancillary = ancillary_bands(metadata)

    def spread(values: list[float], neutral: float) -> Any:
        if set(values) == {neutral}:
            return None
        if as_slices:
            return tuple((value,) for value in values)
        return (tuple(values if axis == "C" else values[:1]),) * depth

    has_alpha = metadata.opaque is not None
    coding = Coding(
        more_nodata=more_nodata(metadata),
        valid_range=valid_range(metadata),
        scales=spread([band.scale for band in bands], 1),
        offsets=spread([band.offset for band in bands], 0),
        unit=unit(metadata),
        alpha=has_alpha and axis == "C",
        categorical=is_categorical(metadata),
        ancillary_slices=ancillary + (depth - 1,) * has_alpha if axis == "D" else (),
        ancillary_channels=ancillary if axis == "C" else (),
    )
    return replace(
        layout,
        geo=metadata.geo,
        nodata=metadata.nodata,
        coding=coding,
        labels=labels(metadata) if as_slices else None,
        wavelengths=wavelengths(metadata) if as_slices else None,
        coordinate=coordinate(metadata) if axis == "D" else None,
        extras=tuple(dict.fromkeys(layout.extras + extras(metadata))),
    )


def extras(metadata: Metadata) -> tuple[str, ...]:
    bands, shared_unit = metadata.bands, unit(metadata)
    present = {
        "tags": metadata.tags not in ({}, {"": {"AREA_OR_POINT": "Area"}})
        or any(band.tags or band.unit not in ("", shared_unit) for band in bands)
        or (any(band.color == "alpha" for band in bands) and metadata.opaque is None),
        "palette": metadata.palette,
        "class names": any(band.classes or band.attribute_table for band in bands),
    }
    return tuple(words for words, has in present.items() if has)


def ancillary_bands(metadata: Metadata) -> tuple[int, ...]:
    """Bad bands and quality layers, provided that there are others."""
    found = tuple(
        number
        for number, band in enumerate(metadata.bands)
        if is_quality(band.description) or numbers(metadata.tag(band, "bbl")) == [0]
    )
    return found if len(found) + (metadata.opaque is not None) < len(metadata.bands) else ()


def measured_bands(metadata: Metadata) -> dict[int, BandMetadata]:
    others = ancillary_bands(metadata)
    bands = metadata.bands[: -1 if metadata.opaque is not None else None]
    return {number: band for number, band in enumerate(bands) if number not in others}


def labels(metadata: Metadata) -> tuple[str, ...] | None:
    descriptions = tuple(band.description for band in metadata.bands)
    return descriptions if any(descriptions) else None


def unit(metadata: Metadata) -> str | None:
    units = {band.unit or metadata.tag(band, "units") for band in measured_bands(metadata).values()}
    return units.pop() or None if len(units) == 1 else None


def more_nodata(metadata: Metadata) -> tuple[float, ...]:
    """The fill values that all the bands' tags name, as in files converted from NetCDF or HDF."""
    named = [
        {value for name in NODATA_TAGS for value in numbers(metadata.tag(band, name))}
        for band in measured_bands(metadata).values()
    ]
    return tuple(sorted(set.intersection(*named) - {metadata.nodata})) if named else ()


def valid_range(metadata: Metadata) -> Range | None:
    """The range that holds the valid ranges of all the bands."""
    ranges = [band_range(metadata, band) for band in measured_bands(metadata).values()]
    if not ranges or None in ranges:
        return None
    return min(one[0] for one in ranges if one), max(one[1] for one in ranges if one)


def band_range(metadata: Metadata, band: BandMetadata) -> Range | None:
    both, low, high = (numbers(metadata.tag(band, name)) for name in RANGE_TAGS)
    if len(both) != 2 and not (low or high):
        return None
    first, last = both if len(both) == 2 else ((*low, -math.inf)[0], (*high, math.inf)[0])
    if metadata.dtype.kind == "u" and last < 0 <= first:  # NetCDF 3 has only signed types
        last += 256**metadata.dtype.itemsize
    return (first, last) if first < last else None


def is_categorical(metadata: Metadata) -> bool:
    return not metadata.has_gray_palette or all(
        band.classes
        or "<Type>2</Type>" in band.attribute_table  # text, and not a mere histogram
        or metadata.tag(band, "layer_type") == "thematic"
        for band in measured_bands(metadata).values()
    )


def wavelengths(metadata: Metadata) -> tuple[float, ...] | None:
    found = []
    for band in metadata.bands:
        factor = NANOMETRES.get((metadata.tag(band, "wavelength_units") or "").lower())
        length = numbers(metadata.tag(band, "wavelength"))
        if not (factor and length):
            factor, length = 1000, numbers(metadata.tag(band, "central_wavelength_um"))
        if len(length) != 1:
            return None
        found.append(round(length[0] * factor, 9))
    return tuple(found)


def coordinate(metadata: Metadata) -> Coordinate | None:
    """The bands' dates, from terra's file, a tag or their descriptions, if no two are alike."""
    bands = metadata.bands
    if (listed := terra.coordinate(metadata)) and len(set(listed.days)) == len(bands) > 1:
        return listed
    for name in ("netcdf_dim_time", *_DATE_TAGS, None):
        texts = [(metadata.tag(band, name) if name else band.description) or "" for band in bands]
        if not all(texts) or len(set(texts)) < max(2, len(bands)):
            continue
        found = _cf_times(metadata, texts) if name == "netcdf_dim_time" else coordinate_of(texts)
        if found and len(set(found.days)) == len(bands):
            return found
    return None


def acquisition(metadata: Metadata) -> Coordinate | None:
    """The date of the whole file, for when it is one slice of a series."""
    if listed := terra.coordinate(metadata):
        return listed.part(slice(0, 1))
    if (count := metadata.tag(metadata.bands[0], "netcdf_dim_time")) and not coordinate(metadata):
        return _cf_times(metadata, [count])
    for name in _DATE_TAGS:
        try:
            day = datetime.fromisoformat((metadata.tag(metadata.bands[0], name) or "")[:10])
        except ValueError:
            continue
        return Coordinate.at([day])
    return None


def numbers(text: str | None) -> list[float]:
    return [float(number) for number in _NUMBER.findall(text or "")]


def _cf_times(metadata: Metadata, texts: list[str]) -> Coordinate | None:
    """The time axis of a NetCDF file that GDAL converted."""
    units, calendar = (
        metadata.tag(BandMetadata(), f"time#{name}") or "" for name in ("units", "calendar")
    )
    values = np.array([(*numbers(text), math.nan)[0] for text in texts])
    return time_coordinate(values, units, calendar) if np.isfinite(values).all() else None
