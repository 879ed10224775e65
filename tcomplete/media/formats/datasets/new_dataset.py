"""CF dimensions and coordinates for a cube that came from another kind of file."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray

from tcomplete.box import Box
from tcomplete.media.coding.decoding import decode
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.cf_time import EPOCH
from tcomplete.media.formats.datasets import cf_grid


def new_dataset(layout: Layout) -> tuple[xarray.Dataset, str, dict[str, str], dict[str, str]]:
    """The coordinates, and the variable's name, dimensions (by cube axis) and attributes."""
    depth, channels = layout.shape[2:]
    dataset, dimensions, attributes = xarray.Dataset(attrs={"Conventions": "CF-1.8"}), {}, {}
    if depth > 1 or channels > 1 or layout.coordinate:
        dimensions["D"] = _add_depth(dataset, layout)
    if channels > 1:
        dimensions["C"] = "band" if layout.color == "gray" else "channel"
        if layout.channel_names:
            dataset.coords[dimensions["C"]] = np.array(layout.channel_names, object)
    dimensions["H"], dimensions["W"] = "y", "x"
    if layout.geo and layout.geo.transform:
        dimensions["H"], dimensions["W"] = _add_grid(dataset, layout)
        attributes["grid_mapping"] = "spatial_ref"
    if layout.labels and "D" in dimensions and len(layout.labels) == depth:
        dataset["label"] = dimensions["D"], np.array(layout.labels, object)
        attributes["coordinates"] = "label"
    name = re.sub(r"\W", "_", (layout.variable or "").rpartition("/")[2])
    taken = ("", *dataset.variables, *dimensions.values())
    return dataset, "data" if name in taken else name, dimensions, attributes


def _add_depth(dataset: xarray.Dataset, layout: Layout) -> str:
    if layout.coordinate:
        dated = {"units": EPOCH, "calendar": layout.coordinate.calendar, "standard_name": "time"}
        attributes = dated if layout.coordinate.dates else {"units": "days"}
        dataset.coords["time"] = "time", np.array(layout.coordinate.days), attributes
        return "time"
    if layout.wavelengths:
        dataset.coords["wavelength"] = "wavelength", np.array(layout.wavelengths), {"units": "nm"}
        return "wavelength"
    return "frame" if layout.kind == "video" else "band" if layout.shape[3] == 1 else "slice"


def _add_grid(dataset: xarray.Dataset, layout: Layout) -> tuple[str, str]:
    from tcomplete.media.formats.raster.gdal import selected_geo

    geo = selected_geo(layout)
    a, b, c, d, e, f = transform = geo.transform or ()
    mapping: dict[str, Any] = {"GeoTransform": cf_grid.geotransform(transform)}
    if geo.crs:
        mapping |= {"crs_wkt": geo.crs, "spatial_ref": geo.crs}
    dataset["spatial_ref"] = (), np.int32(0), mapping
    if b or d:  # a turned grid has no coordinate for a whole row
        return "y", "x"
    names, meanings = _axis_attributes(geo.crs)
    for name, size, edge, step, meaning in zip(
        names, layout.shape, (f, c), (e, a), meanings, strict=False
    ):
        dataset.coords[name] = name, edge + step * (np.arange(size) + 0.5), meaning
    return names


def _axis_attributes(wkt: str | None) -> tuple[tuple[str, str], list[dict[str, str]]]:
    """CF's names and attributes for the y and x coordinates."""
    from pyproj import CRS

    crs = CRS.from_wkt(wkt) if wkt else None
    if crs and crs.is_geographic and crs.is_derived:  # Its pole is rotated.
        words = ("grid_latitude", "grid_longitude")
        return ("rlat", "rlon"), [{"standard_name": word, "units": "degrees"} for word in words]
    if crs and crs.is_geographic:
        return ("lat", "lon"), [
            {"standard_name": "latitude", "units": "degrees_north"},
            {"standard_name": "longitude", "units": "degrees_east"},
        ]
    in_metres = crs and crs.axis_info and crs.axis_info[0].unit_conversion_factor == 1
    unit = {"units": "m"} if in_metres else {}
    return ("y", "x"), [{"standard_name": f"projection_{a}_coordinate", **unit} for a in "yx"]


def unpacked(cube: Cube) -> Cube:
    """Physical values, with NaN in the gaps. Quality layers keep their numbers."""
    layout = cube.layout
    layers = list(layout.coding.ancillary_channels)
    plain = replace(layout.coding, ancillary_slices=(), ancillary_channels=())
    decoded = decode(replace(cube, layout=replace(layout, coding=plain)))
    values, valid = decoded.values, decoded.valid

    def fetch(window: Box) -> np.ndarray:
        block = np.where(valid.fetch(window), values.fetch(window), np.nan)
        block[..., layers] = cube.fetch(window)[..., layers]
        return block

    return Cube(replace(values.layout, nodata=np.nan), fetch)
