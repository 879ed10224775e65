"""Writing video without loss, with the source's timing, colour tags and audio."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.color import as_rgb
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats import ffmpeg, palette
from tcomplete.media.formats.pixels import Pixels
from tcomplete.media.streaming import slices_of


@dataclass(frozen=True)
class Codec:
    arguments: str
    formats: str  # a pattern for the pixel formats that it takes
    whole_chroma: bool = False  # the size must be a multiple of the chroma step


_X264 = "-qp 0 -preset veryfast -x264-params rc-lookahead=0:sync-lookahead=0"
_H264 = Codec(f"-c:v libx264 {_X264}", r"(gray|yuv4(20|22|44)p)(10le)?", whole_chroma=True)
_H264_RGB = Codec(f"-c:v libx264rgb {_X264}", "gbrp")
_VP9 = Codec(
    "-c:v libvpx-vp9 -lossless 1 -cpu-used 5 -lag-in-frames 0 -row-mt 1",
    r"(gbrp|yuv4(20|22|40|44)p)(1[02]le)?",
)
_FFV1 = Codec("-c:v ffv1 -g 1", r".*")
_GIF = Codec("-c:v gif -gifflags 0", r"gray|gbrp|yuv4..p")
_MP4 = ("mp4", (_H264, _H264_RGB, _VP9, _FFV1))
_CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": ("mov", (_H264, _H264_RGB, _FFV1)),
    ".mkv": ("matroska", (_FFV1,)),
    ".avi": ("avi", (_FFV1,)),
    ".webm": ("webm", (_VP9,)),
    ".gif": ("gif", (_GIF,)),
}
_PACKED_RGB = {"gbrp": "bgr0", "gbrap": "bgra"}  # the same values, as x264 and FFV1 take them
_MAX_SIDE = 16384


def check(path: Path, layout: Layout) -> list[str]:
    suffix, clip = path.suffix.lower(), layout.clip or Clip()
    _choose_codec(path, layout)
    warnings = []
    if suffix == ".gif" and layout.color != "gray":
        warnings.append(
            "GIF holds 256 colours a frame, so observed values may not be kept bit for bit; "
            ".mkv keeps them"
        )
    if suffix == ".gif" and clip.audio:
        warnings.append("GIF does not keep the audio")
    elif clip.audio and not _can_copy_audio(path, layout):
        warnings.append(f"{suffix} cannot hold the audio as it is, so it is encoded again")
    if clip.variable_rate and not _ticks(path, layout):
        warnings.append("the frames lose their uneven timing; .mkv and .mp4 keep it")
    unusual = clip.range == "pc" or clip.matrix not in ("unknown", "bt470bg", "smpte170m")
    if suffix == ".avi" and layout.color == "yuv" and unusual:
        warnings.append("AVI does not keep the colour tags, so colours may shift; .mkv keeps them")
    return warnings


def write(path: Path, cube: Cube) -> None:
    layout = cube.layout
    clip, (height, width) = layout.clip or Clip(), layout.shape[:2]
    pixels, codec = _choose_codec(path, layout)
    frames: Iterator[bytes] = map(pixels.pack, slices_of(cube))
    name, (filters, tags) = pixels.name, _labels(layout, pixels)
    if codec is _GIF:
        frames, name, filters, tags = (
            map(palette.pack, slices_of(as_rgb(cube))),
            "pal8",
            ["null"],
            [],
        )
    elif codec is not _VP9 and name in _PACKED_RGB:
        filters += ["scale", f"format={_PACKED_RGB[name]}"]
    # ffmpeg would otherwise convert range or format silently to suit the encoder.
    inputs = ["-noauto_conversion_filters", "-f", "rawvideo", "-pix_fmt", name, *tags]
    inputs += ["-s", f"{width}x{height}", "-framerate", str(clip.rate), "-i", "pipe:0"]
    outputs = ["-map", "0:v", *codec.arguments.split(), *tags, *ffmpeg.threads()]
    if codec is _FFV1:
        # Level 3 cuts frames into slices for its threads, which tiny frames cannot bear.
        outputs += ["-level", "3" if min(height, width) >= 64 else "1"]
    if ticks := _ticks(path, layout):
        filters += [f"settb={clip.time_base}", f"setpts='{_time_expression(ticks[:-1], 0)}'"]
        last = f"{ticks[-1] - ticks[-2]}*{clip.time_base}/TB"
        duration = f"if(eq(N,{len(ticks) - 2}),{last},NEXT_PTS-PTS)"
        outputs += ["-enc_time_base:v", str(clip.time_base)]
        outputs += ["-bsf:v", f"setts=pts=PTS:dts=DTS:duration='{duration}'"]
    if clip.audio and codec is not _GIF:
        audio_input, audio_output = _audio_arguments(path, layout)
        inputs, outputs = inputs + audio_input, outputs + audio_output
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        script = Path(folder, "filters")  # a long clip's timestamps outgrow a command line
        script.write_text(",".join(filters))
        outputs += ["-/filter:v", str(script.absolute()), "-fps_mode:v", "passthrough"]
        outputs += ["-f", _CONTAINERS[path.suffix.lower()][0], ffmpeg.local(path)]
        ffmpeg.encode(inputs + outputs, frames)


def _choose_codec(path: Path, layout: Layout) -> tuple[Pixels, Codec]:
    suffix, (height, width) = path.suffix.lower(), layout.shape[:2]
    pixels = Pixels.holding(path, layout)
    if max(height, width) > _MAX_SIDE:
        raise InputError(
            f"{path}: video is limited to {_MAX_SIDE} pixels a side; write .tif or .npy"
        )
    if suffix == ".webm" and pixels.color == "gray":
        pixels = replace(pixels, color="yuv", step=(2, 2))
    uneven = height % pixels.step[0] or width % pixels.step[1]
    for codec in _CONTAINERS[suffix][1]:
        if re.fullmatch(codec.formats, pixels.name) and not (codec.whole_chroma and uneven):
            return pixels, codec
    raise InputError(f"{path}: {suffix} cannot hold {pixels.name} frames; write .mkv")


def _labels(layout: Layout, pixels: Pixels) -> tuple[list[str], list[str]]:
    """The filters and arguments that describe the frames, and change no sample."""
    clip = layout.clip or Clip()
    yuv = pixels.color == "yuv"
    # RGB and gray are full range unless they say otherwise; YUV is limited.
    full = layout.color != "yuv" and not clip.chroma_step and clip.range != "tv"
    tags = ["-color_range:v", "pc" if full else clip.range]
    if yuv and clip.matrix != "gbr":
        tags += ["-colorspace:v", clip.matrix]
    if yuv and pixels.step != (1, 1):
        tags += ["-chroma_sample_location:v", clip.chroma_location]
    colors = f"color_primaries={clip.primaries}:color_trc={clip.transfer}"
    largest = max(clip.aspect.numerator, clip.aspect.denominator)
    aspect = f"setsar={clip.aspect}:max={largest}"
    return [f"setparams=field_mode={clip.field_order}:{colors}", aspect], tags


def _selected_ticks(layout: Layout) -> tuple[int, ...]:
    first, depth = layout.origin[2], layout.shape[2]
    ticks = layout.clip.ticks[first : first + depth + 1] if layout.clip else ()
    return ticks if len(ticks) == depth + 1 else ()


def _ticks(path: Path, layout: Layout) -> list[int]:
    """The timestamps to write, or none where the frame rate says it all."""
    clip, ticks = layout.clip, _selected_ticks(layout)
    if not clip or not ticks:
        return []
    from_avi = clip.variable_rate and layout.files[0].suffix.lower() == ".avi"
    if path.suffix.lower() == ".avi" and not from_avi:
        return []  # AVI can only skip whole frames, as an AVI source did
    # A picture that starts after the sound must go on doing so.
    start = 0 if clip.audio and layout.origin[2] == 0 and ticks[0] > 0 else ticks[0]
    needed = clip.variable_rate or start != ticks[0] or path.suffix.lower() == ".gif"
    return [tick - start for tick in ticks] if needed else []


def _time_expression(ticks: list[int], first: int) -> str:
    """The timestamp of frame N in ffmpeg's expression language, as a binary search."""
    steps = np.diff(ticks)
    if len(ticks) == 1 or (steps == steps[0]).all():
        return f"{ticks[0]}+(N-{first})*{steps[0] if steps.size else 0}"
    half = len(ticks) // 2
    before = _time_expression(ticks[:half], first)
    return f"if(lt(N,{first + half}),{before},{_time_expression(ticks[half:], first + half)})"


