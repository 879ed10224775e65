"""What goes into a NetCDF file or a Zarr store: the cube, and whatever its source held besides."""

import posixpath
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from tcomplete.box import Box
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats import FORMATS, UNMAPPED_COORDINATES
from tcomplete.media.formats.datasets import cf, cf_grid, chunked
from tcomplete.media.formats.datasets.cf_coding import (
    VALUE_ATTRIBUTES,
    attributes_of,
    has_one_packing,
)
from tcomplete.media.formats.datasets.groups import Groups, Tree, chunks_of
from tcomplete.media.formats.datasets.new_dataset import new_dataset, unpacked
from tcomplete.media.formats.datasets.variable_stack import cubes_of, layouts_of
from tcomplete.media.formats.sameness import is_as_read

Blocks = Callable[[tuple[int, ...] | None], Iterator[tuple[Box, np.ndarray]]]
"""An array's contents, given the chunks in which it is stored."""


@dataclass(frozen=True)
class ArrayToWrite:
    """An array to be written by blocks."""

    group: str
    name: str
    header: xarray.Variable  # its dimensions, type, attributes and encoding; never read
    blocks: Blocks


def source_of(layout: Layout) -> cf.CfSource | None:
    """The NetCDF or Zarr variable that the cube came from, if it still has those dimensions."""
    source = layout.details
    if not isinstance(source, cf.CfSource) or source.container == "hdf5":
        return None
    return source if layout.shape[3] == 1 or "C" in source.axes or source.parts else None


def fits_in_place(layout: Layout, container: str) -> bool:
    """Whether a copy of the source can take the cube, which keeps everything else as it was."""
    source = source_of(layout)
    if not (source and source.layout and source.container == container):
        return False
    return layout.shape == source.layout.shape and is_as_read(layout, source.layout)


def variables_in_place(cube: Cube, scratch: Path) -> Iterator[tuple[str, Blocks]]:
    """The name and the contents of each variable, for a cube that `fits_in_place`."""
    for one in cubes_of(cube, scratch):
        source = one.layout.details
        yield source.name, partial(chunked.blocks, one, source.axes, scratch)


def warnings_for(layout: Layout, container: str) -> list[str]:
    found = []
    if not fits_in_place(layout, container) and (tree := source_tree(layout)):
        names = [name for group in tree.groups.values() for name in _composites(group)]
        found += [f"{name} is of a compound type, and is not kept" for name in names]
    if not all(map(has_one_packing, layouts_of(layout) if source_of(layout) else [layout])):
        found.append(
            "a variable has one scale and offset, so physical values are written as floats"
        )
    if UNMAPPED_COORDINATES in layout.extras and not source_of(layout):
        found.append(f"the input's {UNMAPPED_COORDINATES} is not kept")
    if layout.geo and not layout.geo.transform:
        found.append("control points and RPCs are not kept")
    return found


def source_tree(layout: Layout) -> Tree | None:
    source = source_of(layout)
    return FORMATS[source.container].module.open_tree(source.path) if source else None


def contents(cube: Cube, tree: Tree | None, scratch: Path) -> tuple[Groups, list[ArrayToWrite]]:
    """The groups with their small variables in memory, and then the large ones, the cube first."""
    source = source_of(cube.layout)
    if source and tree:
        groups = _selected(tree.groups, cube.layout, source)
        fields = _take_fields(groups, cube, source, scratch)
    else:
        cube = cube if has_one_packing(cube.layout) else unpacked(cube)
        dataset, name, dimensions, attributes = new_dataset(cube.layout)
        groups, axes = {"": dataset}, tuple(dimensions)
        tree = Tree(groups)
        empty = np.broadcast_to(np.uint8(0), chunked.shape_in(cube.layout.shape, axes))
        header = _redeclared(xarray.Variable(dimensions.values(), empty, attributes), cube.layout)
        fields = [ArrayToWrite("", name, header, partial(chunked.blocks, cube, axes, scratch))]
    for path, dataset in groups.items():
        large = {
            str(n): v
            for n, v in dataset.variables.items()
            if v.ndim > 1 and v.size and v.dtype.kind in "uif"
        }
        fields += [
            ArrayToWrite(path, name, one, partial(_blocks, tree, one))
            for name, one in large.items()
        ]
        with tree.access():
            groups[path] = dataset.drop_vars([*large, *_composites(dataset)]).compute()
    return groups, fields


