"""The arrays of a MATLAB v7.3 file, in which structs are groups and cells are references."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from tcomplete.media.formats.variables import DEEPEST, MOST_ITEMS, settles

_REFERRED = "#refs#"
_NOT_NUMBERS = ("MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode")


def find_arrays(file: h5py.File, wanted: str | None) -> dict[str, h5py.Dataset]:
    """Under MATLAB's names for them, such as `X`, `data.frames`, `runs(2).X` or `results{3}`.

    Cells and arrays of structs are searched only if nothing else will do.
    """
    found = _search(file, {})
    if settles({name: dataset.shape or () for name, dataset in found.items()}, wanted):
        return found
    # Opened by name, an item knows its path; through a reference, it would have to search for it.
    groups = (group for name, group in _members(file) if name == _REFERRED)
    return _search(file, {item: item for group in groups for _, item in _members(group)})


def matlab_class(item: h5py.HLObject) -> str:
    stated = item.attrs.get("MATLAB_class", "")
    return stated.decode("latin-1") if isinstance(stated, bytes) else str(stated)


def mend_references(source: Path, copy: Path, name: str) -> None:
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
                    f"{name}{{{number}}}" if matlab_class(item) else f"{owner}({number}).{field}"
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
    is_text = matlab_class(item) == "char"
    return isinstance(item, h5py.Dataset) and item.dtype.kind not in "OS" and not is_text


def _holds_references(item: h5py.HLObject) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _referred(references: h5py.Dataset) -> Iterator[tuple[int, h5py.HLObject]]:
    """With their linear indices, which count from 1."""
    elsewhere = references.external or references.is_virtual
    if 0 < (references.size or 0) <= MOST_ITEMS and not elsewhere:
        for number, reference in enumerate(references[...].flat, 1):
            if reference:
                yield number, references.file[reference]