def _audio_arguments(path: Path, layout: Layout) -> tuple[list[str], list[str]]:
    clip, ticks = layout.clip or Clip(), _selected_ticks(layout)
    inputs, outputs = [], ["-map", "1:a", "-map_metadata", "1"]
    first, depth = layout.origin[2], layout.shape[2]
    if layout.frames_unread or depth != (layout.source_shape or layout.shape)[2]:
        start, stop = first / clip.rate, (first + depth) / clip.rate
        if ticks:
            start, stop = ticks[0] * clip.time_base if first else start, ticks[-1] * clip.time_base
        if first:
            inputs += ["-ss", f"{float(start):.6f}"]
            outputs += ["-copypriorss:a", "0"]
        inputs += ["-t", f"{float(stop - start):.6f}"]
        outputs += ["-map_chapters", "-1"]
    if _can_copy_audio(path, layout):
        outputs += ["-c:a", "copy"]
    else:
        outputs += ["-af", "aresample"]
    return inputs + ffmpeg.source(layout.files[0]), outputs


def _can_copy_audio(path: Path, layout: Layout) -> bool:
    """Try it: only ffmpeg knows which codecs each container takes."""
    arguments = [*ffmpeg.source(layout.files[0]), "-map", "0:a", "-c", "copy", "-t", "0.2"]
    with tempfile.TemporaryDirectory() as folder:
        target = ["-f", _CONTAINERS[path.suffix.lower()][0], ffmpeg.local(Path(folder, "trial"))]
        with ffmpeg.Process(arguments + target) as process:
            return process.failure() is None
