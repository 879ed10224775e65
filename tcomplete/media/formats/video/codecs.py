"""Which codec goes into which container: a lossless one, or with --crf an ordinary one."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.cube import Layout
from tcomplete.media.formats.video.pixels import Pixels


@dataclass(frozen=True)
class Codec:
    arguments: str
    formats: str  # a pattern for the pixel formats that it takes
    whole_chroma: bool = False  # the size must be a multiple of the chroma step
    params: str = ""  # the option that takes x264's or x265's own settings
    settings: tuple[str, ...] = ()  # for that option
    hdr_keys: tuple[str, ...] = ()  # the settings for mastering data and for light levels
    fields: tuple[str, ...] = ()  # the arguments that code interlaced frames as such
    crf_range: tuple[int, int] = (0, 0)
    rgb: tuple[str, str] = ("bgr0", "bgra")  # how it takes 8-bit RGB, without and with alpha
    name: str = ""  # in the words of a warning


@dataclass(frozen=True)
class Container:
    muxer: str
    lossless: tuple[Codec, ...]
    lossy: tuple[Codec, ...] = ()
    arguments: tuple[str, ...] = ()

    @property
    def has_edit_lists(self) -> bool:
        """Whether it is of QuickTime's family, which can hide the start of a track."""
        return self.muxer in ("mp4", "mov", "3gp", "3g2")


_H264 = Codec(
    "-c:v libx264 -qp 0 -preset veryfast",
    r"(gray|yuv4(20|22|44)p)(10le)?",
    whole_chroma=True,
    params="-x264-params",
    settings=("rc-lookahead=0", "sync-lookahead=0"),
    hdr_keys=("mastering-display", "cll"),
    fields=("-flags:v", "+ildct+ilme"),
    name="H.264",
)
_H264_RGB = replace(_H264, arguments="-c:v libx264rgb -qp 0 -preset veryfast", formats="gbrp")
VP9 = Codec(
    "-c:v libvpx-vp9 -lossless 1 -cpu-used 5 -lag-in-frames 0 -row-mt 1",
    r"(gbrp|yuv4(20|22|40|44)p)(1[02]le)?",
    rgb=("gbrp", "gbrap"),
    name="VP9",
)
_VP9_ALPHA = replace(VP9, formats="yuva420p")
FFV1 = Codec("-c:v ffv1 -g 1", r".*", name="FFV1")
GIF = Codec("-c:v gif -gifflags 0", r"gray|gbrp|yuv4..p", name="GIF")

_H264_HIGH = replace(
    _H264,
    arguments="-c:v libx264 -profile:v high -preset faster",
    formats="yuv420p",
    settings=(),
    crf_range=(1, 51),
)
_HEVC_MAIN10 = Codec(
    "-c:v libx265 -profile:v main10 -preset faster",
    "yuv420p10le",
    whole_chroma=True,
    params="-x265-params",
    settings=("log-level=error",),
    hdr_keys=("master-display", "max-cll"),
    crf_range=(1, 51),
)
_VP9_LOSSY = Codec(
    "-c:v libvpx-vp9 -b:v 0 -cpu-used 4 -row-mt 1", r"yuva?420p|yuv420p10le", crf_range=(1, 63)
)

