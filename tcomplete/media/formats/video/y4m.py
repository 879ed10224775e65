"""YUV4MPEG2: a line of text, then planar frames that each follow a FRAME line."""

import re
from fractions import Fraction
from pathlib import Path

from tcomplete.media.clip import Clip
from tcomplete.media.color import as_yuv
from tcomplete.media.cube import Cube
from tcomplete.media.formats.video import planar
from tcomplete.media.formats.video.pixels import STEPS, Pixels
from tcomplete.media.guards import MAX_PICTURE_PIXELS, check_length, check_limit, damaged
from tcomplete.media.options import ReadOptions

_LINE_BYTES = 1024
_LOCATIONS = {"jpeg": "center", "mpeg2": "left", "paldv": "topleft"}
_FIELD_ORDERS = {"p": "prog", "t": "tff", "b": "bff"}
_RANGES = {"XCOLORRANGE=FULL": "pc", "XCOLORRANGE=LIMITED": "tv"}

check = planar.check_frames


def read(path: Path, options: ReadOptions) -> Cube:
    with path.open("rb") as file:
        magic, *words = file.readline(_LINE_BYTES).decode("latin-1").split() or [""]
        tags = {word[0]: word[1:] for word in words}
        form = re.fullmatch(r"(mono|4\d\d)(jpeg|mpeg2|paldv|alpha)?p?(\d*)", tags.get("C", "420"))
        if magic != "YUV4MPEG2" or not form or not {"W", "H"} <= tags.keys():
            raise damaged(path, "no YUV4MPEG2 header")
        size, bits = (int(tags["H"]), int(tags["W"])), int(form[3] or 8)
        if min(size) < 1 or not 8 <= bits <= 16:
            raise damaged(path, "an impossible frame size or bit depth")
        check_limit(path, size, MAX_PICTURE_PIXELS, "pixels")
        step = STEPS.get(form[1])
        pixels = Pixels("yuv", bits, step, form[2] == "alpha") if step else Pixels("gray", bits)
        length = pixels.frame_bytes(size)
        offsets: list[int] = []
        while line := file.readline(_LINE_BYTES):
            if not line.startswith(b"FRAME"):
                raise damaged(path, f"frame {len(offsets)} is not where it should be")
            offsets.append(file.tell())
            file.seek(length, 1)
    if not offsets:
        raise damaged(path, "it has no frames")
    check_length(path, offsets[-1] + length)
    clip = Clip(
        rate=_ratio(tags.get("F", "")) or Clip.rate,
        aspect=_ratio(tags.get("A", "")),
        chroma_step=step,
        chroma_location=_LOCATIONS.get(form[2], Clip.chroma_location),
        field_order=_FIELD_ORDERS.get(tags.get("I", "p"), "prog"),
        range=next((_RANGES[word] for word in words if word in _RANGES), Clip.range),
    )
    layout = pixels.layout(size, len(offsets), clip, options.color)
    return planar.frames_cube(layout, pixels, planar.stored_frames(path, offsets, pixels, size))


def write(path: Path, cube: Cube) -> None:
    pixels, clip = planar.stored_pixels(path, cube.layout), as_yuv(cube).layout.clip or Clip()
    form = "mono" if pixels.color == "gray" else pixels.sampling
    if pixels.bits > 8:
        form += f"{'' if form == 'mono' else 'p'}{pixels.bits}"
    elif form == "420":
        form += _key_of(_LOCATIONS, clip.chroma_location) or "jpeg"
    words = [
        f"YUV4MPEG2 W{cube.layout.shape[1]} H{cube.layout.shape[0]}",
        f"F{clip.rate.numerator}:{clip.rate.denominator}",
        f"I{_key_of(_FIELD_ORDERS, clip.field_order)}",
        f"A{clip.aspect.numerator}:{clip.aspect and clip.aspect.denominator}",
        f"C{form}",
        _key_of(_RANGES, clip.range),
    ]
    with path.open("wb") as file:
        file.write(" ".join(words).strip().encode() + b"\n")
        planar.write_frames(file, cube, pixels, b"FRAME\n")


def _ratio(text: str) -> Fraction:
    match = re.fullmatch(r"(\d+):([1-9]\d*)", text)
    return Fraction(int(match[1]), int(match[2])) if match else Fraction(0)


def _key_of(table: dict[str, str], value: str) -> str:
    return next((key for key in table if table[key] == value), "")
