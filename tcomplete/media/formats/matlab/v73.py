"""MATLAB v7.3: HDF5 with the axes in reverse, structs as groups and cells as references."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from tcomplete.box import whole
from tcomplete.media.axes import array_cube
from tcomplete.media.cube import Cube
from tcomplete.media.formats.datasets import cf
from tcomplete.media.formats.datasets.cf_coding import declared
from tcomplete.media.formats.datasets.guards import is_elsewhere
from tcomplete.media.formats.datasets.hdf5 import open_variable
from tcomplete.media.formats.datasets.hdf5_writer import write_dataset
from tcomplete.media.formats.matlab import unmixing
from tcomplete.media.formats.matlab.elements import DEEPEST, MOST_ITEMS
from tcomplete.media.formats.variables import choose_variable, has_choice
from tcomplete.media.options import ReadOptions

_HEADER = b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\x02IM"
_REFERRED = "#refs#"
_NOT_NUMBERS = ("MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode")


def read(path: Path, options: ReadOptions) -> Cube:
    with h5py.File(path, "r", locking=False) as file:
        found = _find_arrays(file, options.var)
        shapes = {name: (dataset.shape or ())[::-1] for name, dataset in found.items()}
        name = choose_variable(path, shapes, options.var)
        variable = open_variable(path, name, dataset := found[name])
        cube = array_cube(
            path,
            shapes[name],
            np.dtype(bool) if _matlab_class(dataset) == "logical" else variable.dtype,
            variable.read,
            options,
            matlab=True,
            fortran=True,
            variable=name,
            nodata=declared(variable.attributes, variable.dtype, 1)[0],
            details=cf.CfSource("mat", path.absolute(), dataset.name, (), None),
        )

        def scalar(other: str) -> float:
            return open_variable(path, other, found[other]).read(whole((1, 1))).item()

        return unmixing.as_cube(cube, shapes, scalar, options)


def write(path: Path, cube: Cube, name: str, class_name: str) -> None:
    write_dataset(path, cube, name, {"MATLAB_class": np.bytes_(class_name)}, matlab=True)
    _mend_references(next(iter(cube.layout.files), path), path, name)
    with path.open("r+b") as file:
        file.write(_HEADER)


def _find_arrays(file: h5py.File, wanted: str | None) -> dict[str, h5py.Dataset]:
    """Under MATLAB's names for them, such as `X`, `data.frames`, `runs(2).X` or `results{3}`.

    Cells and arrays of structs are searched only if nothing else will do.
    """
    found = _search(file, {})
    if has_choice({name: dataset.shape or () for name, dataset in found.items()}, wanted):
        return found
    # Opened by name, an item knows its path; through a reference, it would have to search for it.
    groups = (group for name, group in _members(file) if name == _REFERRED)
    return _search(file, {item: item for group in groups for _, item in _members(group)})


def _matlab_class(item: h5py.HLObject) -> str:
    stated = item.attrs.get("MATLAB_class", "")
    return stated.decode("latin-1") if isinstance(stated, bytes) else str(stated)


def _mend_references(source: Path, copy: Path, name: str) -> None:
    """A data set that was made anew in the copy has another address than its cell remembers."""
    if not name.lstrip("/").startswith(_REFERRED):
        return
    with h5py.File(source, "r", locking=False) as old, h5py.File(copy, "r+", locking=False) as new:

        def mend(holder: str, item: h5py.HLObject) -> None:
            for number, referred in _referred(item) if _holds_references(item) else ():
                if referred == old[name]:
                    new[holder][np.unravel_index(number - 1, item.shape)] = new[name].ref

        old.visititems(mend)


def _search(file: h5py.File, items: dict[h5py.HLObject, h5py.HLObject]) -> dict[str, h5py.Dataset]:
    seen: set[h5py.HLObject] = set()

    def walk(name: str, item: h5py.HLObject, depth: int) -> Iterator[tuple[str, h5py.Dataset]]:
        if depth > DEEPEST or item in seen or any(key in item.attrs for key in _NOT_NUMBERS):
            return
        seen.add(item)
        if isinstance(item, h5py.Group):
            for field, inner in _members(item):
                yield from walk(f"{name}.{field}", inner, depth + 1)
        elif _holds_references(item):
            owner, _, field = name.rpartition(".")
            for number, referred in _referred(item) if items else ():
                # Without a class, it is one field of an array of structs.
                inner = (
                    f"{name}{{{number}}}" if _matlab_class(item) else f"{owner}({number}).{field}"
                )
                yield from walk(inner, items[referred], depth + 1) if referred in items else ()
        elif _holds_numbers(item):
            yield name, item

    tops = [(name, item) for name, item in _members(file) if not name.startswith("#")]
    return dict(found for name, item in tops for found in walk(name, item, 0))


def _members(group: h5py.Group) -> Iterator[tuple[str, h5py.HLObject]]:
    """Only hard links are followed, so a search never leaves the file."""
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name, group[name]


def _holds_numbers(item: h5py.HLObject) -> bool:
    is_text = _matlab_class(item) == "char"
    return isinstance(item, h5py.Dataset) and item.dtype.kind not in "OS" and not is_text


def _holds_references(item: h5py.HLObject) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _referred(references: h5py.Dataset) -> Iterator[tuple[int, h5py.HLObject]]:
    """With their linear indices, which count from 1."""
    if 0 < (references.size or 0) <= MOST_ITEMS and not is_elsewhere(references):
        for number, reference in enumerate(references[...].flat, 1):
            if reference:
                yield number, references.file[reference]
