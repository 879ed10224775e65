"""A decoded frame as upright planes, with the values that it stores."""

import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.formats.video.pixels import Pixels

# Packed formats, and the planar one that holds the same values.
_REPACKED = {
    r"nv12|nv21": "yuv420p",
    r"yuyv422|uyvy422|yvyu422|nv16": "yuv422p",
    r"nv24|nv42|vuyx|vyu444": "yuv444p",
    r"uyyvyy411": "yuv411p",
    r"(rgb|bgr)48.e": "gbrp16le",
    r"(rgba|bgra)64.e": "gbrap16le",
    r"rgba|bgra|argb|abgr|ya8": "gbrap",
    r"pal8|0?(rgb|bgr)(0|24|8|4|4_byte|(444|555|565).e)?": "gbrp",
    r"mono[wb]": "gray",
}


@dataclass(frozen=True)
class Orientation:
    """What a display matrix asks for: a transposition, and then flips."""

    transposed: bool = False
    upside_down: bool = False
    mirrored: bool = False
    oblique: bool = False  # not a quarter turn, and so not applied

    @classmethod
    def of(cls, frame: Any) -> Self:
        if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
            return cls()
        a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))
        straight, crossed = abs(a) + abs(d), abs(b) + abs(c)
        if min(straight, crossed) > max(straight, crossed) / 100:
            return cls(oblique=True)
        return cls(True, b < 0, c < 0) if crossed > straight else cls(False, d < 0, a < 0)

    @property
    def turned(self) -> bool:
        return self.transposed or self.upside_down or self.mirrored

    def apply(self, plane: np.ndarray) -> np.ndarray:
        plane = plane.T if self.transposed else plane
        return plane[:: -1 if self.upside_down else 1, :: -1 if self.mirrored else 1]


@dataclass(frozen=True)
class FrameFormat:
    """The form that all the frames of a clip have."""

    decoded: tuple[int, int, str]  # height, width and pixel format
    planar: str  # the pixel format that the planes are taken from
    stored: Pixels
    orientation: Orientation

    @classmethod
    def of(cls, path: Path, frame: Any, codec: str) -> Self:
        name = frame.format.name
        repacked = (planar for packed, planar in _REPACKED.items() if re.fullmatch(packed, name))
        # ffmpeg gives every GIF an alpha channel.
        planar = "gbrp" if codec == "gif" else next(repacked, re.sub("be$", "le", name))
        if (stored := Pixels.parse(planar)) is None:
            raise InputError(
                f"{path}: the pixel format {name} is not supported; "
                "convert it with ffmpeg to a planar one such as yuv444p16le"
            )
        return cls((frame.height, frame.width, name), planar, stored, Orientation.of(frame))

    @property
    def size(self) -> tuple[int, int]:
        height, width, _ = self.decoded
        return (width, height) if self.orientation.transposed else (height, width)

    @property
    def pixels(self) -> Pixels:
        """Few codecs take 4:2:2 on its side, so a quarter turn makes it 4:4:4."""
        down, across = self.stored.step
        lopsided = self.orientation.transposed and down != across
        return replace(self.stored, step=(1, 1)) if lopsided else self.stored

    def check(self, path: Path, frame: Any, number: int) -> None:
        if (frame.height, frame.width, frame.format.name) != self.decoded:
            raise InputError(
                f"{path}: the frame size or pixel format changes at frame {number}; "
                f"read up to there with --frames 0:{number}"
            )

    def planes(self, frame: Any) -> list[np.ndarray]:
        """Views of the decoder's own memory, where no repacking is needed."""
        if self.planar == "gbrp" and frame.format.name != "gbrp":
            # Going straight to planar RGB, 5-bit white would become 248.
            rgb = frame.to_ndarray(format="rgb24", threads=1)
            planes = [rgb[..., channel] for channel in (1, 2, 0)]
        else:
            if frame.format.name != self.planar:
                frame = frame.reformat(format=self.planar, threads=1)
            planes = [_view(plane, self.stored.dtype) for plane in frame.planes]
        if self.pixels != self.stored:
            whole = slice(0, frame.height), slice(0, frame.width)
            planes = self.pixels.pack(self.stored.unpack(planes, *whole, len(planes)))
        return [self.orientation.apply(plane) for plane in planes]


def _view(plane: Any, dtype: np.dtype[Any]) -> np.ndarray:
    # Bottom-up pictures, as in raw AVI, step backwards from their first row.
    step = plane.line_size
    lowest = plane.buffer_ptr + min(0, step * (plane.height - 1))
    return np.asarray(_Rows(plane, lowest, dtype))[:: 1 if step > 0 else -1]


class _Rows:
    """A plane's memory for NumPy, which keeps this object, and so the frame, alive."""

    def __init__(self, plane: Any, address: int, dtype: np.dtype[Any]) -> None:
        self.plane = plane
        self.__array_interface__ = {
            "version": 3,
            "data": (address, True),
            "shape": (plane.height, plane.width),
            "strides": (abs(plane.line_size), dtype.itemsize),
            "typestr": dtype.newbyteorder("<").str,
        }
