"""Writing Zarr: into a copy of the source where that fits, else array by array."""

import base64
import math
import shutil
import struct
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats import ZARR_METADATA, is_zarr
from tcomplete.media.formats.datasets import cf, chunked
from tcomplete.media.formats.datasets.cf_coding import FILL_VALUE, attributes_of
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

DIMENSIONS = "_ARRAY_DIMENSIONS"  # where version 2 has their names
_CODECS = ("compressors", "filters", "serializer")


def targets(path: Path, layout: Layout) -> list[Path]:
    return [path / name for name in ZARR_METADATA]


def check(path: Path, layout: Layout) -> list[str]:
    """An old store is replaced whole, so it must be nothing but a store."""
    if path.is_dir() and any(path.iterdir()) and not is_zarr(path):
        raise InputError(
            f"{path}: is a folder of other things, not a Zarr store; choose another name"
        )
    target = path.resolve()
    for file in map(Path.resolve, layout.files):
        if file.is_relative_to(target) or target.is_relative_to(file):
            raise InputError(f"{path}: is part of the input; write to another name")
    return warnings_for(layout, "zarr")


def write(path: Path, cube: Cube) -> None:
    layout, source = cube.layout, source_of(cube.layout)
    with warnings.catch_warnings(action="ignore"):  # of what version 3 has not yet specified
        if source and fits_in_place(layout, "zarr"):
            shutil.copytree(source.path, path, copy_function=shutil.copyfile)
            for folder in (path, *filter(Path.is_dir, path.rglob("*"))):
                folder.chmod(folder.stat().st_mode | 0o700)  # the source may be read-only
            root: Any = zarr.open(LocalStore(path), mode="r+")
            for name, blocks in variables_in_place(cube, path.parent):
                _fill(root if isinstance(root, zarr.Array) else root[name], blocks)
            return
        tree = source_tree(layout)
        # Version 2 is what every reader knows.
        version: Any = 3 if source and (source.path / "zarr.json").is_file() else 2
        store = LocalStore(path)
        if source and not tree:
            _write_plain(store, cube, source, version)
            return
        groups, fields = contents(cube, tree, path.parent)
        for name, group in sorted(groups.items()):
            _write_small(store, name, group, version)
        for field in fields:
            _fill(_create(store, field, version), field.blocks)
        zarr.consolidate_metadata(store)


def _write_plain(store: LocalStore, cube: Cube, source: cf.CfSource, version: Any) -> None:
    """An array without names keeps the order of its axes, which nothing else would tell."""
    layout = cube.layout
    array = zarr.create_array(
        store,
        name=layout.variable if (source.path / source.name).is_dir() else None,
        shape=chunked.shape_in(layout.shape, source.axes),
        dtype=layout.dtype,
        attributes=_as_json(attributes_of(layout)),
        zarr_format=version,
    )
    _fill(array, partial(chunked.blocks, cube, source.axes, store.root.parent))


def _as_json(attributes: dict[Any, Any]) -> dict[str, Any]:
    return {
        str(key): value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
        for key, value in attributes.items()
    }


def _write_small(store: LocalStore, name: str, group: Any, version: int) -> None:
    group = group.copy()
    for variable in group.variables.values():
        kept = _CODECS if variable.dtype.kind in "uif" else ()
        variable.encoding = {k: v for k, v in variable.encoding.items() if k in kept}
        if FILL_VALUE not in variable.attrs:
            variable.encoding[FILL_VALUE] = None  # or xarray adds one
    group.to_zarr(store, mode="a", group=name or None, zarr_format=version, consolidated=False)


def _create(store: LocalStore, field: ArrayToWrite, version: Any) -> Any:
    header = field.header
    attributes = _as_json(header.attrs)
    fill_value = attributes.pop(FILL_VALUE, None)
    settings = {key: header.encoding[key] for key in _CODECS if key in header.encoding}
    chunks = chunks_of(header) or _new_chunks(header)
    if version == 2:
        attributes[DIMENSIONS] = list(header.dims)
        settings.pop("serializer", None)
    else:
        settings["dimension_names"] = header.dims
        if shards := header.encoding.get("shards"):
            settings["shards"], chunks = shards, header.encoding["chunks"]
        if fill_value is not None:  # as xarray spells it, since JSON has no NaN
            packed = base64.standard_b64encode(struct.pack("<d", fill_value)).decode()
            attributes[FILL_VALUE] = packed if header.dtype.kind == "f" else fill_value
    return zarr.create_array(
        store,
        name=f"{field.group}/{field.name}".strip("/"),
        shape=header.shape,
        dtype=header.dtype.newbyteorder("="),
        chunks=chunks,
        fill_value=fill_value,
        attributes=attributes,
        zarr_format=version,
        **settings,
    )


def _new_chunks(header: Any) -> tuple[int, ...]:
    """Tiles of the last two dimensions, as deep as makes them worth a file."""
    tile = [min(size, 1024) for size in header.shape[-2:]]
    deep = max(1, (1 << 18) // math.prod(header.shape[1:-2], start=math.prod(tile)))
    return (*(min(size, deep) for size in header.shape[:-2][:1]), *header.shape[1:-2], *tile)


def _fill(array: Any, blocks: Blocks) -> None:
    if array.fill_value is None:  # an absent chunk would then have no defined value
        config: Any = {"write_empty_chunks": True}
        array = zarr.Array(zarr.AsyncArray(array.metadata, array.store_path, config))
    for index, block in blocks(array.shards or array.chunks):
        array[index] = block.astype(array.dtype, copy=False)
