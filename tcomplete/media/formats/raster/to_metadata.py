"""From what a layout declares to the metadata of a raster that is to be written."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tcomplete.media.coding.values import full_scale, storable_nodata
from tcomplete.media.cube import Layout
from tcomplete.media.declared import Coordinate, PerSlice
from tcomplete.media.formats.cf_time import EPOCH
from tcomplete.media.formats.raster import from_metadata
from tcomplete.media.formats.raster.metadata import (
    RGB,
    BandMetadata,
    Metadata,
    Tags,
    is_derived,
    portable_details,
)
from tcomplete.media.text import format_number

_SCALE_TAGS = ("scale_factor", "add_offset")
_VALUE_TAGS = (
    *from_metadata.NODATA_TAGS,
    *from_metadata.RANGE_TAGS,
    *_SCALE_TAGS,
    *("units", "nodata_values", "layer_type", "actual_range", "flag_values", "flag_meanings"),
)


def metadata_for(layout: Layout, axis: str | None, count: int) -> Metadata:
    """Metadata for `count` bands along `axis` of the cube, which reads back as the layout.

    The source's own wording stays wherever it says the same.
    """
    coding, metadata = layout.coding, _inherited(layout, axis, count)
    scales = _per_band(coding.scales, axis, count) or [1.0] * count
    offsets = _per_band(coding.offsets, axis, count) or [0.0] * count
    if [(b.scale, b.offset) for b in metadata.bands] != list(zip(scales, offsets, strict=True)):
        metadata = without_tags(metadata, _SCALE_TAGS)
    metadata = _with_columns(metadata, scale=scales, offset=offsets)
    if layout.labels and len(layout.labels) == count:
        metadata = _with_columns(metadata, description=layout.labels)
    lengths = layout.wavelengths
    if lengths and len(lengths) == count and from_metadata.wavelengths(metadata) != lengths:
        metadata = _tagged(metadata, "wavelength", [str(length) for length in lengths])
        metadata = _tagged(metadata, "wavelength_units", ["nm"] * count)
    when, dates = layout.coordinate, layout.dates
    if when and not when.is_gregorian and (axis == "D" or layout.shape[2] == 1):
        metadata = _with_cf_times(metadata, when)
    if dates and axis == "D" and count > 1 and not _has_dates(metadata, dates):
        if not from_metadata.labels(metadata):
            metadata = _with_columns(metadata, description=dates)
        metadata = metadata if _has_dates(metadata, dates) else _tagged(metadata, "DATE", dates)
    ancillary = {"D": coding.ancillary_slices, "C": coding.ancillary_channels}.get(axis or "", ())
    unused = set(ancillary) - {count - 1 if metadata.opaque is not None else None}
    if not unused <= set(from_metadata.ancillary_bands(metadata)):
        metadata = _tagged(metadata, "bbl", [str(int(k not in unused)) for k in range(count)])
    return _with_validity(_with_meaning(metadata, layout), layout)


def loss_warnings(layout: Layout, axis: str | None, also: Collection[str] = ()) -> list[str]:
    """A warning of what bands along `axis` have no place for, and of what is `also` lost."""
    coding, source = layout.coding, portable_details(layout).map
    lost = [*also, *(f"{domain} metadata" for domain in (source.unkept if source else ()))]
    if axis != "D" and layout.shape[2] > 1:
        of_slices = {
            "scales and offsets": any(
                len(set(one or ())) > 1 for one in (coding.scales, coding.offsets)
            ),
            "dates": layout.dates,
            "band descriptions": layout.labels,
            "wavelengths": layout.wavelengths,
        }
        lost += [words for words, has in of_slices.items() if has]
    return [f"this file cannot keep the input's {', '.join(lost)}"] if lost else []


def _inherited(layout: Layout, axis: str | None, count: int) -> Metadata:
    """The source's metadata, cut to the selection."""
    source = portable_details(layout).map or Metadata(layout.dtype)
    bands = source.bands[layout.origin[2] :][:count] if len(source.bands) > count else source.bands
    bands = bands if len(bands) == count else (BandMetadata(),) * count
    nodata = storable_nodata(layout)
    metadata = replace(source, dtype=layout.dtype, geo=layout.geo, nodata=nodata, bands=bands)
    if count != len(source.bands):
        metadata = without_tags(
            metadata, ("nodata_values", "netcdf_dim_time_def", "netcdf_dim_time_values")
        )
    if is_derived(layout):
        blank = [BandMetadata(band.description, tags=band.tags, time=band.time) for band in bands]
        metadata = without_tags(replace(metadata, bands=tuple(blank), palette=()), _VALUE_TAGS)
    colors = [band.color for band in metadata.bands]
    if layout.color == "rgb" and axis == "C" and not source.bands:
        colors = [*RGB, "alpha", *colors[4:]][:count]
    last_slice = axis == "D" and count - 1 in layout.coding.ancillary_slices
    has_alpha = (layout.coding.alpha and axis == "C") or (last_slice and colors[-1] == "alpha")
    if has_alpha or source.opaque is not None:
        colors = ["undefined" if color == "alpha" else color for color in colors]
        colors[-1] = "alpha" if has_alpha else colors[-1]
    opaque = (source.opaque or full_scale(layout)) if has_alpha else None
    return replace(_with_columns(metadata, color=colors), opaque=opaque)


