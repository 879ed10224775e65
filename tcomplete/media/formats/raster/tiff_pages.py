"""Windows of a TIFF's pages, decoding only the strips or tiles that a window touches."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import IO, Any

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from tcomplete.box import Box, extent, shift
from tcomplete.errors import InputError
from tcomplete.media.cache import recall
from tcomplete.media.guards import MAX_LOADED_BYTES, check_length, check_limit, damaged
from tcomplete.media.raw import RawArray


def open_tiff(path: Path) -> tifffile.TiffFile:
    """Open one file, without the others that its OME header names.

    tifffile's switch for that is private. Should it go, `Pages` refuses such a series.
    """
    has_switch = "_multifile" in inspect.signature(tifffile.TiffFile).parameters
    return tifffile.TiffFile(path, _multifile=False) if has_switch else tifffile.TiffFile(path)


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
        if any(series.is_multifile for series in all_series):
            raise InputError(f"{path}: its pages lie in several files; export them as one")
        if len(all_series) == 1 and first.dataoffset is not None:
            stored = self.dtype.newbyteorder(key.parent.byteorder)
            self._raw = RawArray(self.path, self.shape, stored, first.dataoffset)
            check_length(path, self._raw.end)
            return
        pages = [page for series in all_series for page in series.pages]
        if len(pages) != count or any(page is None for page in pages):
            raise damaged(path, "some of its pages are missing, or lie in other files")
        self._pages = [_Page(path, page, blank) for page in pages]

    def read(self, index: Box) -> np.ndarray:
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


def plain_bands(path: Path, page: Any) -> Callable[[Box], np.ndarray] | None:
    """A reader of bands × rows × columns, for a page that is one array: GDAL is slow at those."""
    is_sparse = sum(page.databytecounts) < page.nbytes
    if is_sparse or page.photometric == PHOTOMETRIC.YCBCR or not (array := _as_array(path, page)):
        return None

    def read(index: Box) -> np.ndarray:
        bands, rows, columns = index
        if array.shape[0] > 1:
            return array.read((bands, rows, columns, slice(0, 1)))[..., 0]
        return np.moveaxis(array.read((slice(0, 1), rows, columns, bands))[0], 2, 0)

    return read


def _as_array(path: Path, page: Any) -> RawArray | None:
    """Planes × rows × columns × samples, if they are stored as they are and in one run."""
    key, starts = page.keyframe, np.array(page.dataoffsets, np.int64)
    ends = starts + np.array(page.databytecounts, np.int64)
    if not key.is_final or (starts[1:] != ends[:-1]).any():
        return None
    stored = np.dtype(key.dtype).newbyteorder(key.parent.byteorder)
    return RawArray(path.absolute(), (key.shaped[0], *key.shaped[2:]), stored, int(starts[0]))


class _Page:
    def __init__(self, path: Path, page: Any, blank: float) -> None:
        key = page.keyframe
        planes, _, height, width, _ = key.shaped
        self.offsets = np.array(page.dataoffsets, np.int64)
        self.lengths = np.array(page.databytecounts, np.int64)
        check_stored(path, page)
        self.raw = _as_array(path, page)
        if self.raw:
            return
        self.has_lerc_mask = key.compression == COMPRESSION.LERC and key.dtype.kind == "f"
        self.cell = (key.tilelength, key.tilewidth) if key.is_tiled else (key.rowsperstrip, width)
        self.grid = (planes, math.ceil(height / self.cell[0]), math.ceil(width / self.cell[1]))
        self.decode, self.blank = key.decode, blank
        self.tables = {"jpegtables": page.jpegtables, "jpegheader": key.jpegheader}

    def read(self, path: Path, index: Box, target: np.ndarray) -> None:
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
        stored = file.read(self.lengths[number])
        cell = self.decode(stored, number, **self.tables)[0]
        return _with_lerc_mask(stored, cell) if self.has_lerc_mask else cell


def _with_lerc_mask(stored: bytes, cell: np.ndarray) -> np.ndarray:
    """LERC stores NaN as a mask, which tifffile passes over."""
    values, valid = imagecodecs.lerc_decode(stored, masks=True)
    if valid is None:
        return cell
    if valid.ndim == 3:  # Each band has its own, and the bands then follow one another.
        return np.moveaxis(np.where(valid, values, np.nan), 0, 2)[None]
    return np.where(valid[..., None], cell, np.nan)


def _overlaps(part: slice, size: int) -> list[tuple[int, slice, slice]]:
    """Each cell that `part` touches: its number, and their overlap as each of them sees it."""
    found = []
    for number in range(part.start // size, math.ceil(part.stop / size)):
        both = slice(max(part.start, number * size), min(part.stop, (number + 1) * size))
        found.append((number, shift(both, -number * size), shift(both, -part.start)))
    return found
