"""A variable of a NetCDF, Zarr or HDF5 file as a cube, by the CF conventions."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from tcomplete.box import Box, extent
from tcomplete.dimensions import Dimension, cube_axes
from tcomplete.errors import InputError
from tcomplete.media.axes import array_cube
from tcomplete.media.coding.values import NANOMETRES
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats import UNMAPPED_COORDINATES
from tcomplete.media.formats.band_names import is_quality
from tcomplete.media.formats.cf_time import time_coordinate
from tcomplete.media.formats.datasets import cf_grid
from tcomplete.media.formats.datasets.cf_coding import Attributes, declared, intended_type, text
from tcomplete.media.formats.datasets.cf_variables import Axis, Variable, Variables, coordinates
from tcomplete.media.globe import is_full_circle
from tcomplete.media.guards import MAX_LOADED_BYTES, check_limit
from tcomplete.media.options import ReadOptions

_COLOUR = re.compile(r"c|channels?|rgba?|colou?r", re.IGNORECASE)


@dataclass(frozen=True)
class CfSource:
    """The variable that was read, for writing it back among the file's other contents."""

    container: str
    path: Path
    name: str
    axes: tuple[str, ...]  # for each dimension H, W, D, C, or nothing
    layout: Layout | None  # as it was read; None if other numbers are to be written
    parts: tuple["CfSource", ...] = ()  # each variable, if the channels are several

    def for_mask(self) -> Self | None:
        """A mask keeps the coordinates of a data set, and is otherwise a file of its own."""
        return replace(self, layout=None) if self.container in ("netcdf", "zarr") else None


def read(path: Path, container: str, variables: Variables, name: str, options: ReadOptions) -> Cube:
    variable = variables[name]
    chunk_bytes = (*(variable.chunks or ()), variable.dtype.itemsize)
    check_limit(path, chunk_bytes, MAX_LOADED_BYTES, "bytes")
    along = [coordinates(variables, name, k) for k in range(len(variable.shape))]
    named = cube_axes(
        [
            Dimension(dimension, size, _hints(own[0][2]) if own else {})
            for dimension, size, own in zip(variable.dimensions, variable.shape, along, strict=True)
        ]
    )
    if named is None and container != "hdf5" and len(variable.shape) == 3 and _has_names(variable):
        named = ("D", "H", "W")  # the order that CF recommends
    kept = [k for k, size in enumerate(variable.shape) if (named[k] if named else size > 1)]
    if len(options.axis_order() or "") == len(variable.shape) or not (named or variable.shape[4:]):
        kept = list(range(len(variable.shape)))
    elif len(kept) < 2:
        kept, named = list(range(len(variable.shape))), None
    dtype = intended_type(variable.dtype, variable.attributes)

    def read_part(index: Box) -> np.ndarray:
        parts = dict(zip(kept, index, strict=True))
        block = variable.read(tuple(parts.get(k, slice(0, 1)) for k in range(len(variable.shape))))
        return block.reshape(extent(index)).astype(dtype, copy=False)

    shape = tuple(variable.shape[k] for k in kept)
    stated = "".join(named) if named else None
    is_file = path.is_file()
    cube = array_cube(path, shape, dtype, read_part, options, stated=stated, checked=not is_file)
    layout = cube.layout
    places = dict(zip(layout.axes or "", kept, strict=True))
    nodata, coding = declared(
        variable.attributes, variable.dtype, layout.shape[2], variable.unwritten
    )
    layout = replace(layout, variable=name, nodata=nodata, coding=coding, named_axes=bool(named))
    if named:
        axes = {axis: along[k] for axis, k in places.items()}
        layout = _located(_along_depth(layout, axes.get("D", [])), variables, name, axes)
        layout = _with_meaning(layout, variable, places, axes, container)
    if not (layout.geo and layout.geo.crs) and cf_grid.claims_a_place(variables, name):
        layout = replace(layout, extras=(UNMAPPED_COORDINATES,))
    if variable.chunks and "D" in places and container != "hdf5":
        deep = variable.chunks[places["D"]]
        is_deep = deep > 1 and 4 * deep > layout.shape[2]
        layout = replace(layout, interleaved=is_deep or (layout.interleaved and deep > 1))
    letters = {k: axis for axis, k in places.items()}
    stored = tuple(letters.get(k, "") for k in range(len(variable.shape)))
    source = CfSource(container, path.absolute(), name, stored, layout)
    return Cube(replace(layout, details=source), cube.fetch)


