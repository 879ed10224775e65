"""Binary PGM and PPM pictures, with their values as stored, not scaled to the dtype."""

import re
from pathlib import Path

import numpy as np

from tcomplete.media.coding.values import full_scale
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.pictures.shared import check_picture, picture_layout
from tcomplete.media.guards import check_array, check_length, damaged
from tcomplete.media.options import ReadOptions
from tcomplete.media.raw import RawArray
from tcomplete.media.streaming import stream

_HEADER = re.compile(rb"P([56])" + rb"(?:\s|#[^\n]*\n)+(\d+)" * 3 + rb"\s")


def read(path: Path, options: ReadOptions) -> Cube:
    return read_slice(path)


def read_slice(path: Path) -> Cube:
    with path.open("rb") as file:
        header = _HEADER.match(file.read(4096))
    if not header:
        raise damaged(path, "no binary P5 or P6 header")
    kind, width, height, peak = map(int, header.groups())
    channels, dtype = 1 if kind == 5 else 3, np.dtype(">u2" if peak > 255 else "u1")
    array = RawArray(path.absolute(), (height, width, 1, channels), dtype, header.end())
    check_array(path, array.shape, dtype)
    check_length(path, array.end)
    layout = picture_layout(
        height, width, channels, dtype.newbyteorder("="), peak=None if peak == 65535 else peak
    )
    return Cube(layout, lambda window: array.read((*window, slice(0, channels))))


def check(path: Path, layout: Layout) -> list[str]:
    check_picture(path, layout, (1,) if path.suffix.lower() == ".pgm" else (3,), 16)
    return []


def write(path: Path, cube: Cube) -> None:
    height, width, _, channels = cube.layout.shape
    peak = int(full_scale(cube.layout))
    with path.open("wb") as file:
        file.write(f"P{5 if channels == 1 else 6}\n{width} {height}\n{peak}\n".encode())
        for _, block in stream(cube, "HWC", path.parent):
            file.write(block.astype(">u2" if peak > 255 else "u1").tobytes())
