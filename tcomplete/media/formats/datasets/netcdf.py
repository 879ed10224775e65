"""NetCDF 3 and 4."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import netCDF4
import xarray
from xarray.backends import CachingFileManager, NetCDF4DataStore

from tcomplete.media.cube import Cube
from tcomplete.media.formats.datasets import cf, chunked
from tcomplete.media.formats.datasets.groups import AS_STORED, Tree
from tcomplete.media.formats.datasets.guards import LIBRARY, check_netcdf
from tcomplete.media.formats.datasets.netcdf_writer import check, write
from tcomplete.media.formats.datasets.variable_stack import read_named
from tcomplete.media.options import ReadOptions

__all__ = ["check", "open_tree", "read", "read_slice", "write"]

# The defaults of the other types are numbers that data may well hold.
_UNWRITTEN = {code: float(netCDF4.default_fillvals[code]) for code in ("i2", "i4", "f4", "f8")}
_LEAST_CHUNK_BYTES = 16  # of the file, for the entry in its index


def open_tree(path: Path) -> Tree:
    """The file is open only during a read: the library can crash if one is open twice."""
    opener: Any = netCDF4.Dataset
    manager = CachingFileManager(opener, str(path.absolute()), mode="r")

    @contextmanager
    def access() -> Iterator[None]:
        with LIBRARY:
            try:
                yield
            finally:
                manager.close()

    with access(), warnings.catch_warnings(action="ignore"):
        root = manager.acquire()
        groups = {
            name: xarray.open_dataset(NetCDF4DataStore(manager, name or None, "r"), **AS_STORED)
            for name in _group_names(root)
        }
        return Tree(groups, access, root.data_model)


def _group_names(group: Any) -> Iterator[str]:
    yield group.path.strip("/")
    for inner in group.groups.values():
        yield from _group_names(inner)


def read(path: Path, options: ReadOptions) -> Cube:
    check_netcdf(path)
    variables = {
        name: replace(variable, unwritten=_UNWRITTEN.get(variable.dtype.str[1:]))
        for name, variable in open_tree(path).variables().items()
    }

    def read_one(name: str) -> Cube:
        field, most_chunks = variables[name], path.stat().st_size // _LEAST_CHUNK_BYTES
        chunked.check_chunks(path, field.shape, field.chunks, most_chunks)
        return cf.read(path, "netcdf", variables, name, options)

    return read_named(path, variables, options.var, read_one)


def read_slice(path: Path, options: ReadOptions) -> Cube:
    """One date of a series of files."""
    cube = cf.as_one_date(path, read(path, ReadOptions(var=options.var)))
    return replace(cube, layout=replace(cube.layout, leaves_unseen=True))
