"""Planar pixel formats: between the planes of one video frame and a full-size array."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from tcomplete.box import extent
from tcomplete.errors import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.color import luma
from tcomplete.media.cube import Layout
from tcomplete.media.declared import Coding

STEPS = {"444": (1, 1), "422": (1, 2), "420": (2, 2), "440": (2, 1), "411": (1, 4), "410": (4, 4)}
_PLANAR = re.compile(r"(?:gray|gbr(a?)p|yuv[aj]?(4[0-4][0-4])p)(9|10|12|14|16)?(?:le)?")
_RGB_PLANES = (1, 2, 0, 3)  # ffmpeg stores G, B, R, A


@dataclass(frozen=True)
class Pixels:
    color: Literal["gray", "rgb", "yuv"]
    bits: int = 8
    step: tuple[int, int] = (1, 1)
    alpha: bool = False

    @classmethod
    def parse(cls, name: str) -> Self | None:
        """The format with this ffmpeg name, if it is planar."""
        match = _PLANAR.fullmatch(name)
        if not match or (match[2] and match[2] not in STEPS):
            return None
        color: Any = "yuv" if match[2] else "gray" if name.startswith("gray") else "rgb"
        alpha = name.startswith(("gbra", "yuva"))
        return cls(color, int(match[3] or 8), STEPS[match[2] or "444"], alpha)

    @classmethod
    def holding(cls, path: Path, layout: Layout) -> Self:
        """The format that holds a cube exactly. A Y plane goes back into its source's format."""
        channels = layout.shape[3]
        if layout.dtype not in (np.uint8, np.uint16):
            raise InputError(f"{path}: video cannot hold {layout.dtype}; write .tif or .npy")
        if channels > 1 and layout.color == "gray":
            raise InputError(
                f"{path}: video cannot hold {channels} bands a frame; write .tif or .npy"
            )
        bits = 8
        if layout.dtype == np.uint16:
            bits = next(n for n in (9, 10, 12, 14, 16) if (layout.peak or 65535) < 1 << n)
        if channels > 1:
            return cls(layout.color, bits, layout.chroma_step, channels == 4)
        step = layout.clip and layout.clip.chroma_step
        return cls("yuv", bits, step) if step else cls("gray", bits)

    @property
    def sampling(self) -> str:
        return next(name for name, step in STEPS.items() if step == self.step)

    @property
    def name(self) -> str:
        alpha = "a" * self.alpha
        stem = {"gray": "gray", "rgb": f"gbr{alpha}p", "yuv": f"yuv{alpha}{self.sampling}p"}
        return stem[self.color] + (f"{self.bits}le" if self.bits > 8 else "")

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint8 if self.bits == 8 else np.uint16)

    def layout(self, size: tuple[int, int], depth: int, clip: Clip, color: bool) -> Layout:
        """How frames of this format are understood, with or without `--color`."""
        whole = color or self.color == "gray"
        part = "its Y plane as stored" if self.color == "yuv" else "the BT.601 luma of its RGB"
        return Layout(
            (*size, depth, len(self.shapes(size)) if whole else 1),
            self.dtype,
            kind="video",
            color=self.color if whole else "gray",
            peak=(1 << self.bits) - 1,
            chroma_step=self.step if whole else (1, 1),
            clip=clip,
            coding=Coding(alpha=self.alpha and whole),
            notes=() if whole else (f"the video is read as {part}; --color reads every channel",),
        )

    def frame_bytes(self, size: tuple[int, int]) -> int:
        return sum(map(math.prod, self.shapes(size))) * self.dtype.itemsize

    def split(self, stored: bytes, size: tuple[int, int]) -> list[np.ndarray]:
        """The planes in the bytes of one frame."""
        samples, shapes = np.frombuffer(stored, self.dtype.newbyteorder("<")), self.shapes(size)
        parts = np.split(samples, np.cumsum([math.prod(shape) for shape in shapes[:-1]], dtype=int))
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def crop(self, planes: list[np.ndarray], rows: slice, columns: slice) -> list[np.ndarray]:
        """Views of the samples that these pixels use."""
        down, across = (
            slice(span.start // step, -(-span.stop // step))
            for span, step in zip((rows, columns), self.step, strict=True)
        )
        return [
            plane[down, across] if number in (1, 2) else plane[rows, columns]
            for number, plane in enumerate(planes)
        ]

    def unpack(
        self, planes: list[np.ndarray], rows: slice, columns: slice, channels: int
    ) -> np.ndarray:
        """These pixels as height × width × channels, with chroma repeated; one channel is luma."""
        if channels == 1 and self.color != "rgb":
            return planes[0][rows, columns, None]
        height, width = extent((rows, columns))
        frame = np.empty((len(planes), height, width), self.dtype)
        for number, plane in enumerate(self.crop(planes, rows, columns)):
            if number in (1, 2) and self.step != (1, 1):
                top, left = rows.start % self.step[0], columns.start % self.step[1]
                plane = plane.repeat(self.step[1], 1).repeat(self.step[0], 0)[top:, left:]
            frame[self._channel(number)] = plane[:height, :width]
        frame = np.moveaxis(frame, 0, -1)
        return luma(frame) if channels == 1 else frame

    def pack(self, frame: np.ndarray) -> list[np.ndarray]:
        """The reverse of `unpack`: chroma is averaged, or neutral if there is only luma."""
        size: Any = frame.shape[:2]
        planes = []
        for number, shape in enumerate(self.shapes(size)):
            if number >= frame.shape[2]:
                plane = np.full(shape, 1 << (self.bits - 1), self.dtype)
            else:
                plane = frame[..., self._channel(number)]
                plane = plane if shape == size else self._average(plane, shape)
            planes.append(plane.astype(self.dtype, copy=False))
        return planes

    def _channel(self, plane: int) -> int:
        return _RGB_PLANES[plane] if self.color == "rgb" else plane

    def shapes(self, size: tuple[int, int]) -> list[tuple[int, int]]:
        """Of each plane of a frame."""
        if self.color == "gray":
            return [size]
        chroma = (-(-size[0] // self.step[0]), -(-size[1] // self.step[1]))
        return [size, chroma, chroma] + [size] * self.alpha

    def _average(self, plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        down, across = self.step
        margins = (0, shape[0] * down - plane.shape[0]), (0, shape[1] * across - plane.shape[1])
        padded = np.pad(plane, margins, "edge")
        total = np.full(shape, down * across // 2, np.uint32)
        for row, column in np.ndindex(self.step):
            total += padded[row::down, column::across]
        return total // (down * across)