_ORDINARY = (_H264_HIGH, _HEVC_MAIN10)
# Apple's players take HEVC only under this tag.
_ORDINARY_MP4 = (
    _H264_HIGH,
    replace(_HEVC_MAIN10, arguments=f"{_HEVC_MAIN10.arguments} -tag:v hvc1"),
)
_MP4 = Container("mp4", (_H264, _H264_RGB, VP9, FFV1), _ORDINARY_MP4)
_MOV = Container("mov", (_H264, _H264_RGB, FFV1), _ORDINARY_MP4)
_TS = Container("mpegts", (_H264, _H264_RGB), _ORDINARY, ("-mpegts_m2ts_mode", "0"))
_M2TS = replace(_TS, arguments=("-mpegts_m2ts_mode", "1"))
CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": _MOV,
    ".qt": _MOV,
    ".mkv": Container("matroska", (FFV1,), _ORDINARY),
    ".avi": Container("avi", (FFV1,), (_H264_HIGH,), ("-bf", "0")),  # it cannot reorder frames
    ".webm": Container("webm", (VP9, _VP9_ALPHA), (_VP9_LOSSY,)),
    ".gif": Container("gif", (GIF,)),
    ".ts": _TS,
    ".m2t": _TS,
    ".mts": _M2TS,
    ".m2ts": _M2TS,
    ".flv": Container("flv", (_H264, _H264_RGB), (_H264_HIGH,)),
    ".3gp": Container("3gp", (_H264, _H264_RGB), (_H264_HIGH,)),
    ".3g2": Container("3g2", (_H264, _H264_RGB), (_H264_HIGH,)),
}
_MAX_SIDE = 16384


@dataclass(frozen=True)
class Encoding:
    container: Container
    codec: Codec
    given: Pixels  # what ffmpeg is fed
    stored: Pixels  # what it encodes
    size: tuple[int, int]  # as encoded
    crf: float | None = None

    @property
    def encoder_format(self) -> str:
        """The pixel format that the encoder takes. It holds the same values as `stored`."""
        is_plain_rgb = self.stored.color == "rgb" and self.stored.bits == 8
        return self.codec.rgb[self.stored.alpha] if is_plain_rgb else self.stored.name


def container_for(path: Path) -> Container:
    suffix = path.suffix.lower()
    if not (container := CONTAINERS.get(suffix)):
        raise InputError(f"{path}: {suffix} can be read but not written; write .mp4 or .mkv")
    return container


def choose_encoding(path: Path, layout: Layout, crf: float | None) -> Encoding:
    suffix, (height, width) = path.suffix.lower(), layout.shape[:2]
    container = container_for(path)
    pixels = Pixels.holding(path, layout)
    if max(height, width) > _MAX_SIDE:
        raise InputError(
            f"{path}: video is limited to {_MAX_SIDE} pixels a side; write .tif or .npy"
        )
    if crf is not None:
        return _lossy(path, container, pixels, (height, width), crf)
    if suffix == ".webm" and pixels.color == "gray":
        pixels = replace(pixels, color="yuv", step=(2, 2))
    uneven = height % pixels.step[0] or width % pixels.step[1]
    for form in (pixels, replace(pixels, alpha=False)):
        for codec in container.lossless:
            if re.fullmatch(codec.formats, form.name) and not (codec.whole_chroma and uneven):
                return Encoding(container, codec, form, form, (height, width))
    raise InputError(f"{path}: {suffix} cannot hold {pixels.name} frames; write .mkv")


def _lossy(
    path: Path, container: Container, pixels: Pixels, size: tuple[int, int], crf: float
) -> Encoding:
    """4:2:0, which every player shows, with as much of the depth and alpha as the codec takes."""
    depths = (10, 8) if pixels.bits > 8 else (8,)
    forms = [
        Pixels("yuv", bits, (2, 2), alpha) for bits in depths for alpha in (pixels.alpha, False)
    ]
    fitting = ((c, f) for f in forms for c in container.lossy if re.fullmatch(c.formats, f.name))
    if not (found := next(fitting, None)):
        raise InputError(f"{path}: {path.suffix} has no --crf; write .mp4, .mkv or .webm")
    codec, form = found
    low, high = codec.crf_range
    if not low <= crf <= high:
        raise InputError(
            f"{path}: --crf {crf:g} is out of range for {path.suffix}; give {low} to {high}, "
            "such as 18, or leave it out for a lossless file"
        )
    if codec.whole_chroma:
        smallest = 16 if form.bits > 8 else 2  # x265 takes nothing smaller
        height, width = (max(smallest, side + side % 2) for side in size)
        size = height, width
    return Encoding(container, codec, replace(pixels, alpha=form.alpha), form, size, crf)
