"""Windows of a TIFF's pages, decoding only the strips or tiles that a window touches."""

import math
from functools import partial
from itertools import product
from pathlib import Path
from typing import IO, Any

import numpy as np

from tcomplete.media.cache import recall
from tcomplete.media.cube import extent, shift
from tcomplete.media.guards import MAX_LOADED_BYTES, check_length, check_limit, damaged
from tcomplete.media.raw import Index, RawArray


class Pages:
    """Like pages as one array of pages × planes × rows × columns × samples.

    The cells that a sparse file leaves out hold `blank`.
    """

    def __init__(self, path: Path, all_series: list[Any], blank: float = 0) -> None:
        first = all_series[0]
        key = first.keyframe
        planes, _, height, width, samples = key.shaped
        count = sum(series.size for series in all_series) // (planes * height * width * samples)
        self.path = path.absolute()
        self.shape = (count, planes, height, width, samples)
        self.dtype = np.dtype(key.dtype)
        self._raw = None
        if len(all_series) == 1 and first.dataoffset is not None:
            stored = self.dtype.newbyteorder(key.parent.byteorder)
            self._raw = RawArray(self.path, self.shape, stored, first.dataoffset)
            check_length(path, self._raw.end)
            return
        pages = [page for series in all_series for page in series.pages]
        if len(pages) != count or any(page is None for page in pages):
            raise damaged(path, "some of its pages are missing, or lie in other files")
        self._pages = [_Page(path, page, blank) for page in pages]

    def read(self, index: Index) -> np.ndarray:
        if self._raw:
            return self._raw.read(index)
        part = np.empty(extent(index), self.dtype)
        for page, target in zip(self._pages[index[0]], part, strict=True):
            page.read(self.path, index[1:], target)
        return part


def check_stored(path: Path, page: Any) -> None:
    """Refuse a page whose strips or tiles are not all there, or are too large to decode."""
    key = page.keyframe
    check_length(path, int(np.add(page.dataoffsets, page.databytecounts).max()))
    if key.is_final:
        check_length(path, page.dataoffsets[0] + key.nbytes)
        return
    check_limit(path, (*key.chunks, math.ceil(key.bitspersample / 8)), MAX_LOADED_BYTES, "bytes")
    if len(page.dataoffsets) < math.prod(key.chunked):
        raise damaged(path, "it has fewer strips or tiles than its size needs")


class _Page:
    def __init__(self, path: Path, page: Any, blank: float) -> None:
        key = page.keyframe
        planes, _, height, width, samples = key.shaped
        self.offsets = np.array(page.dataoffsets, np.int64)
        self.lengths = np.array(page.databytecounts, np.int64)
        check_stored(path, page)
        self.raw = None
        if key.is_final and (self.offsets[1:] == (self.offsets + self.lengths)[:-1]).all():
            stored = np.dtype(key.dtype).newbyteorder(key.parent.byteorder)
            shape = (planes, height, width, samples)
            self.raw = RawArray(path.absolute(), shape, stored, int(self.offsets[0]))
            check_length(path, self.raw.end)
            return
        self.cell = (key.tilelength, key.tilewidth) if key.is_tiled else (key.rowsperstrip, width)
        self.grid = (planes, math.ceil(height / self.cell[0]), math.ceil(width / self.cell[1]))
        self.decode, self.blank = key.decode, blank
        self.tables = {"jpegtables": page.jpegtables, "jpegheader": key.jpegheader}

    def read(self, path: Path, index: Index, target: np.ndarray) -> None:
        if self.raw:
            target[...] = self.raw.read(index)
            return
        planes, rows, columns, samples = index
        with path.open("rb") as file:
            for plane, (down, in_rows, out_rows), (across, in_columns, out_columns) in product(
                range(planes.start, planes.stop),
                _overlaps(rows, self.cell[0]),
                _overlaps(columns, self.cell[1]),
            ):
                number = (plane * self.grid[1] + down) * self.grid[2] + across
                pixels: Any = self.blank
                if self.lengths[number]:
                    cell = recall(
                        (self, number),
                        partial(self._decode_cell, file, number),
                        keep=in_rows.stop < self.cell[0] or in_columns.stop < self.cell[1],
                    )
                    pixels = cell[0, in_rows, in_columns, samples]
                target[plane - planes.start, out_rows, out_columns] = pixels

    def _decode_cell(self, file: IO[bytes], number: int) -> np.ndarray:
        file.seek(self.offsets[number])
        return self.decode(file.read(self.lengths[number]), number, **self.tables)[0]


def _overlaps(part: slice, size: int) -> list[tuple[int, slice, slice]]:
    """Each cell that `part` touches: its number, and their overlap as each of them sees it."""
    found = []
    for number in range(part.start // size, math.ceil(part.stop / size)):
        both = slice(max(part.start, number * size), min(part.stop, (number + 1) * size))
        found.append((number, shift(both, -number * size), shift(both, -part.start)))
    return found
