"""NetCDF 3 and 4."""

import errno
import json
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats import cf, chunked, datasets
from tcomplete.media.formats.cf_coding import FILL_VALUE
from tcomplete.media.formats.datasets import Field, Groups
from tcomplete.media.formats.netcdf_checks import check_file
from tcomplete.media.options import ReadOptions

_CLASSIC_TYPES = ("i1", "i2", "i4", "f4", "f8")
# The defaults of the other types are numbers that data may well hold.
_UNWRITTEN = {code: float(netCDF4.default_fillvals[code]) for code in ("i2", "i4", "f4", "f8")}
_LEAST_CHUNK_BYTES = 16  # of the file, for the entry in its index


def open_groups(path: Path) -> Groups:
    return datasets.open_groups(path.absolute(), engine="netcdf4")


def read(path: Path, options: ReadOptions) -> Cube:
    check_file(path)
    variables = {
        name: replace(variable, unwritten=_UNWRITTEN.get(variable.dtype.str[1:]))
        for name, variable in datasets.variables_of(open_groups(path)).items()
    }
    name = cf.choose_field(path, variables, options.var)
    field = variables[name]
    chunked.check_chunks(path, field.shape, field.chunks, path.stat().st_size // _LEAST_CHUNK_BYTES)
    return cf.read(path, "netcdf", variables, name, options)


def read_slice(path: Path, options: ReadOptions) -> Cube:
    """One date of a series of files."""
    cube = read(path, ReadOptions(var=options.var))
    if (depth := cube.layout.shape[2]) > 1:
        raise InputError(
            f"{path}: has {depth} slices, so it is not one date of a series; give it on its own, "
            "or join the files with ncrcat or xarray.open_mfdataset"
        )
    return replace(cube, layout=replace(cube.layout, leaves_unseen=True))


def check(path: Path, layout: Layout) -> list[str]:
    if layout.dtype == np.float16:
        raise InputError(f"{path}: NetCDF has no float16; write .zarr, .h5 or .npy")
    return datasets.warnings_for(layout)


def write(path: Path, cube: Cube) -> None:
    layout, source = cube.layout, datasets.source_of(cube.layout)
    with _library_errors():
        if source and datasets.fits_in_place(layout, "netcdf"):
            shutil.copyfile(source.path, path)
            with netCDF4.Dataset(path, "r+") as file:
                _fill(
                    file[source.name], lambda c: chunked.blocks(cube, source.axes, c, path.parent)
                )
            return
        groups = datasets.source_groups(layout)
        unlimited = {
            d for one in (groups or {}).values() for d in one.encoding.get("unlimited_dims", ())
        }
        groups, fields = datasets.contents(cube, groups, path.parent)
        model = _data_model(source, fields[0])
        for position, (name, group) in enumerate(sorted(groups.items())):
            _write_small(path, name, group, model, unlimited, "a" if position else "w")
        with netCDF4.Dataset(path, "r+") as file:
            for field in fields:
                _fill(
                    _create(file[field.group] if field.group else file, field, unlimited),
                    field.blocks,
                )


@contextmanager
def _library_errors() -> Iterator[None]:
    """The library reports a full disk as a RuntimeError, and xarray warns of what it converts."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except RuntimeError as error:
        raise OSError(errno.EIO, str(error)) from error


def _data_model(source: cf.Source | None, field: Field) -> str:
    if source and source.container == "netcdf" and field.header.dtype.str[1:] in _CLASSIC_TYPES:
        with netCDF4.Dataset(source.path) as file:
            return str(file.data_model)
    return "NETCDF4"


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
        path, mode, format=model, group=name or None, engine="netcdf4", unlimited_dims=own
    )


def _create(group: Any, field: Field, unlimited: set[str]) -> Any:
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
        chunksizes=datasets.chunks_of(header),
        fill_value=attributes.pop(FILL_VALUE, None),
        **settings,
    )
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    return variable


def _fill(variable: Any, blocks: datasets.Blocks) -> None:
    variable.set_auto_maskandscale(False)
    chunks = variable.chunking()
    for index, block in blocks(tuple(chunks) if isinstance(chunks, list) else None):
        variable[index] = block.astype(variable.dtype, copy=False)


def _storable(attributes: dict[Any, Any]) -> dict[str, Any]:
    """Zarr's attributes may be any JSON. What NetCDF has no type for is kept as that text."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, list):
            return (
                len({type(item) is str for item in value}) == 1
                and all(map(is_plain, value))
                and not isinstance(value[0], list)
            )
        return value is not None and not isinstance(value, (bool, dict))

    return {
        key: value if is_plain(value) else json.dumps(value) for key, value in attributes.items()
    }
