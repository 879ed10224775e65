"""A small H.264 clip that any player shows."""

from pathlib import Path

import numpy as np

from tcomplete.atomic import staged
from tcomplete.media.color import to_rgb
from tcomplete.media.cube import Cube
from tcomplete.media.formats.video import ffmpeg
from tcomplete.media.guards import writing
from tcomplete.media.streaming import slices_of

_LONGEST_SIDE = 960
_SLICES_A_SECOND = 10  # for data with no frame rate


def write_preview(path: Path, cube: Cube) -> None:
    """Write a lossy 8-bit mp4 of the cube, replacing any file at `path`."""
    layout = cube.layout
    height, width, depth, _ = layout.shape
    if layout.peak is None and layout.dtype != np.uint8:
        # One white for the whole clip, so that it does not flicker.
        middle = cube.read((slice(None), slice(None), slice(depth // 2, depth // 2 + 1)))
        white = float(middle[np.isfinite(middle)].max(initial=0)) or 1
        cube = cube.map(lambda block: block, peak=white)
    scale = min(1, _LONGEST_SIDE / max(height, width))
    size = ":".join(str(max(2, round(side * scale / 2) * 2)) for side in (width, height))
    rate = layout.clip.rate if layout.clip else 25 if layout.kind == "video" else _SLICES_A_SECOND
    arguments = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}"]
    arguments += ["-framerate", str(rate), "-i", "pipe:0", "-vf", f"scale={size}"]
    arguments += ["-c:v", "libx264", "-preset", "superfast", "-crf", "20", "-pix_fmt", "yuv420p"]
    arguments += [*ffmpeg.threads(), "-movflags", "+faststart", "-f", "mp4"]
    frames = (to_rgb(frame, cube.layout).tobytes() for frame in slices_of(cube))
    with writing(path), staged(path) as temporary:
        ffmpeg.encode([*arguments, ffmpeg.local(temporary)], frames)
