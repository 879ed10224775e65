"""Zarr stores of version 2 and 3 in a local directory: data sets, or plain arrays."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray
import zarr
from zarr.storage import LocalStore

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube
from tcomplete.media.formats import is_zarr
from tcomplete.media.formats.datasets import cf, chunked
from tcomplete.media.formats.datasets.cf_variables import Variable
from tcomplete.media.formats.datasets.groups import AS_STORED, Tree
from tcomplete.media.formats.datasets.variable_stack import read_named
from tcomplete.media.formats.datasets.zarr_writer import DIMENSIONS, check, targets, write
from tcomplete.media.guards import check_array, damaged
from tcomplete.media.options import ReadOptions

__all__ = ["check", "open_tree", "read", "sources", "targets", "write"]


def sources(path: Path) -> list[Path]:
    return sorted(file for file in path.rglob("*") if file.is_file())


def open_tree(path: Path) -> Tree | None:
    """None for plain arrays, whose dimensions have no names."""
    arrays = _arrays(path)
    if "" in arrays or not all(all(_dimensions(array)) for array in arrays.values()):
        return None
    with warnings.catch_warnings(action="ignore"):
        groups = xarray.open_groups(_store(path), engine="zarr", consolidated=False, **AS_STORED)
    return Tree({name.strip("/."): group for name, group in groups.items()})


def read(path: Path, options: ReadOptions) -> Cube:
    if not is_zarr(path):
        raise damaged(path, "not a directory with Zarr's metadata")
    arrays, tree = _arrays(path), open_tree(path)
    variables = tree.variables() if tree else {n or "data": _plain(a) for n, a in arrays.items()}

    def read_one(name: str) -> Cube:
        array = arrays[name if name in arrays else ""]
        # Nought is the library's default, and so says nothing.
        if array.dtype.kind in "uif" and array.fill_value:
            variables[name] = replace(variables[name], unwritten=array.fill_value.item())
        files = sources(path / array.path)
        size = sum(file.stat().st_size for file in files)
        check_array(path, array.shape, array.dtype, size)
        most_chunks = size // 16 if array.shards else len(files)
        chunked.check_chunks(path, array.shape, array.chunks, most_chunks)
        return cf.read(path, "zarr", variables, name, options)

    return read_named(path, variables, options.var, read_one)


def _store(path: Path) -> Any:
    return LocalStore(path.absolute(), read_only=True)


def _arrays(path: Path) -> dict[str, Any]:
    """Each array by its own metadata, which must not ask for Python objects to be unpickled."""
    for file in (*path.rglob(".zarray"), *path.rglob("zarr.json")):
        metadata = json.loads(file.read_bytes())
        codecs = json.dumps([metadata.get(key) for key in ("compressor", "filters", "codecs")])
        if "pickle" in codecs.lower():
            raise InputError(
                f"{path}: holds Python objects, which are never unpickled; save it without them"
            )
    with warnings.catch_warnings(action="ignore"):
        if (path / ".zarray").is_file() or _node_type(path) == "array":
            return {"": zarr.open_array(_store(path), mode="r")}
        root = zarr.open_group(_store(path), mode="r", use_consolidated=False)
        return {
            name: one for name, one in root.members(max_depth=None) if isinstance(one, zarr.Array)
        }


def _node_type(path: Path) -> str | None:
    metadata = path / "zarr.json"
    return json.loads(metadata.read_bytes()).get("node_type") if metadata.is_file() else None


def _dimensions(array: Any) -> tuple[str, ...]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get(DIMENSIONS)
    return tuple(name or "" for name in names or [""] * array.ndim)


def _plain(array: Any) -> Variable:
    names, attributes = _dimensions(array), dict(array.attrs)
    return Variable(names, array.shape, array.dtype, attributes, array.__getitem__, array.chunks)
