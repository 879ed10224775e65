"""What .y4m and .yuv share: uncompressed frames of one size, one after another."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.color import as_yuv
from tcomplete.media.cube import Cube, Layout, Window, extent
from tcomplete.media.formats.pixels import Pixels
from tcomplete.media.streaming import slices_of


def frames_cube(layout: Layout, pixels: Pixels, frame_at: Callable[[int], bytes]) -> Cube:
    """The cube of the frames whose bytes `frame_at` gives."""
    height, width, _, channels = layout.shape

    def fetch(window: Window) -> np.ndarray:
        rows, columns, slices = window
        tall, wide, deep = extent(window)
        block = np.empty((deep, tall, wide, channels), layout.dtype)
        for target, number in zip(block, range(slices.start, slices.stop), strict=True):
            target[...] = pixels.unpack(frame_at(number), (height, width), channels)[rows, columns]
        return np.moveaxis(block, 0, 2)

    return Cube(layout, fetch)


def stored_frames(path: Path, offsets: range | list[int], length: int) -> Callable[[int], bytes]:
    absolute = path.absolute()

    def frame_at(number: int) -> bytes:
        with absolute.open("rb") as file:
            file.seek(offsets[number])
            return file.read(length)

    return frame_at


def stored_pixels(path: Path, layout: Layout) -> Pixels:
    pixels = Pixels.holding(path, layout)
    if pixels.alpha:
        raise InputError(f"{path}: {path.suffix} has no alpha channel; write .mkv")
    return replace(pixels, color="yuv") if pixels.color == "rgb" else pixels


def check_frames(path: Path, layout: Layout) -> list[str]:
    stored_pixels(path, layout)
    warnings = []
    if layout.color == "rgb":
        warnings.append("RGB is converted to YUV, so observed values are not kept bit for bit")
    if layout.clip and layout.clip.variable_rate:
        warnings.append("the frames lose their uneven timing; .mkv and .mp4 keep it")
    return warnings


def write_frames(file: IO[bytes], cube: Cube, pixels: Pixels, marker: bytes = b"") -> None:
    for frame in slices_of(as_yuv(cube)):
        file.write(marker)
        file.write(pixels.pack(frame))