def as_one_date(path: Path, cube: Cube) -> Cube:
    """Refuse a file that cannot be one slice of a folder's series."""
    if (depth := cube.layout.shape[2]) > 1:
        raise InputError(
            f"{path}: has {depth} slices, so it is not one date of a series; give it on its own, "
            "or join the files with ncrcat or xarray.open_mfdataset"
        )
    return cube


def _has_names(variable: Variable) -> bool:
    return not any(re.fullmatch(r"|(phony_)?dim_?\d+", name) for name in variable.dimensions)


def _hints(attributes: Attributes) -> dict[str, str]:
    return {key: text(attributes, key) for key in ("axis", "standard_name", "units")}


def _along_depth(layout: Layout, axes: list[Axis]) -> Layout:
    for name, values, attributes in axes:
        unit = text(attributes, "units")
        if values.dtype.kind not in "uif":
            layout = replace(layout, labels=_strings(values))
        elif not np.isfinite(values).all():
            layout = layout.noting(f"{name} has gaps, so the slices are taken as evenly spaced")
        elif factor := NANOMETRES.get(unit.lower()):
            layout = replace(layout, wavelengths=tuple(float(str(v)) * factor for v in values))
        elif not layout.coordinate:
            when = time_coordinate(values, unit, text(attributes, "calendar"))
            layout = replace(layout, coordinate=when)
    return layout


def _located(
    layout: Layout, variables: Variables, name: str, axes: dict[str, list[Axis]]
) -> Layout:
    y, x = (
        next((a for a in axes.get(axis, []) if a.values.dtype.kind in "uif"), None) for axis in "HW"
    )
    geo = variables[name].geo or cf_grid.georeferencing(variables, name, y, x)
    return replace(layout, geo=geo, columns_round_globe=_columns_round_globe(x))


def _columns_round_globe(x: Axis | None) -> int | None:
    """Known from the longitudes alone, since a Gaussian grid's uneven rows give it no `Geo`."""
    if x is None or x.values.size < 2:
        return None
    says = f"{text(x.attributes, 'standard_name') or x.name} {text(x.attributes, 'units')}".lower()
    step = np.diff(np.unwrap(x.values.astype(float), period=360)).mean()
    is_longitude = re.match(r"lon|.* degrees?[_ ]?e", says)
    return x.values.size if is_longitude and is_full_circle(step, x.values.size) else None


def _with_meaning(
    layout: Layout,
    variable: Variable,
    places: dict[str, int],
    axes: dict[str, list[Axis]],
    container: str,
) -> Layout:
    """Channels are colour only if they are called so, and a time series leaves land alone."""
    dimensions = {axis: variable.dimensions[k] for axis, k in places.items()}
    if not _COLOUR.fullmatch(dimensions.get("C", "")):
        layout = replace(layout, color="gray", kind="bands")
    if Dimension(dimensions.get("C", ""), layout.shape[3]).meaning == "level":
        layout = replace(layout, has_levels=True).noting(
            f"its {layout.shape[3]} levels are read as channels; "
            f"`ncks -d {dimensions['C']},0 IN OUT` or xarray's isel selects one"
        )
    if names := next(
        (_strings(a[1]) for a in axes.get("C", []) if a[1].dtype.kind not in "uif"), None
    ):
        layers = tuple(k for k, name in enumerate(names) if is_quality(name))
        coding = replace(layout.coding, ancillary_channels=layers)
        layout = replace(layout, channel_names=names, coding=coding)
    depth = Dimension(dimensions.get("D", ""), layout.shape[2])
    is_time = bool(layout.coordinate) or (depth.meaning == "time" and "frame" not in depth.name)
    return replace(layout, leaves_unseen=is_time and depth.size > 1 and container != "hdf5")


def _strings(values: np.ndarray) -> tuple[str, ...]:
    return tuple(text({"": value}, "") for value in values.tolist())
