"""When each written frame is shown."""

import re
from fractions import Fraction

import numpy as np

from tcomplete.media.clip import HELD_END, Clip
from tcomplete.media.cube import Layout


def is_cut(layout: Layout) -> bool:
    return layout.frames_unread or layout.shape[2] != (layout.source_shape or layout.shape)[2]


def span(layout: Layout) -> tuple[Fraction, Fraction]:
    """The seconds of the source at which the output starts and ends."""
    clip, ticks = layout.clip or Clip(), _selected_ticks(layout)
    first, depth = layout.origin[2], layout.shape[2]
    if not ticks:
        return first / clip.rate, (first + depth) / clip.rate
    # A picture that starts after the sound must go on doing so.
    start = 0 if clip.audio and first == 0 and ticks[0] > 0 else ticks[0]
    return start * clip.time_base, ticks[-1] * clip.time_base


def ticks_to_write(muxer: str, layout: Layout) -> list[int]:
    """The timestamps to write, or none where the frame rate says it all."""
    clip, ticks = layout.clip, _selected_ticks(layout)
    if not clip or not ticks:
        return []
    from_avi = clip.variable_rate and layout.files[0].suffix.lower() == ".avi"
    if muxer == "avi" and not from_avi:
        return []  # AVI can only skip whole frames, as an AVI source did
    start = int(span(layout)[0] / clip.time_base)
    uneven = clip.variable_rate or HELD_END in clip.extras
    needed = uneven or start != ticks[0] or muxer == "gif"
    return [tick - start for tick in ticks] if needed else []


def output_start(muxer: str, layout: Layout) -> Fraction:
    """The second of the source that is the output's zero."""
    ticks = _selected_ticks(layout)
    if layout.clip and ticks and not ticks_to_write(muxer, layout):
        return ticks[0] * layout.clip.time_base
    return span(layout)[0]


def timing_arguments(ticks: list[int], time_base: Fraction) -> tuple[list[str], list[str]]:
    """The filters and arguments that give the frames these timestamps."""
    last = f"{ticks[-1] - ticks[-2]}*{time_base}/TB"
    duration = f"if(eq(N,{len(ticks) - 2}),{last},NEXT_DTS-DTS)"
    filters = [f"settb={time_base}", f"setpts='{_time_expression(ticks[:-1], 0)}'"]
    bitstream = f"setts=pts=PTS:dts=DTS:duration='{duration}'"
    return filters, ["-enc_time_base:v", str(time_base), "-bsf:v", bitstream]


def first_timecode(layout: Layout) -> str | None:
    """The source's timecode at the first selected frame."""
    clip = layout.clip
    if not clip or not clip.timecode or not layout.origin[2]:
        return clip.timecode if clip else None
    hours, minutes, seconds, frames = map(int, re.findall(r"\d+", clip.timecode))
    rate, separator = max(1, round(clip.rate)), clip.timecode[8]
    # Drop-frame code skips this many numbers in each minute but every tenth.
    dropped = 0 if separator == ":" else rate // 15
    minutes += 60 * hours
    count = (60 * minutes + seconds) * rate + frames - dropped * (minutes - minutes // 10)
    count += layout.origin[2]
    tens, rest = divmod(count, 600 * rate - 9 * dropped)
    count += dropped * (9 * tens + max(0, rest - dropped) // (60 * rate - dropped))
    seconds, frames = divmod(count, rate)
    clock = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{clock}{separator}{frames:02}"


def _selected_ticks(layout: Layout) -> tuple[int, ...]:
    first, depth = layout.origin[2], layout.shape[2]
    ticks = layout.clip.ticks[first : first + depth + 1] if layout.clip else ()
    return ticks if len(ticks) == depth + 1 else ()


def _time_expression(ticks: list[int], first: int) -> str:
    """The timestamp of frame N in ffmpeg's expression language, as a binary search."""
    steps = np.diff(ticks)
    if len(ticks) == 1 or (steps == steps[0]).all():
        return f"{ticks[0]}+(N-{first})*{steps[0] if steps.size else 0}"
    half = len(ticks) // 2
    before = _time_expression(ticks[:half], first)
    return f"if(lt(N,{first + half}),{before},{_time_expression(ticks[half:], first + half)})"
