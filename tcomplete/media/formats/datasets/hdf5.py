"""HDF5, read by the CF conventions."""

import posixpath
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tcomplete.box import Box, extent
from tcomplete.media.cube import Cube
from tcomplete.media.formats.datasets import cf, chunked, hdf_eos
from tcomplete.media.formats.datasets.cf_coding import text
from tcomplete.media.formats.datasets.cf_variables import Variable
from tcomplete.media.formats.datasets.guards import is_elsewhere, refuse_hdf4, stored_elsewhere
from tcomplete.media.formats.datasets.hdf5_writer import check, write
from tcomplete.media.formats.datasets.variable_stack import read_named
from tcomplete.media.guards import MAX_LOADED_BYTES, check_limit
from tcomplete.media.options import ReadOptions

__all__ = ["check", "open_variable", "read", "read_slice", "write"]

# NetCDF stores a dimension without coordinates as a scale of zeros.
_NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable"


def read(path: Path, options: ReadOptions) -> Cube:
    refuse_hdf4(path)
    with h5py.File(path, "r", locking=False) as file:
        found = _find_arrays(file)
        variables = {name: _variable(path.absolute(), one) for name, one in found.items()}
        inside = {name: variables[name] for name, one in found.items() if not is_elsewhere(one)}

        def read_one(name: str) -> Cube:
            inside[name] = hdf_eos.on_its_grid(file, name, open_variable(path, name, found[name]))
            return cf.read(path, "hdf5", inside, name, options)

        return read_named(path, variables, options.var, read_one)


def read_slice(path: Path, options: ReadOptions) -> Cube:
    """One date of a series of files."""
    return cf.as_one_date(path, read(path, ReadOptions(var=options.var)))


def open_variable(path: Path, name: str, dataset: h5py.Dataset) -> Variable:
    """The data set that is to be read, unless that would leave the file or take for ever."""
    if is_elsewhere(dataset):
        raise stored_elsewhere(path, name)
    variable = _variable(path.absolute(), dataset)
    check_limit(path, (*(dataset.chunks or ()), dataset.dtype.itemsize), MAX_LOADED_BYTES, "bytes")
    stored = dataset.id.get_num_chunks() if dataset.chunks else 0
    if not chunked.has_too_many_absent(variable.shape, dataset.chunks, stored):
        return variable
    read_part = partial(_read_sparse, variable, _corners(dataset), dataset.fillvalue)
    return replace(variable, read=read_part)


def _find_arrays(file: h5py.File) -> dict[str, h5py.Dataset]:
    found = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        # GDAL stores a grid mapping as one character.
        if item.dtype.kind in "OS" and "grid_mapping_name" not in item.attrs:
            return
        if not text(item.attrs, "NAME").startswith(_NO_COORDINATE):
            found[name] = item

    # This follows hard links only, so it never leaves the file.
    file.visititems(visit)
    return found


def _variable(path: Path, dataset: h5py.Dataset) -> Variable:
    name, attributes = dataset.name, {}
    for key in dataset.attrs:
        try:
            if not key.endswith("_LIST"):
                attributes[key] = dataset.attrs[key]
        except (OSError, TypeError):  # of a type that NumPy lacks
            continue

    def read_part(index: Box) -> np.ndarray:
        with h5py.File(path, "r", locking=False) as file:
            return file[name][index]

    shape, names = dataset.shape or (), _dimensions(dataset, attributes)
    return Variable(names, shape, dataset.dtype, attributes, read_part, dataset.chunks)


def _dimensions(dataset: h5py.Dataset, attributes: dict[str, Any]) -> tuple[str, ...]:
    """Their labels or the names of their scales, or else NASA's list of them."""
    rank = len(dataset.shape or ())
    if rank == 1 and dataset.is_scale:
        return (posixpath.basename(dataset.name),)
    if {"DIMENSION_LIST", "DIMENSION_LABELS"} & set(dataset.attrs):
        try:
            return tuple(
                one.label or (posixpath.basename(one[0].name) if len(one) else "")
                for one in dataset.dims
            )
        except (RuntimeError, TypeError, KeyError):  # a scale that was deleted, or not copied
            pass
    listed = text(attributes, "DimensionNames").replace(",", " ").split()
    return tuple(listed) if len(listed) == rank else ("",) * rank


def _corners(dataset: h5py.Dataset) -> np.ndarray:
    """Where each chunk that the file holds begins."""
    found: list[tuple[int, ...]] = []
    dataset.id.chunk_iter(lambda chunk: found.append(chunk.chunk_offset))
    return np.array(found, np.int64).reshape(-1, dataset.ndim)


def _read_sparse(variable: Variable, corners: np.ndarray, fill: Any, index: Box) -> np.ndarray:
    """Read only the stored chunks: the library is as slow with each absent one."""
    block = np.full(extent(index), fill, variable.dtype)
    start, stop = np.array([(part.start, part.stop) for part in index]).T
    lows, highs = np.maximum(corners, start), np.minimum(corners + np.array(variable.chunks), stop)
    inside = (lows < highs).all(axis=1)
    for low, high in zip(lows[inside], highs[inside], strict=True):
        block[tuple(map(slice, low - start, high - start))] = variable.read(
            tuple(map(slice, low, high))
        )
    return block
