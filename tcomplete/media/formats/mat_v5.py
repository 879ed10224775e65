"""The container of MATLAB files from v5 to v7: a header, then one tagged element a variable.

SciPy reads these too, but only whole, and a damaged type code crashes it.
"""

import math
import struct
import tempfile
import weakref
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from tcomplete.media.guards import check_length, damaged, writing
from tcomplete.media.raw import RawArray

HEADER_BYTES = 128
CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORAGE |= {12: "i8", 13: "u8"}
_NEW_HEADER = b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + b"\0\x01IM"
_OBJECTS_POINTER = 116  # where the header says which element holds strings, tables and the like
_MATRIX, _COMPRESSED, _COMPLEX = 14, 15, 0x800
_PIECE = 1 << 20


@dataclass(frozen=True)
class Variable:
    """A numeric variable, and where its element lies in the file."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]  # as stored, which may be narrower than its class
    class_id: int
    start: int = 0
    end: int = 0
    compressed: bool = False
    values_at: int = 0  # within the element, once inflated


def list_variables(path: Path) -> dict[str, Variable]:
    variables = {}
    with path.open("rb") as file:
        order = _byte_order(file.read(HEADER_BYTES))
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            start, compressed = file.tell() - 8, kind == _COMPRESSED
            end = file.tell() + length
            check_length(path, end)
            head = file.read(min(length, 4096))
            head = zlib.decompressobj().decompress(head, 4096) if compressed else tag + head
            file.seek(end)
            flags = struct.unpack_from(f"{order}I", head, 16)[0] if head[16:] else 0
            if flags & 0xFF not in CLASSES:
                continue
            _, (_, sizes), (_, name), (storage, values) = islice(_parts(head, order), 4)
            if storage not in _STORAGE:
                raise damaged(path, "a variable has an unknown type")
            shape = tuple(np.frombuffer(head[sizes], f"{order}i4").tolist())
            dtype = np.dtype(order + _STORAGE[storage])
            if values.stop - values.start != math.prod(shape) * dtype.itemsize:
                raise damaged(path, "a variable's length does not match its shape")
            dtype = np.dtype(complex) if flags & _COMPLEX else dtype
            variables[head[name].decode("latin-1")] = Variable(
                shape, dtype, flags & 0xFF, start, end, compressed, values.start
            )
    variables.pop("", None)  # the element for objects poses as a nameless array
    return variables


def stored_array(path: Path, variable: Variable) -> RawArray:
    """The values with their axes reversed; compressed ones are inflated into a nameless file."""
    array = RawArray(path.absolute(), variable.shape[::-1], variable.dtype, variable.values_at)
    if not variable.compressed:
        array = replace(array, offset=variable.start + variable.values_at)
        check_length(path, array.end)
        return array
    inflated = tempfile.TemporaryFile()  # noqa: SIM115
    array = replace(array, file=inflated)
    weakref.finalize(array, inflated.close)
    inflater = zlib.decompressobj()
    with path.open("rb") as file, writing(Path(tempfile.gettempdir())):
        for piece in _pieces(file, variable.start + 8, variable.end):
            while piece and not inflater.eof and inflated.tell() <= array.end + 8:
                inflated.write(inflater.decompress(piece, _PIECE))
                piece = inflater.unconsumed_tail
        inflated.write(inflater.decompress(b"", _PIECE))
        inflated.flush()
    if not array.end <= inflated.tell() <= array.end + 8:
        raise damaged(path, "a variable's length does not match its shape")
    return array


def write_new(file: IO[bytes], name: str, variable: Variable, blocks: Iterable[np.ndarray]) -> None:
    file.write(_NEW_HEADER)
    _write_element(file, "<", name, variable, blocks)


def write_copy(
    file: IO[bytes], source: Path, name: str, variable: Variable, blocks: Iterable[np.ndarray]
) -> None:
    """The source byte for byte, but for the element that `variable` places."""
    with source.open("rb") as original:
        header = original.read(HEADER_BYTES)
        order = _byte_order(header)
        file.writelines(_pieces(original, 0, variable.start))
        _write_element(file, order, name, variable, blocks)
        growth, size = file.tell() - variable.end, source.stat().st_size
        file.writelines(_pieces(original, variable.end, size))
    (objects,) = struct.unpack_from(f"{order}Q", header, _OBJECTS_POINTER)
    if variable.end <= objects < size:
        file.seek(_OBJECTS_POINTER)
        file.write(struct.pack(f"{order}Q", objects + growth))


def _write_element(
    file: IO[bytes], order: str, name: str, variable: Variable, blocks: Iterable[np.ndarray]
) -> None:
    def tag(dtype: str, length: int) -> bytes:
        storage = next(code for code in _STORAGE if _STORAGE[code] == dtype)
        return struct.pack(f"{order}II", storage, length)

    def part(dtype: str, values: Iterable[int]) -> bytes:
        content = np.fromiter(values, order + dtype).tobytes()
        return tag(dtype, len(content)) + content + bytes(-len(content) % 8)

    length = math.prod(variable.shape) * variable.dtype.itemsize
    head = part("u4", (variable.class_id, 0)) + part("i4", variable.shape)
    head += part("i1", name.encode()) + tag(variable.dtype.str[1:], length)
    file.write(struct.pack(f"{order}II", _MATRIX, len(head) + length + -length % 8) + head)
    for block in blocks:
        file.write(block.astype(order + variable.dtype.str[1:], copy=False).tobytes())
    file.write(bytes(-length % 8))


def _byte_order(header: bytes) -> str:
    return "<" if header.endswith(b"IM") else ">"


def _parts(element: bytes, order: str) -> Iterator[tuple[int, slice]]:
    """The type and place of an element's flags, shape, name and values, in turn."""
    at = 8
    while True:
        kind, length = struct.unpack_from(f"{order}II", element, at)
        if kind >> 16:  # up to four bytes are packed into the tag itself
            yield kind & 0xFFFF, slice(at + 4, at + 4 + (kind >> 16))
            length = 0
        else:
            yield kind, slice(at + 8, at + 8 + length)
        at += 8 + length + -length % 8


def _pieces(file: IO[bytes], start: int, end: int) -> Iterator[bytes]:
    file.seek(start)
    for at in range(start, end, _PIECE):
        yield file.read(min(_PIECE, end - at))
