"""Finding the numeric arrays in a MATLAB file from v5 to v7, also inside structs and cells.

The file is a header, then one tagged element a variable. SciPy reads these too, but only whole,
and a damaged type code crashes it.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from tcomplete.media.guards import check_length, damaged

DEEPEST, MOST_ITEMS = 16, 10_000  # limits on the search of structs and cells
HEADER_BYTES = 128
CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
STORAGE |= {12: "i8", 13: "u8"}
MATRIX, LOGICAL = 14, 0x200
_CELL, _STRUCT, _COMPRESSED, _COMPLEX = 1, 2, 15, 0x800
_PIECE = 1 << 20


@dataclass(frozen=True)
class Element:
    """Where a top-level variable lies in the file."""

    start: int
    end: int
    compressed: bool

    def pieces(self, file: IO[bytes]) -> Iterator[bytes]:
        """Its bytes, tag included, once inflated."""
        if not self.compressed:
            yield from read_pieces(file, self.start, self.end)
            return
        inflater = zlib.decompressobj()
        for piece in read_pieces(file, self.start + 8, self.end):
            while piece and not inflater.eof:
                yield inflater.decompress(piece, _PIECE)
                piece = inflater.unconsumed_tail
        yield inflater.decompress(b"", _PIECE)


@dataclass(frozen=True)
class MatrixElement:
    """A numeric array. Its places count from the start of its element, once inflated."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]  # as stored, which may be narrower than its class
    class_id: int
    element: Element
    start: int
    end: int
    values_at: int
    parents: tuple[int, ...]  # where each struct or cell around it starts


class Cursor:
    """Reads an element forwards only, as compression allows."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._held, self.at = pieces, memoryview(b""), 0

    def until(self, place: float) -> Iterator[memoryview]:
        while self.at < place:
            if not self._held:
                if (piece := next(self._pieces, None)) is None:
                    return
                self._held = memoryview(piece)
            count = int(min(len(self._held), place - self.at))
            part, self._held = self._held[:count], self._held[count:]
            self.at += count
            yield part

    def skip(self, place: int) -> None:
        for _ in self.until(place):
            pass

    def read(self, count: int) -> bytes:
        if count > _PIECE:
            raise ValueError("a variable's header is too long")
        return b"".join(self.until(self.at + count))


def list_variables(path: Path, *, nested: bool) -> dict[str, MatrixElement]:
    """Under MATLAB's names for them. To look into `nested` ones, they must be inflated."""
    variables: dict[str, MatrixElement] = {}
    with path.open("rb") as file:
        order = byte_order(file.read(HEADER_BYTES))
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            element = Element(file.tell() - 8, file.tell() + length, kind == _COMPRESSED)
            check_length(path, element.end)
            walk = _Walk(path, order, element, Cursor(element.pieces(file)), nested)
            variables.update(walk.arrays("", ()) if length else ())
            file.seek(element.end)
    variables.pop("", None)  # the element for objects poses as a nameless array
    return variables


def byte_order(header: bytes) -> str:
    return "<" if header.endswith(b"IM") else ">"


def read_pieces(file: IO[bytes], start: int, end: int) -> Iterator[bytes]:
    file.seek(start)
    for at in range(start, end, _PIECE):
        yield file.read(min(_PIECE, end - at))


@dataclass(frozen=True)
class _Walk:
    path: Path
    order: str
    element: Element
    cursor: Cursor
    nested: bool

    def arrays(self, name: str, parents: tuple[int, ...]) -> Iterator[tuple[str, MatrixElement]]:
        """Those of the matrix at the cursor. Inside another, the cursor is left behind it."""
        start = self.cursor.at
        length = self._tag()[1]
        end = start + 8 + length
        flags = self._numbers("u4")[0] if length else 0
        class_id = flags & 0xFF
        opens = self.nested and class_id in (_CELL, _STRUCT) and len(parents) < DEEPEST
        if opens or class_id in CLASSES:
            shape = tuple(self._numbers("i4"))
            own_name = self._part().decode("latin-1")
            name = name if parents else own_name
            if opens:
                for item in self._items(name, class_id, math.prod(shape)):
                    yield from self.arrays(item, (*parents, start))
            else:
                dtype = self._stored_type(shape, flags)
                places = start, end, self.cursor.at, parents
                yield name, MatrixElement(shape, dtype, class_id, self.element, *places)
        if parents:
            self.cursor.skip(end)

    def _items(self, name: str, class_id: int, count: int) -> list[str]:
        numbers = range(1, count + 1) if count <= MOST_ITEMS else ()
        if class_id == _CELL:
            return [f"{name}{{{number}}}" for number in numbers]
        width, text = self._numbers("i4")[0], self._part().decode("latin-1")
        fields = [
            text[at : at + width].partition("\0")[0] for at in range(0, len(text), width or 1)
        ]
        owners = [name] if count == 1 else [f"{name}({number})" for number in numbers]
        return [f"{owner}.{field}" for owner in owners for field in fields]

    def _stored_type(self, shape: tuple[int, ...], flags: int) -> np.dtype[Any]:
        storage, length = self._tag()
        if storage not in STORAGE:
            raise damaged(self.path, "a variable has an unknown type")
        dtype = np.dtype(self.order + STORAGE[storage])
        if length != math.prod(shape) * dtype.itemsize:
            raise damaged(self.path, "a variable's length does not match its shape")
        if flags & _COMPLEX:
            return np.dtype(complex)
        return np.dtype(bool) if flags & LOGICAL and dtype.itemsize == 1 else dtype

    def _tag(self) -> tuple[int, int]:
        """The type and length of what follows. Up to four bytes are packed into the tag itself."""
        [kind] = struct.unpack(f"{self.order}I", self.cursor.read(4))
        if kind >> 16:
            return kind & 0xFFFF, kind >> 16
        return kind, struct.unpack(f"{self.order}I", self.cursor.read(4))[0]

    def _part(self) -> bytes:
        content = self.cursor.read(self._tag()[1])
        self.cursor.skip(self.cursor.at + -self.cursor.at % 8)
        return content

    def _numbers(self, code: str) -> list[int]:
        return np.frombuffer(self._part(), self.order + code).tolist()
