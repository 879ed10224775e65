"""Writing NetCDF: into a copy of the source where that fits, else variable by variable."""

import errno
import json
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.datasets.cf_coding import FILL_VALUE
from tcomplete.media.formats.datasets.contents import (
    ArrayToWrite,
    Blocks,
    contents,
    fits_in_place,
    source_of,
    source_tree,
    variables_in_place,
    warnings_for,
)
from tcomplete.media.formats.datasets.groups import chunks_of
from tcomplete.media.formats.datasets.guards import LIBRARY

_CLASSIC_TYPES = ("i1", "i2", "i4", "f4", "f8")


def check(path: Path, layout: Layout) -> list[str]:
    if layout.dtype == np.float16:
        raise InputError(f"{path}: NetCDF has no float16; write .zarr, .h5 or .npy")
    return warnings_for(layout, "netcdf")


def write(path: Path, cube: Cube) -> None:
    source = source_of(cube.layout)
    if source and fits_in_place(cube.layout, "netcdf"):
        shutil.copyfile(source.path, path)
        with _opened(path) as file:
            for name, blocks in variables_in_place(cube, path.parent):
                _fill(file[name], blocks)
        return
    tree = source_tree(cube.layout)
    encodings = [group.encoding for group in tree.groups.values()] if tree else []
    unlimited = {name for encoding in encodings for name in encoding.get("unlimited_dims", ())}
    groups, fields = contents(cube, tree, path.parent)
    is_classic = fields[0].header.dtype.str[1:] in _CLASSIC_TYPES
    model = (is_classic and tree and tree.data_model) or "NETCDF4"
    with _library(), warnings.catch_warnings(action="ignore"):  # of the types that it converts
        for position, (name, group) in enumerate(sorted(groups.items())):
            _write_small(path, name, group, model, unlimited, "a" if position else "w")
    with _opened(path) as file:
        for field in fields:
            with _library():
                variable = _create(file[field.group] if field.group else file, field, unlimited)
            _fill(variable, field.blocks)


@contextmanager
def _library() -> Iterator[None]:
    """The library reports a full disk as a RuntimeError."""
    try:
        with LIBRARY:
            yield
    except RuntimeError as error:
        raise OSError(errno.EIO, str(error)) from error


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with _library():
        file = netCDF4.Dataset(path.absolute(), "r+")
    try:
        yield file
    finally:
        with _library():
            file.close()


def _write_small(
    path: Path, name: str, group: Any, model: Any, unlimited: set[str], mode: str
) -> None:
    group = group.copy()
    group.attrs, group.encoding = _storable(group.attrs), {}
    for variable in group.variables.values():
        variable.attrs = _storable(variable.attrs)
        if FILL_VALUE not in variable.attrs:
            variable.encoding[FILL_VALUE] = None  # or xarray adds one
        if variable.dtype.kind == "T":
            variable.data, variable.encoding = variable.to_numpy().astype(object), {}
    own = unlimited & set(group.dims)
    group.to_netcdf(
        path.absolute(),
        mode,
        format=model,
        group=name or None,
        engine="netcdf4",
        unlimited_dims=own,
    )


def _create(group: Any, field: ArrayToWrite, unlimited: set[str]) -> Any:
    header, encoding = field.header, field.header.encoding
    for dimension, size in header.sizes.items():
        owner = group
        while owner is not None and dimension not in owner.dimensions:
            owner = owner.parent
        if owner is None or (
            dimension not in unlimited and len(owner.dimensions[dimension]) != size
        ):
            group.createDimension(dimension, None if dimension in unlimited else size)
    settings = {
        key: encoding[key] for key in ("complevel", "shuffle", "fletcher32") if key in encoding
    }
    codec = next((name for name in ("zlib", "zstd", "bzip2") if encoding.get(name)), None)
    if not codec and any(encoding.get(name) for name in ("szip", "blosc", "compressors")):
        codec, settings = "zlib", settings | {"complevel": 1}
    attributes = _storable(header.attrs)
    variable = group.createVariable(
        field.name,
        header.dtype.newbyteorder("="),
        header.dims,
        compression=codec,
        chunksizes=chunks_of(header),
        fill_value=attributes.pop(FILL_VALUE, None),
        **settings,
    )
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    return variable


def _fill(variable: Any, blocks: Blocks) -> None:
    with _library():
        variable.set_auto_maskandscale(False)
        chunks = variable.chunking()
    for index, block in blocks(tuple(chunks) if isinstance(chunks, list) else None):
        with _library():
            variable[index] = block.astype(variable.dtype, copy=False)


def _storable(attributes: dict[Any, Any]) -> dict[str, Any]:
    """Zarr's attributes may be any JSON. What NetCDF has no type for is kept as that text."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, list):
            kinds = set(map(type, value))
            return bool(kinds) and (kinds <= {int, float} or kinds == {str})
        return value is not None and not isinstance(value, (bool, dict))

    return {key: one if is_plain(one) else json.dumps(one) for key, one in attributes.items()}