def _with_meaning(metadata: Metadata, layout: Layout) -> Metadata:
    coding, count = layout.coding, len(metadata.bands)
    own_units = coding.unit is None and "tags" in layout.extras  # they differ by band
    if from_metadata.unit(metadata) != coding.unit and not own_units:
        metadata = _with_columns(
            without_tags(metadata, ("units",)), unit=[coding.unit or ""] * count
        )
    if coding.categorical and not from_metadata.is_categorical(metadata):
        metadata = _tagged(metadata, "LAYER_TYPE", ["thematic"] * count)
    return metadata


def _with_validity(metadata: Metadata, layout: Layout) -> Metadata:
    coding, source, tags = layout.coding, portable_details(layout).map, {}
    if set(from_metadata.more_nodata(metadata)) != set(coding.more_nodata):
        metadata = without_tags(metadata, from_metadata.NODATA_TAGS)
        tags["missing_value"] = _listing(coding.more_nodata)
    stated = from_metadata.valid_range(metadata)
    as_before = source and from_metadata.valid_range(source) == coding.valid_range
    if stated != coding.valid_range and not (stated and as_before):
        metadata = without_tags(metadata, from_metadata.RANGE_TAGS)
        ends = [_listing([end]) for end in coding.valid_range or ()]
        if all(ends):
            tags["valid_range"] = ", ".join(ends)
        else:
            tags |= dict(zip(("valid_min", "valid_max"), ends, strict=True))
    default = metadata.tags.get("", {}) | {key: text for key, text in tags.items() if text}
    return replace(metadata, tags=metadata.tags | {"": default}) if default else metadata


def _listing(values: Collection[float]) -> str:
    return ", ".join(format_number(v) for v in values if np.isfinite(v))


def _with_cf_times(metadata: Metadata, when: Coordinate) -> Metadata:
    """A bare date cannot name its calendar, so these are the tags that GDAL makes of NetCDF's."""
    days = [format_number(day) for day in when.days] * (len(metadata.bands) // len(when.days))
    metadata = without_tags(metadata, ("time#units", "time#calendar", "netcdf_dim_time_values"))
    default = metadata.tags.get("", {}) | {"time#units": EPOCH, "time#calendar": when.calendar}
    return _tagged(replace(metadata, tags=metadata.tags | {"": default}), "NETCDF_DIM_time", days)


def _has_dates(metadata: Metadata, dates: tuple[str, ...]) -> bool:
    stated = from_metadata.coordinate(metadata)
    days = [date[:10] for date in stated.dates or ()] if stated else []
    return days == [date[:10] for date in dates]


def _per_band(values: PerSlice | None, axis: str | None, count: int) -> list[float] | None:
    if values and axis == "D":
        return [one[0] for one in values]
    if not values or len(set(values)) > 1:
        return None
    return list(values[0]) if len(values[0]) == count else [values[0][0]] * count


def _with_columns(metadata: Metadata, **columns: Collection[object]) -> Metadata:
    """Set fields of the bands, each from a list with a value for every band."""
    rows = zip(metadata.bands, *columns.values(), strict=True)
    bands = (replace(band, **dict(zip(columns, row, strict=True))) for band, *row in rows)
    return replace(metadata, bands=tuple(bands))


def _tagged(metadata: Metadata, name: str, texts: Collection[str]) -> Metadata:
    metadata = without_tags(metadata, (name.lower(),))
    pairs = zip(metadata.bands, texts, strict=True)
    tags = [band.tags | {"": band.tags.get("", {}) | {name: text}} for band, text in pairs]
    return _with_columns(metadata, tags=tags)


def without_tags(metadata: Metadata, names: tuple[str, ...]) -> Metadata:
    def rest(domains: dict[str, Tags]) -> dict[str, Tags]:
        kept = {
            d: {k: v for k, v in t.items() if k.lower() not in names} for d, t in domains.items()
        }
        return {domain: tags for domain, tags in kept.items() if tags}

    bands = tuple(replace(band, tags=rest(band.tags)) for band in metadata.bands)
    return replace(metadata, tags=rest(metadata.tags), bands=bands)
