"""What a video holds, learned by decoding it: headers often miscount frames."""

import re
import subprocess
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

from tcomplete.errors import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.formats import ffmpeg
from tcomplete.media.guards import check_length, damaged

_SHOWN = r"\[Parsed_showinfo[^\]]*\] \[info\] +"
_CONFIG = re.compile(_SHOWN + r"config in time_base: (\d+/\d+), frame_rate: (\d+)/(\d+)")
_FRAME = re.compile(_SHOWN + r"n: *\d+ pts:")
_COLOR = re.compile(r"color_range:(\S+) color_space:(\S+) color_primaries:(\S+) color_trc:(\S+)")
_STREAM = re.compile(r"\[info\] +Stream #0:\d+\S*: (Audio|Video): (\w+)")
_PROBLEM = re.compile(r"(\[[^\]]*\] )*\[(error|fatal|panic)\] ")
_CUT_SHORT = re.compile(r"partial file|ended prematurely|exceeds containing|invalid as first byte")


@dataclass
class Scan:
    size: tuple[int, int] = (0, 0)
    pixel_format: str = ""
    depth: int = 0
    clip: Clip = field(default_factory=Clip)
    notes: list[str] = field(default_factory=list)


def scan(path: Path, stop: int | None) -> Scan:
    """Decode up to frame `stop`, refusing a file that is damaged before it."""
    if stop is None:
        _check_end(path)
    filters = f"trim=end_frame={stop}," * (stop is not None) + "showinfo=checksum=0"
    arguments = ["-xerror", *ffmpeg.source(path), "-map", "0:V:0", "-vf", filters]
    arguments += ["-fps_mode", "passthrough", "-enc_time_base", "demux", "-f", "null", "-"]
    found, problems, starts = Scan(), [], []
    tags: dict[str, Any] = {}
    frame: dict[str, str] = {}
    with ffmpeg.Process(arguments, log="repeat+level+info", stderr=subprocess.PIPE) as process:
        for raw in process.child.stderr:
            line = raw.decode(errors="replace")
            if _FRAME.match(line):
                frame = dict(re.findall(r"(\w+): *(\S+)", line))
                _note_frame(path, found, frame)
                starts.append(int(frame["pts"]) if frame["pts"] != "NOPTS" else 0)
            elif _PROBLEM.match(line):
                problems.append(ffmpeg.plain(line))
            elif found.depth <= 1:
                _note_header(line, found, tags)
        failed = process.child.wait() != 0
    if any("matches no streams" in problem for problem in problems):
        raise InputError(f"{path}: has no video stream; give a file with pictures")
    if any("whitelist" in problem for problem in problems):
        raise InputError(
            f"{path}: is a playlist, script or other format that is not followed, whatever its "
            "extension; give the video file itself"
        )
    fatal = problems if failed else list(filter(_CUT_SHORT.search, problems))
    if failed or not starts or (fatal and found.depth != stop):
        raise damaged(path, fatal[0] if fatal else "no frame can be decoded")
    if problems:
        found.notes.append(f"ffmpeg decoded it with a complaint: {problems[0]}")
    aspect = [int(number) for number in frame["sar"].split("/")]
    clip = Clip(
        aspect=Fraction(*aspect) if all(aspect) else Fraction(0),
        chroma_location=frame.get("cl", Clip.chroma_location),
        field_order={"T": "tff", "B": "bff"}.get(frame["i"], "prog"),
        **tags,
    )
    found.clip = _timed(clip, starts, int(frame.get("duration", 0)))
    return found


def _note_frame(path: Path, found: Scan, frame: dict[str, str]) -> None:
    width, height = map(int, frame["s"].split("x"))
    if found.depth and (found.size, found.pixel_format) != ((height, width), frame["fmt"]):
        raise InputError(
            f"{path}: the frame size or pixel format changes at frame {found.depth}; "
            f"read up to there with --frames 0:{found.depth}"
        )
    found.size, found.pixel_format = (height, width), frame["fmt"]
    found.depth += 1


def _note_header(line: str, found: Scan, tags: dict[str, Any]) -> None:
    if match := _CONFIG.match(line):
        tags["time_base"] = Fraction(match[1])
        if int(match[2]) and int(match[3]):
            tags["rate"] = Fraction(int(match[2]), int(match[3]))
    elif found.depth and (match := _COLOR.search(line)):
        names = ("range", "matrix", "primaries", "transfer")
        for name, value in zip(names, match.groups(), strict=True):
            if re.fullmatch(r"[a-z0-9-]+", value) and value != "reserved":
                tags.setdefault(name, value)
    elif match := _STREAM.match(line):
        if match[1] == "Audio":
            tags["audio"] = True
        elif "codec" not in tags and "(attached pic)" not in line:
            tags["codec"] = match[2]
    elif (turn := re.search(r"rotation of (-?\d+)\.\d+ degrees", line)) and int(turn[1]):
        found.notes[:] = ["the clip is marked as rotated, and is read and written upright"]


def _timed(clip: Clip, starts: list[int], last_duration: int) -> Clip:
    """Add the timestamps, and say whether the nominal rate describes them."""
    if any(after <= before for before, after in pairwise(starts)):
        return clip  # broken timestamps: the nominal rate is all there is
    period = float(1 / (clip.rate * clip.time_base))
    ticks = (*starts, starts[-1] + (last_duration or max(1, round(period))))
    # A container's clock rounds each time by up to one tick, unless a tick is a whole frame.
    slack = 0 if period.is_integer() and period < 20 else 1.001
    if all(abs(start - starts[0] - k * period) <= slack for k, start in enumerate(starts)):
        return replace(clip, ticks=ticks)
    mean_rate = len(starts) / ((ticks[-1] - ticks[0]) * clip.time_base)
    return replace(clip, ticks=ticks, variable_rate=True, rate=mean_rate.limit_denominator(1001))


def _check_end(path: Path) -> None:
    """AVI and GIF can be cut between two frames without ffmpeg noticing."""
    with path.open("rb") as file:
        head = file.read(8)
        if head.startswith(b"GIF8"):
            file.seek(max(0, path.stat().st_size - 256))
            if b"\0;" not in file.read():
                raise damaged(path, "the animation has no end")
        while head.startswith(b"RIFF") and (length := int.from_bytes(head[4:], "little")):
            if length == 0xFFFFFFFF:  # written to a pipe, with no length stated
                return
            check_length(path, file.seek(length, 1))
            file.seek(length % 2, 1)
            head = file.read(8)