def _take_fields(
    groups: Groups, cube: Cube, source: cf.CfSource, scratch: Path
) -> list[ArrayToWrite]:
    """Take the cube's variables out of `groups`. Errors and flags keep only the coordinates."""
    fields, as_read = [], is_as_read(cube.layout, source.layout)
    group, first = posixpath.split(source.name)
    stored = groups[group].variables
    if not as_read:
        groups |= {path: _coordinates(one, stored[first]) for path, one in groups.items()}
    for one in cubes_of(cube, scratch):
        own = posixpath.basename(one.layout.details.name)
        name = own if as_read else posixpath.basename(one.layout.variable or own)
        header = stored[own] if as_read else _redeclared(stored[own], one.layout)
        groups[group] = groups[group].drop_vars([own, name], errors="ignore")
        fields.append(
            ArrayToWrite(group, name, header, partial(chunked.blocks, one, source.axes, scratch))
        )
    return fields


def _composites(group: xarray.Dataset) -> list[str]:
    """The variables of record types, which xarray does not write."""
    return [str(name) for name, variable in group.variables.items() if variable.dtype.kind == "V"]


def _blocks(
    tree: Tree, variable: xarray.Variable, chunks: tuple[int, ...] | None
) -> Iterator[tuple[Box, np.ndarray]]:
    return (
        (index, tree.read(variable, index)) for index in chunked.indices(variable.shape, chunks)
    )


def _selected(groups: Groups, layout: Layout, source: cf.CfSource) -> Groups:
    """Every variable cut as the cube was."""
    group, name = posixpath.split(source.name)
    field, starts = groups[group].variables[name], (*layout.origin, 0)
    cuts = {
        axis: slice(at, at + n) for axis, at, n in zip("HWDC", starts, layout.shape, strict=True)
    }
    parts = {d: cuts[axis] for d, axis in zip(field.dims, source.axes, strict=True) if axis}
    selected = {
        path: one.isel({d: part for d, part in parts.items() if one.sizes.get(d) == field.sizes[d]})
        for path, one in groups.items()
    }
    if layout.geo and layout.geo.transform and any(layout.origin[:2]):
        from tcomplete.media.formats.raster.gdal import selected_geo

        transform = selected_geo(layout).transform or ()
        for variable in (v for one in selected.values() for v in one.variables.values()):
            if "GeoTransform" in variable.attrs:
                variable.attrs["GeoTransform"] = cf_grid.geotransform(transform)
            if np.size(variable.attrs.get("transform", ())) in (6, 9):
                variable.attrs["transform"] = [*transform, *variable.attrs["transform"][6:]]
    return selected


def _coordinates(group: xarray.Dataset, field: xarray.Variable) -> xarray.Dataset:
    """The group without the other fields on the same grid."""
    needed = str(field.attrs.get("coordinates", "")).split()
    return group.drop_vars(
        name
        for name, variable in group.variables.items()
        if len(set(variable.dims) & set(field.dims)) > 1 and name not in needed
    )


def _redeclared(header: xarray.Variable, layout: Layout) -> xarray.Variable:
    attributes = {key: value for key, value in header.attrs.items() if key not in VALUE_ATTRIBUTES}
    empty = np.broadcast_to(np.zeros((), layout.dtype), header.shape)
    encoding: dict[str, Any] = {"chunks": chunks_of(header)}
    if (
        any(header.encoding.get(key) for key in ("zlib", "zstd", "compressors"))
        or not header.encoding
    ):
        encoding |= {"zlib": True, "complevel": 1, "shuffle": True}
    return xarray.Variable(header.dims, empty, attributes | attributes_of(layout), encoding)
