"""Raw planar .yuv, whose size and pixel format come from flags or from its name."""

import re
from fractions import Fraction
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.video import planar
from tcomplete.media.formats.video.pixels import Pixels
from tcomplete.media.guards import MAX_PICTURE_PIXELS, check_limit
from tcomplete.media.options import ReadOptions, parse_size

_SIZES = (r"[1-9]\d*[x×][1-9]\d*", r"(?<![a-z0-9])(?:sq|q|4)?cif(?![a-z])")
_SAMPLING = re.compile(r"(?:yuv|(?<![a-z0-9])[ip]?)(420|422|444)(?:p(10|12|16)?)?(?![0-9x×])")
_BITS = re.compile(r"(?<!\d)(10|12|16)[_-]?(?:bit|bpc|b(?![a-z]))")
_RATE = re.compile(r"([1-9]\d*(?:\.\d+)?)[_-]?(?:fps|hz)")
_USUAL_RATE = 30


def read(path: Path, options: ReadOptions) -> Cube:
    name = path.stem.lower()
    stated = options.size or _size_in(name)
    if not stated:
        raise InputError(f"{path}: raw YUV does not state its frame size; give --size WxH")
    size = parse_size(stated)[::-1]
    check_limit(path, size, MAX_PICTURE_PIXELS, "pixels")
    pixels = Pixels.parse((options.pix_fmt or _format_in(name)).lower())
    if pixels is None:
        raise InputError(
            f"{path}: --pix-fmt {options.pix_fmt} is not a planar format; give one such as "
            "yuv420p, yuv422p, yuv444p10le or gray"
        )
    length, total = pixels.frame_bytes(size), path.stat().st_size
    reading = f"{size[1]}x{size[0]} {pixels.name}"
    if total % length:
        raise InputError(
            f"{path}: {total:,} bytes is not a whole number of {reading} frames; it is "
            "truncated, or needs another --size or --pix-fmt"
        )
    rate = Fraction(match[1] if (match := _RATE.search(name)) else _USUAL_RATE)
    clip = Clip(rate=rate, chroma_step=pixels.step if pixels.color == "yuv" else None)
    layout = pixels.layout(size, total // length, clip, options.color)
    if not (options.size and options.pix_fmt):
        layout = layout.noting(
            f"raw YUV is read as {reading} at {float(rate):g} frames a second; "
            "--size and --pix-fmt change the reading"
        )
    offsets = range(0, total, length)
    return planar.frames_cube(layout, pixels, planar.stored_frames(path, offsets, pixels, size))


def check(path: Path, layout: Layout) -> list[str]:
    warnings = planar.check_frames(path, layout)
    name, pixels = path.stem.lower(), planar.stored_pixels(path, layout)
    height, width = layout.shape[:2]
    named = _size_in(name)
    if not named or parse_size(named) != (width, height) or _format_in(name) != pixels.name:
        warnings.append(
            f"raw YUV has no header: read it with --size {width}x{height} --pix-fmt {pixels.name}"
        )
    return warnings


def write(path: Path, cube: Cube) -> None:
    with path.open("wb") as file:
        planar.write_frames(file, cube, planar.stored_pixels(path, cube.layout))


def _size_in(name: str) -> str | None:
    return next((match[0] for pattern in _SIZES if (match := re.search(pattern, name))), None)


def _format_in(name: str) -> str:
    sampling, depth = _SAMPLING.search(name), _BITS.search(name)
    bits = (sampling and sampling[2]) or (depth and depth[1])
    return f"yuv{sampling[1] if sampling else 420}p{f'{bits}le' if bits else ''}"
