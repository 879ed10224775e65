"""What all video formats share: frames of one size, each a few planes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from tcomplete.box import Box, extent
from tcomplete.media.color import as_yuv
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.video.pixels import Pixels
from tcomplete.media.streaming import slices_of

PlanesAt = Callable[[int], list[np.ndarray]]

NO_ALPHA = "the alpha channel is not kept; a lossless .mkv keeps it"


def frames_cube(layout: Layout, pixels: Pixels, planes_at: PlanesAt) -> Cube:
    """The cube of the frames whose planes `planes_at` gives."""
    channels = layout.shape[3]

    def fetch(window: Box) -> np.ndarray:
        rows, columns, slices = window
        tall, wide, deep = extent(window)
        block = np.empty((deep, channels, tall, wide), layout.dtype).transpose(0, 2, 3, 1)
        for target, number in zip(block, range(slices.start, slices.stop), strict=True):
            target[...] = pixels.unpack(planes_at(number), rows, columns, channels)
        return np.moveaxis(block, 0, 2)

    return Cube(layout, fetch, planes=planes_at if layout.color == pixels.color else None)


def stored_frames(
    path: Path, offsets: Sequence[int], pixels: Pixels, size: tuple[int, int]
) -> PlanesAt:
    """Uncompressed frames at these places in a file."""
    absolute, length = path.absolute(), pixels.frame_bytes(size)

    def planes_at(number: int) -> list[np.ndarray]:
        with absolute.open("rb") as file:
            file.seek(offsets[number])
            return pixels.split(file.read(length), size)

    return planes_at


def frames_of(cube: Cube, pixels: Pixels, size: tuple[int, int]) -> Iterator[list[memoryview]]:
    """The bytes of each frame's planes, with the edge repeated out to `size`.

    They are the source's own planes, where those are in this format.
    """
    height, width, depth, _ = cube.layout.shape
    shapes, stored = pixels.shapes((height, width)), cube.planes
    if stored and [plane.shape for plane in stored(0)[: len(shapes)]] == shapes:
        frames = (stored(number)[: len(shapes)] for number in range(depth))
    else:
        frames = (pixels.pack(frame) for frame in slices_of(cube))
    for planes in frames:
        if size != (height, width):
            margins = np.subtract(pixels.shapes(size), shapes)
            planes = [
                np.pad(plane, ((0, below), (0, right)), "edge")
                for plane, (below, right) in zip(planes, margins, strict=True)
            ]
        yield [np.ascontiguousarray(p, pixels.dtype.newbyteorder("<")).data for p in planes]


def stored_pixels(path: Path, layout: Layout) -> Pixels:
    """What .y4m and .yuv hold: gray or YUV, without alpha."""
    pixels = replace(Pixels.holding(path, layout), alpha=False)
    return replace(pixels, color="yuv") if pixels.color == "rgb" else pixels


def check_frames(path: Path, layout: Layout) -> list[str]:
    warnings = [NO_ALPHA] if Pixels.holding(path, layout).alpha else []
    if layout.color == "rgb":
        warnings.append("RGB is converted to YUV, so observed values are not kept bit for bit")
    if layout.clip and layout.clip.variable_rate:
        warnings.append("the frames lose their uneven timing; .mkv and .mp4 keep it")
    return warnings


def write_frames(file: IO[bytes], cube: Cube, pixels: Pixels, marker: bytes = b"") -> None:
    for planes in frames_of(as_yuv(cube), pixels, cube.layout.shape[:2]):
        file.write(marker)
        file.writelines(planes)
