"""What a video states beside its pixels."""

from dataclasses import dataclass
from fractions import Fraction

# What `Clip.extras` may name, in the words of a warning.
MASTERING = "HDR mastering data"
LIGHT_LEVEL = "MaxCLL and MaxFALL"
TIMECODE = "timecode"
SUBTITLES = "subtitles"
CHAPTERS = "chapters"
HELD_END = "hold on the last frame"
TRANSPARENCY = "transparency"  # of a GIF, which is read without alpha


@dataclass(frozen=True)
class Clip:
    """A video's timing and colour tags, in ffmpeg's words."""

    rate: Fraction = Fraction(25)
    time_base: Fraction = Fraction(1, 25)
    ticks: tuple[int, ...] = ()  # when each source frame starts, and when the last one ends
    variable_rate: bool = False
    audio: bool = False
    codec: str = "rawvideo"
    profile: str | None = None  # of the codec, such as ProRes's HQ
    keep_codec: bool = False  # the user wants it written in that codec again
    aspect: Fraction = Fraction(0)  # of one pixel; 0 if not stated
    chroma_step: tuple[int, int] | None = None  # of a YUV source, even if only Y was read
    chroma_location: str = "unspecified"
    field_order: str = "prog"
    range: str = "unknown"
    matrix: str = "unknown"
    primaries: str = "unknown"
    transfer: str = "unknown"
    damaged: tuple[int, ...] = ()  # source frames that the decoder had to patch up
    extras: tuple[str, ...] = ()  # what else the source holds, such as "subtitles"
    start: Fraction = Fraction(0)  # seconds on the source's clock at tick 0
    timecode: str | None = None  # of the source's first frame
    mastering: str | None = None  # G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min), as x264 and x265 take it
    light_level: str | None = None  # MaxCLL,MaxFALL
