"""Adding a cube to a TIFF strip by strip."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION

from tcomplete.media.axes import stored_shape
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.raster.tiff_style import TiffStyle
from tcomplete.media.streaming import stream

_STRIP_BYTES = 1 << 17
_CLASSIC_BYTES = 1 << 31  # half of what 32-bit offsets reach, since compression can also expand
_KEPT_COMPRESSIONS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.ZSTD)


def is_big(layout: Layout) -> bool:
    return np.prod(layout.shape, dtype=float).item() * layout.dtype.itemsize > _CLASSIC_BYTES


def add(
    tiff: tifffile.TiffWriter,
    cube: Cube,
    style: TiffStyle,
    scratch: Path,
    stack: tuple[int, ...] | None = None,
    **settings: Any,
) -> None:
    """`stack` is the shape that the pages are said to have; `settings` are tifffile's."""
    layout = cube.layout
    samples, height, width = (style.size(layout, role) for role in "SYX")
    interleaved = style.roles.endswith("S")
    row_samples = width * (samples if interleaved else 1)
    rows = min(height, max(1, _STRIP_BYTES // (row_samples * layout.dtype.itemsize)))
    compression = style.compression
    if compression not in _KEPT_COMPRESSIONS:
        compression = COMPRESSION.ADOBE_DEFLATE
    page = stored_shape(layout, style.axes[style.roles.count("P") :])
    tiff.write(
        _strips(cube, style.axes, (height, row_samples), rows, compression, scratch),
        shape=(*(style.sizes(layout, "P") if stack is None else stack), *page),
        dtype=layout.dtype,
        planarconfig=None if samples == 1 else "contig" if interleaved else "separate",
        rowsperstrip=rows,
        compression=compression,
        **settings,
    )


def _strips(
    cube: Cube, axes: str, plane: tuple[int, int], rows: int, compression: int, scratch: Path
) -> Iterator[bytes]:
    """The encoded strips of `rows` rows, for planes of this many rows and samples in a row."""
    height, row_samples = plane
    encode: Any = tifffile.TIFF.COMPRESSORS[compression]
    effort = {"level": 1} if compression == COMPRESSION.ADOBE_DEFLATE else {}
    row, pending = 0, np.empty(0, cube.layout.dtype)
    for _, block in stream(cube, axes, scratch):
        pending = np.concatenate([pending, block.ravel()]) if pending.size else block.ravel()
        while pending.size >= (length := min(rows, height - row) * row_samples):
            strip = pending[:length]
            if strip.dtype == bool:
                strip = np.packbits(strip.reshape(-1, row_samples), axis=1)
            yield bytes(encode(strip.tobytes(), **effort))
            row, pending = min(row + rows, height) % height, pending[length:]
