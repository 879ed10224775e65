"""Writing one data set of an HDF5 file, among the source's others if it had any."""

import posixpath
import shutil
from pathlib import Path
from typing import Any

import h5py

from tcomplete.media.axes import CUBE_AXES, axes_to_write
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.datasets import cf, chunked
from tcomplete.media.formats.datasets.cf_coding import (
    VALUE_ATTRIBUTES,
    attributes_of,
    has_one_packing,
)
from tcomplete.media.formats.datasets.variable_stack import cubes_of, layouts_of
from tcomplete.media.formats.sameness import is_as_read
from tcomplete.media.streaming import stream

_MATLAB_HEADER_BYTES = 512
_LINKS = (
    *("DIMENSION_LIST", "REFERENCE_LIST", "CLASS", "NAME"),
    *("_Netcdf4Coordinates", "_Netcdf4Dimid"),
)


def check(path: Path, layout: Layout) -> list[str]:
    found = []
    if not all(map(has_one_packing, layouts_of(layout) if _is_from_hdf5(layout) else [layout])):
        found.append(
            "the scales and offsets differ between bands, and are not kept; .tif and .nc keep them"
        )
    is_cropped = (layout.source_shape or layout.shape)[:2] != layout.shape[:2]
    if is_cropped and layout.geo and (layout.variable or "").startswith("HDFEOS/"):
        found.append("a cropped variable loses its place on the HDF-EOS grid; .tif and .nc keep it")
    return found


def write(path: Path, cube: Cube) -> None:
    for one in cubes_of(cube, path.parent) if _is_from_hdf5(cube.layout) else [cube]:
        write_dataset(
            path, one, one.layout.variable or "data", attributes_of(one.layout), matlab=False
        )


def _is_from_hdf5(layout: Layout) -> bool:
    return isinstance(layout.details, cf.CfSource) and layout.details.container == "hdf5"


def write_dataset(
    path: Path, cube: Cube, name: str, attributes: dict[str, Any], *, matlab: bool
) -> None:
    """Write the cube into a copy of its source if that is of the same kind, else a new file."""
    layout, source = cube.layout, cube.layout.details
    if not isinstance(source, cf.CfSource) or source.container != ("mat" if matlab else "hdf5"):
        source = None
    axes = tuple(axes_to_write(layout, matlab=matlab)[:: -1 if matlab else 1])
    is_in_folder = layout.format == "folder"
    if source and (is_in_folder or "".join(source.axes) == "".join(axes)):
        axes = source.axes
    shape = chunked.shape_in(layout.shape, axes)
    if source and not path.exists():  # It exists if another variable was written first.
        shutil.copyfile(source.path, path)
    settings = {"userblock_size": _MATLAB_HEADER_BYTES} if matlab and not source else {}
    # Through a Python file, a full disk is a plain OSError.
    with (
        path.open("r+b" if source else "w+b") as stored,
        h5py.File(stored, "r+" if source else "w", **settings) as file,
    ):
        if source:
            same = is_as_read(layout, source.layout)
            dataset = _fitted(file, name, shape, axes, layout, same)
            for key in () if same or matlab else set(VALUE_ATTRIBUTES) & set(dataset.attrs):
                del dataset.attrs[key]
            dataset.attrs.update({} if same else attributes)
        else:
            dataset = file.create_dataset(name, shape, layout.dtype)
            dataset.attrs.update(attributes)
        if dataset.chunks or "" in axes:
            blocks = chunked.blocks(cube, axes, path.parent, dataset.chunks)
        else:
            blocks = stream(cube, "".join(axes), path.parent)
        for index, block in blocks:
            dataset[index] = block.astype(dataset.dtype, copy=False)


def _fitted(
    file: h5py.File,
    name: str,
    shape: tuple[int, ...],
    axes: tuple[str, ...],
    layout: Layout,
    same: bool,
) -> h5py.Dataset:
    """The source's data set, or one in its place and manner that can take the cube."""
    old = file[name]
    dtype = old.dtype if same or old.dtype.newbyteorder("=") == layout.dtype else layout.dtype
    if dtype.kind == "b":
        dtype = layout.dtype
    if old.shape == shape and dtype == old.dtype and old.scaleoffset is None:
        return old
    storage: dict[str, Any] = {}
    if old.chunks and old.ndim == len(shape):
        storage = {"chunks": tuple(map(min, old.chunks, shape)), "shuffle": old.shuffle}
        if old.compression in ("gzip", "lzf"):
            storage |= {"compression": old.compression, "compression_opts": old.compression_opts}
    new = file.create_dataset(None, shape, dtype, **storage)
    new.attrs.update({key: old.attrs[key] for key in old.attrs if key not in _LINKS})
    scales = (
        [(k, scale) for k, one in enumerate(old.dims) for scale in one.values()]
        if layout.named_axes and "DIMENSION_LIST" in old.attrs
        else []
    )
    for k, scale in scales:
        old.dims[k].detach_scale(scale)
    del file[name]
    file[name] = new
    for k, scale in scales if old.ndim == len(shape) else ():
        if scale.shape != shape[k : k + 1]:
            new.dims[k].label = label = new.dims[k].label or posixpath.basename(scale.name)
            start = (*layout.origin, 0)[CUBE_AXES.index(axes[k])]
            scale = _cut_scale(file, f"{name}_{label}", scale, slice(start, start + shape[k]))
        new.dims[k].attach_scale(scale)
    return new


def _cut_scale(file: h5py.File, name: str, scale: h5py.Dataset, part: slice) -> h5py.Dataset:
    """A scale of the variable's own, since the other variables still need the whole one."""
    values, attributes = scale[part], {k: scale.attrs[k] for k in scale.attrs if k not in _LINKS}
    file.pop(name, None)
    cut = file.create_dataset(name, data=values)
    cut.attrs.update(attributes)
    cut.make_scale(posixpath.basename(name))
    return cut
