"""Reading and replacing the values of one array in a MATLAB file from v5 to v7."""

import math
import struct
import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from tcomplete.media.formats.matlab.elements import (
    HEADER_BYTES,
    LOGICAL,
    MATRIX,
    STORAGE,
    Cursor,
    MatrixElement,
    byte_order,
    read_pieces,
)
from tcomplete.media.guards import check_length, damaged, writing
from tcomplete.media.raw import RawArray

_NEW_HEADER = b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + b"\0\x01IM"
_OBJECTS_POINTER = 116  # where the header says which element holds strings, tables and the like


@dataclass(frozen=True)
class Values:
    """An array to write, in blocks that follow MATLAB's order."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    class_id: int
    logical: bool
    blocks: Iterable[np.ndarray]


def stored_array(path: Path, variable: MatrixElement) -> RawArray:
    """The values with their axes reversed; compressed ones are inflated into a nameless file."""
    array = RawArray(path.absolute(), variable.shape[::-1], variable.dtype)
    element = variable.element
    if not element.compressed:
        array = replace(array, offset=element.start + variable.values_at)
        check_length(path, array.end)
        return array
    inflated = tempfile.TemporaryFile()  # noqa: SIM115
    array = replace(array, file=inflated)
    weakref.finalize(array, inflated.close)
    with path.open("rb") as file, writing(Path(tempfile.gettempdir())):
        cursor = Cursor(element.pieces(file))
        cursor.skip(variable.values_at)
        inflated.writelines(cursor.until(variable.values_at + array.end))
        inflated.flush()
        cursor.skip(1 << 32)  # to the checksum
    overlong = not variable.parents and cursor.at > variable.values_at + array.end + 8
    if inflated.tell() != array.end or overlong:
        raise damaged(path, "a variable's length does not match its shape")
    return array


def write_new(file: IO[bytes], name: str, values: Values) -> None:
    file.write(_NEW_HEADER)
    _write_matrix(file, "<", name, values)


def write_copy(
    file: IO[bytes], source: Path, name: str, old: MatrixElement, values: Values
) -> None:
    """The source with other values for one array. The variable that holds it is not compressed."""
    element = old.element
    with source.open("rb") as original:
        header = original.read(HEADER_BYTES)
        order = byte_order(header)
        file.writelines(read_pieces(original, 0, element.start))
        cursor, lengths = Cursor(element.pieces(original)), {}
        for parent in old.parents:
            file.writelines(cursor.until(parent + 4))
            lengths[parent] = struct.unpack(f"{order}I", cursor.read(4))[0]
            file.write(bytes(4))
        file.writelines(cursor.until(old.start))
        _write_matrix(file, order, "" if old.parents else name, values)
        longer = file.tell() - element.start - old.end
        if old.parents:
            cursor.skip(old.end)
            file.writelines(cursor.until(8 + lengths[0]))
        growth, size = file.tell() - element.end, source.stat().st_size
        file.writelines(read_pieces(original, element.end, size))
    for parent, length in lengths.items():
        file.seek(element.start + parent + 4)
        file.write(struct.pack(f"{order}I", length + longer))
    (objects,) = struct.unpack_from(f"{order}Q", header, _OBJECTS_POINTER)
    if element.end <= objects < size:
        file.seek(_OBJECTS_POINTER)
        file.write(struct.pack(f"{order}Q", objects + growth))


def _write_matrix(file: IO[bytes], order: str, name: str, values: Values) -> None:
    def tag(dtype: str, length: int) -> bytes:
        storage = next(code for code in STORAGE if STORAGE[code] == dtype)
        return struct.pack(f"{order}II", storage, length)

    def part(dtype: str, numbers: Iterable[int]) -> bytes:
        content = np.fromiter(numbers, order + dtype).tobytes()
        return tag(dtype, len(content)) + content + bytes(-len(content) % 8)

    code, length = values.dtype.str[1:], math.prod(values.shape) * values.dtype.itemsize
    head = part("u4", (values.class_id | LOGICAL * values.logical, 0)) + part("i4", values.shape)
    head += part("i1", name.encode()) + tag(code, length)
    file.write(struct.pack(f"{order}II", MATRIX, len(head) + length + -length % 8) + head)
    for block in values.blocks:
        file.write(block.astype(order + code, copy=False).tobytes())
    file.write(bytes(-length % 8))
