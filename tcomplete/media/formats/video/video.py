"""Video containers and GIF, decoded into the planes that they store."""

import threading
from collections import deque
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.video import ffmpeg
from tcomplete.media.formats.video.frames import decode, open_container, picture_stream
from tcomplete.media.formats.video.pixels import Pixels
from tcomplete.media.formats.video.planar import frames_cube
from tcomplete.media.formats.video.scan import Scan, damaged_frames, scan
from tcomplete.media.formats.video.writer import check, write
from tcomplete.media.guards import damaged
from tcomplete.media.options import ReadOptions

__all__ = ["check", "gif_with_alpha", "read", "write"]

_RECENT_BYTES = 1 << 25  # of frames kept, for windows that overlap in time


def read(path: Path, options: ReadOptions) -> Cube:
    frames = options.selection()[2]
    stop = frames.stop if (frames.start or 0) >= 0 and (frames.stop or 0) > 0 else None
    found = scan(path, stop, allow_damaged=options.allow_damaged)
    picture, depth = found.picture, len(found.times)
    layout = picture.pixels.layout(picture.size, depth, found.clip, options.color)
    layout = replace(layout.noting(*found.notes), frames_unread=depth == stop)
    if picture.orientation.turned:
        layout = layout.noting("the clip is marked as rotated, and is read and written upright")
    if found.clip.variable_rate:
        layout = layout.noting("the frame rate varies; frames are treated as evenly spaced in time")
    return frames_cube(layout, picture.pixels, _Decoder(path.absolute(), found).planes_at)


def gif_with_alpha(layout: Layout) -> Cube:
    """The part of a GIF that the layout describes, with opacity as a fourth channel."""
    path, pixels = layout.files[0], Pixels("rgb", alpha=True)
    found = scan(path, layout.origin[2] + layout.shape[2], allow_damaged=True)
    found.picture = replace(found.picture, planar=pixels.name, stored=pixels)
    whole = pixels.layout(found.picture.size, len(found.times), found.clip, color=True)
    rows, columns, slices = (
        slice(start, start + size) for start, size in zip(layout.origin, layout.shape, strict=False)
    )
    return frames_cube(whole, pixels, _Decoder(path, found).planes_at).part((rows, columns, slices))


class _Decoder:
    """Runs forwards, and starts again when a frame is wanted that it no longer holds."""

    def __init__(self, path: Path, found: Scan) -> None:
        self._path, self._found = path, found
        self._lock = threading.Lock()
        self._frames: Generator[list[np.ndarray]] | None = None
        self._next = 0
        held = _RECENT_BYTES // found.picture.pixels.frame_bytes(found.picture.size)
        self._recent: deque[list[np.ndarray]] = deque(maxlen=max(1, min(held, 1024)))

    def planes_at(self, number: int) -> list[np.ndarray]:
        with self._lock:
            if not self._next - len(self._recent) <= number < self._next:
                # After an error there is no generator, so the next call starts afresh.
                frames, self._frames = self._frames, None
                if frames is None or number < self._next:
                    frames, self._next = _frames(self._path, self._found), 0
                    self._recent.clear()
                while self._next <= number:
                    self._recent.append(next(frames))
                    self._next += 1
                if self._next < len(self._found.times):
                    self._frames = frames
            return self._recent[number - self._next]


def _frames(path: Path, found: Scan) -> Generator[list[np.ndarray]]:
    with open_container(path) as container:
        # How threads patch up a damaged frame differs from run to run.
        threads = 1 if found.clip.damaged else ffmpeg.thread_count()
        frames = decode(container, picture_stream(path, container), threads, strict=found.strict)
        planes: list[np.ndarray] = []
        for number, time in enumerate(found.times):
            if number in found.absent:
                yield planes
                continue
            next_up = next(frames, None)
            if not found.decoded and (not next_up or next_up.damaged or next_up.time != time):
                raise damaged_frames(path, (number,))
            if not next_up:
                raise damaged(path, f"frame {number} is missing")
            found.picture.check(path, next_up.frame, number)
            planes = found.picture.planes(next_up.frame)
            yield planes
