"""Adding a cube to a TIFF in strips or tiles, which are compressed on all cores."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PREDICTOR

from tcomplete.box import spans
from tcomplete.media.axes import stored_shape
from tcomplete.media.cube import BLOCK_SAMPLES, Cube, Layout
from tcomplete.media.formats.raster.tiff_style import TiffStyle
from tcomplete.media.streaming import stream
from tcomplete.parallel import available_threads

_STRIP_BYTES = 1 << 17
_CLASSIC_BYTES = 1 << 31  # half of what 32-bit offsets reach, since compression can also expand
_KEPT_COMPRESSIONS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.ZSTD)
# On terrain this is twice as fast as GDAL's level 6, and 6 % larger. Level 1 is 21 % larger.
_DEFLATE_LEVEL = 3


def is_big(layout: Layout) -> bool:
    return np.prod(layout.shape, dtype=float).item() * layout.dtype.itemsize > _CLASSIC_BYTES


def codec(style: TiffStyle, dtype: np.dtype[Any]) -> tuple[int, int]:
    """The source's compression if it is lossless and common, and a predictor if it had one."""
    compression = style.compression
    if compression not in _KEPT_COMPRESSIONS:
        compression = COMPRESSION.ADOBE_DEFLATE
    if style.predictor == PREDICTOR.NONE or compression == COMPRESSION.NONE or dtype.kind == "b":
        return compression, PREDICTOR.NONE
    return compression, PREDICTOR.FLOATINGPOINT if dtype.kind == "f" else PREDICTOR.HORIZONTAL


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
    plane = (height, width, samples if interleaved else 1)
    strip_rows = min(height, max(1, _STRIP_BYTES // (width * plane[2] * layout.dtype.itemsize)))
    rows = style.tile[0] if style.tile else strip_rows
    compression, predictor = codec(style, layout.dtype)
    page = stored_shape(layout, style.axes[style.roles.count("P") :])
    bands = _bands_of_rows(stream(cube, style.axes, scratch), plane, rows)
    tiff.write(
        _encoded(bands, partial(_encode, style.tile, compression, predictor)),
        shape=(*(style.sizes(layout, "P") if stack is None else stack), *page),
        dtype=layout.dtype,
        planarconfig=None if samples == 1 else "contig" if interleaved else "separate",
        compression=compression,
        predictor=predictor,
        **({"tile": style.tile} if style.tile else {"rowsperstrip": rows}) | settings,
    )


def _bands_of_rows(
    blocks: Iterator[tuple[Any, np.ndarray]], plane: tuple[int, int, int], rows: int
) -> Iterator[np.ndarray]:
    """Each plane of rows × columns × samples, `rows` rows at a time."""
    height, width, samples = plane
    row, pending = 0, list[np.ndarray]()
    for _, block in blocks:
        rest = block.ravel()
        while rest.size:
            wanted = min(rows, height - row) * width * samples - sum(map(len, pending))
            pending.append(rest[:wanted])
            if rest.size >= wanted:
                band = np.concatenate(pending) if pending[1:] else pending[0]
                yield band.reshape(-1, width, samples)
                row, pending = min(row + rows, height) % height, []
            rest = rest[wanted:]


def _encoded(bands: Iterator[np.ndarray], encode: Any) -> Iterator[bytes]:
    """The segments in order. Threads compress one block's worth while the next is being made."""
    queue: deque[tuple[int, Future[list[bytes]]]] = deque()
    threads, held = available_threads(), 0
    with ThreadPoolExecutor(threads) as pool:
        for band in bands:
            queue.append((band.size, pool.submit(encode, band)))
            held += band.size
            while held > 2 * BLOCK_SAMPLES and len(queue) > threads:
                size, segments = queue.popleft()
                held -= size
                yield from segments.result()
        for _, segments in queue:
            yield from segments.result()


def _encode(
    tile: tuple[int, int] | None, compression: int, predictor: int, band: np.ndarray
) -> list[bytes]:
    """One strip, or one row of tiles."""
    compress: Any = tifffile.TIFF.COMPRESSORS[compression]
    effort = {"level": _DEFLATE_LEVEL} if compression == COMPRESSION.ADOBE_DEFLATE else {}
    encoded = []
    for columns in spans(band.shape[1], tile[1] if tile else band.shape[1]):
        segment = band[:, columns]
        if tile and segment.shape[:2] != tile:
            margins = [(0, full - size) for full, size in zip(tile, segment.shape, strict=False)]
            segment = np.pad(segment, [*margins, (0, 0)])
        if segment.dtype == bool:
            segment = np.packbits(segment.reshape(len(segment), -1), axis=1)
        elif predictor != PREDICTOR.NONE:
            segment = tifffile.TIFF.PREDICTORS[predictor](np.ascontiguousarray(segment), axis=1)
        encoded.append(bytes(compress(segment.tobytes(), **effort)))
    return encoded
