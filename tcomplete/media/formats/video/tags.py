"""What a container and its first frame say about a clip."""

import io
import re
import struct
from fractions import Fraction
from typing import Any

import av
import av.filter

from tcomplete.media import clip
from tcomplete.media.clip import Clip
from tcomplete.media.formats.video.frames import moving_pictures
from tcomplete.media.formats.video.planes import FrameFormat

# ffmpeg's names for the code points of ITU-T H.273, in order.
_RANGES = "- tv pc"
_MATRICES = (
    "gbr bt709 - - fcc bt470bg smpte170m smpte240m ycgco bt2020nc bt2020c smpte2085 "
    "chroma-derived-nc chroma-derived-c ictcp"
)
_PRIMARIES = (
    "- bt709 - - bt470m bt470bg smpte170m smpte240m film bt2020 smpte428 smpte431 smpte432 "
    "- - - - - - - - - ebu3213"
)
_TRANSFERS = (
    "- bt709 - - bt470m bt470bg smpte170m smpte240m linear log100 log316 iec61966-2-4 bt1361e "
    "iec61966-2-1 bt2020-10 bt2020-12 smpte2084 smpte428 arib-std-b67"
)
_SITINGS = {b"\1\1": "topleft", b"\2\1": "top", b"\1\2": "left", b"\2\2": "center"}
_SIDE_DATA = {
    "A53_CC": "closed captions",
    "AMBIENT_VIEWING_ENVIRONMENT": "HDR viewing environment",
    "DOVI_METADATA": "Dolby Vision data",
    "DYNAMIC_HDR_PLUS": "HDR10+ data",
    "ICC_PROFILE": "ICC profile",
    "SPHERICAL": "360° projection",
    "STEREO3D": "stereo layout",
}


def describe(container: Any, stream: Any, frame: Any, picture: FrameFormat) -> Clip:
    """Everything but the timestamps."""
    pixels, aspect = picture.pixels, _fraction(stream.sample_aspect_ratio)
    full = pixels.color == "rgb" or picture.planar.startswith("yuvj")
    side = frame.side_data
    timecode = _timecode(container, stream, side.get("GOP_TIMECODE"))
    mastering = _mastering(side.get("MASTERING_DISPLAY_METADATA"))
    light = side.get("CONTENT_LIGHT_LEVEL")
    light_level = None if light is None else "{},{}".format(*struct.unpack_from("2I", bytes(light)))
    streams = container.streams
    present = {
        clip.MASTERING: mastering,
        clip.LIGHT_LEVEL: light_level,
        clip.TIMECODE: timecode,
        clip.SUBTITLES: streams.subtitles,
        clip.CHAPTERS: container.chapters(),
        "other video streams": len(moving_pictures(container)) > 1,
        "cover art": len(moving_pictures(container)) < len(streams.video),
        "attachments": streams.attachments,
        "data tracks": any(map(_holds_data, streams.data)) and not container.chapters(),
        "oblique rotation": picture.orientation.oblique,
    } | {words: key in side for key, words in _SIDE_DATA.items()}
    return Clip(
        rate=_fraction(stream.guessed_rate or stream.average_rate) or Clip.rate,
        time_base=_fraction(stream.time_base),
        audio=bool(sounds(container)),
        codec=stream.codec_context.codec.canonical_name,
        profile=stream.codec_context.profile,
        aspect=1 / aspect if aspect and picture.orientation.transposed else aspect,
        chroma_step=pixels.step if pixels.color == "yuv" else None,
        chroma_location=_chroma_location(stream),
        field_order=_field_order(frame, stream),
        range="pc" if full else _name(_RANGES, frame.color_range),
        matrix=_name(_MATRICES, frame.colorspace),
        primaries=_name(_PRIMARIES, frame.color_primaries),
        transfer=_name(_TRANSFERS, frame.color_trc),
        extras=tuple(words for words, found in present.items() if found),
        start=Fraction(container.start_time or 0, av.time_base),
        timecode=timecode,
        mastering=mastering,
        light_level=light_level,
    )


def sounds(container: Any) -> list[Any]:
    """The audio streams, without those that a broadcast announces and never sends."""
    streams = container.streams.audio
    return [s for s in streams if s.codec_context is None or s.codec_context.sample_rate]


def _fraction(value: Any) -> Fraction:
    return Fraction(value.numerator, value.denominator) if value else Fraction(0)


def _name(names: str, code: int) -> str:
    name = dict(enumerate(names.split())).get(int(code), "-")
    return "unknown" if name == "-" else name


def _holds_data(stream: Any) -> bool:
    return "timecode" not in stream.metadata


def _timecode(container: Any, stream: Any, of_group: Any) -> str | None:
    for holder in (stream, container, *container.streams.data):
        for key, value in holder.metadata.items():
            if key.lower() == "timecode" and re.fullmatch(r"\d\d:\d\d:\d\d[:;.]\d{2,3}", value):
                # MXF, DV and MPEG must have one, and start at zero where none was set.
                return value if value != "00:00:00:00" else None
    code = 0 if of_group is None else struct.unpack_from("q", bytes(of_group))[0]
    hours, minutes, seconds, frames = code >> 19 & 31, code >> 13 & 63, code >> 6 & 63, code & 63
    if not (hours or minutes or seconds or frames):
        return None
    return f"{hours:02}:{minutes:02}:{seconds:02}{';' if code >> 24 & 1 else ':'}{frames:02}"


def _mastering(data: Any) -> str | None:
    if data is None:
        return None
    *ratios, has_primaries, has_luminance = struct.unpack_from("22i", bytes(data))
    if not (has_primaries and has_luminance and all(ratios[1::2])):
        return None
    values = [above / below for above, below in zip(ratios[::2], ratios[1::2], strict=True)]
    red, green, blue, white = (
        f"({round(x * 50_000)},{round(y * 50_000)})"
        for x, y in zip(values[0:8:2], values[1:8:2], strict=True)
    )
    dimmest, brightest = (round(value * 10_000) for value in values[8:])
    return f"G{green}B{blue}R{red}WP{white}L({brightest},{dimmest})"


def _field_order(frame: Any, stream: Any) -> str:
    """PyAV says whether a frame is interlaced, but only a filter can tell which field is first."""
    if not frame.interlaced_frame:
        return "prog"
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add_buffer(template=frame, time_base=stream.time_base),
        graph.add("select", "eq(interlace_type,TOPFIRST)"),
        graph.add("buffersink"),
    ).configure()
    graph.push(frame)
    try:
        graph.pull()
    except BlockingIOError:
        return "bff"
    return "tff"


def _chroma_location(stream: Any) -> str:
    """PyAV does not show it, but copies it into a Matroska header."""
    header = io.BytesIO()
    try:
        with av.open(header, "w", format="matroska") as copy:
            copy.add_stream_from_template(stream, opaque=True)
            copy.start_encoding()
    except (ValueError, av.FFmpegError):  # a codec that Matroska does not take
        return Clip.chroma_location
    siting = re.search(rb"\x55\xb7\x81(.)\x55\xb8\x81(.)", header.getvalue(), re.DOTALL)
    return _SITINGS.get(b"".join(siting.groups()) if siting else b"", Clip.chroma_location)
