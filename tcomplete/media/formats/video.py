"""Video containers and GIF, decoded by ffmpeg into the planes that they store."""

import re
import subprocess
import threading
from dataclasses import replace
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube
from tcomplete.media.formats import ffmpeg
from tcomplete.media.formats.pixels import Pixels
from tcomplete.media.formats.planar import frames_cube
from tcomplete.media.formats.video_scan import scan
from tcomplete.media.formats.video_writer import check, write
from tcomplete.media.guards import damaged
from tcomplete.media.options import ReadOptions

__all__ = ["check", "read", "write"]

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


def read(path: Path, options: ReadOptions) -> Cube:
    frames = options.selection()[2]
    from_start = (frames.start or 0) >= 0 and (frames.stop or 0) > 0
    found = scan(path, frames.stop if from_start else None)
    # ffmpeg gives every GIF an alpha channel.
    name = "gbrp" if found.clip.codec == "gif" else _planar_name(found.pixel_format)
    pixels = Pixels.parse(name)
    if pixels is None:
        raise InputError(
            f"{path}: the pixel format {found.pixel_format} is not supported; "
            "convert it with ffmpeg to a planar one such as yuv444p16le"
        )
    clip = replace(found.clip, chroma_step=pixels.step if pixels.color == "yuv" else None)
    if pixels.color == "rgb" or name.startswith("yuvj"):
        clip = replace(clip, range="pc")
    layout = pixels.layout(found.size, found.depth, clip, options.color).noting(*found.notes)
    layout = replace(layout, frames_unread=from_start and found.depth == frames.stop)
    if clip.variable_rate:
        layout = layout.noting("the frame rate varies; frames are treated as evenly spaced in time")
    decoder = _Decoder(path, name, pixels.frame_bytes(found.size), found.depth)
    return frames_cube(layout, pixels, decoder.frame_at)


def _planar_name(name: str) -> str:
    repacked = (planar for packed, planar in _REPACKED.items() if re.fullmatch(packed, name))
    return next(repacked, re.sub("be$", "le", name))


class _Decoder:
    """One ffmpeg that runs forwards, and starts again when an earlier frame is wanted."""

    def __init__(self, path: Path, pixel_format: str, frame_bytes: int, depth: int) -> None:
        self._path, self._format = path.absolute(), pixel_format
        self._frame_bytes, self._depth = frame_bytes, depth
        self._lock = threading.Lock()
        self._process: ffmpeg.Process | None = None
        self._number, self._frame = -1, b""

    def frame_at(self, number: int) -> bytes:
        with self._lock:
            if number == self._number and self._frame:
                return self._frame
            if self._process is None or number <= self._number:
                self._process, self._number = self._start(number), number - 1
            while self._number < number:
                self._frame = self._process.child.stdout.read(self._frame_bytes)
                self._number += 1
                if len(self._frame) < self._frame_bytes:
                    cause = self._process.failure() or f"frame {self._number} is missing"
                    self._process, self._frame = None, b""
                    raise damaged(self._path, cause)
            if number == self._depth - 1:
                self._process = None
            return self._frame

    def _start(self, first: int) -> ffmpeg.Process:
        # Counting decoded frames is exact, which seeking by time is not.
        arguments = [*ffmpeg.source(self._path), "-map", "0:V:0", "-fps_mode", "passthrough"]
        filters = f"trim=start_frame={first}:end_frame={self._depth},settb=1,setpts=N"
        # Going straight to planar RGB, 5-bit white would become 248.
        arguments += ["-vf", filters + ",format=rgb24" * (self._format == "gbrp")]
        arguments += ["-enc_time_base", "1", "-threads", "1"]
        arguments += ["-pix_fmt", self._format, "-f", "rawvideo", "pipe:1"]
        return ffmpeg.Process(arguments, stdout=subprocess.PIPE)
