"""How many frames a video has, and when. Headers often miscount them."""

from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise
from pathlib import Path
from statistics import median_low
from typing import Any

import av

from tcomplete.errors import InputError
from tcomplete.media.clip import HELD_END, TRANSPARENCY, Clip
from tcomplete.media.formats.video import ffmpeg
from tcomplete.media.formats.video.frames import decode, open_container, picture_stream
from tcomplete.media.formats.video.planes import FrameFormat
from tcomplete.media.formats.video.structure import find_break
from tcomplete.media.formats.video.tags import describe
from tcomplete.media.guards import damaged
from tcomplete.media.runs import format_runs

LARGE_CLIP = 1 << 25  # pixels: below this, decoding it all takes a moment
# In these containers, each packet of these codecs is a frame, and damage shows when it is read.
_INDEXED_CONTAINERS = ("mov", "matroska")
_INDEXED_CODECS = ("h264", "vp9", "av1", "prores", "dnxhd", "ffv1")
# These decoders pass over damage unless they are strict, and then object to harmless flaws too.
_LENIENT_CODECS = ("hevc", "mjpeg")
_REORDERED = 32  # packets: no frame is stored further than this from where it is shown
_LONGEST_LOSS = 1000  # frames: a longer step is a jump of the clock


@dataclass
class Packets:
    """The picture stream as its container lists it."""

    times: list[int] = field(default_factory=list)  # of those to be shown, in stored order
    count: int = 0
    regular: bool = True  # each is whole and has a time
    last_position: int = 0
    last_duration: int = 0  # of the one that is shown last
    held_until: int = 0  # where empty packets, which repeat the frame before, end


@dataclass
class Scan:
    picture: FrameFormat
    clip: Clip
    times: list[int | None]  # of each frame, on the stream's clock
    last_duration: int
    decoded: bool = True  # else the frames were only counted, and are checked as they are read
    absent: frozenset[int] = frozenset()  # frames lost whole, which repeat the one before
    notes: list[str] = field(default_factory=list)

    @property
    def strict(self) -> bool:
        return self.clip.codec in _LENIENT_CODECS


def scan(path: Path, stop: int | None, *, allow_damaged: bool) -> Scan:
    """Find the frames up to `stop`, refusing a file that is cut short or damaged before it."""
    with open_container(path) as container:
        stream = picture_stream(path, container)
        demuxer, track = container.format.name.split(",")[0], stream.id
        # ffmpeg searches an AVI for its frames, and counts the time by those that it finds.
        listed = [entry.pos for entry in stream.index_entries] if demuxer == "avi" else []
        packets = _list_packets(container, stream, stop)
        codec = stream.codec_context
        large = packets.count * codec.width * codec.height >= LARGE_CLIP
    until = None if stop is None or packets.count < stop else packets.last_position
    broken = find_break(path, until, demuxer, track)
    promised = sum(until is None or position < until for position in listed)
    if promised > (present := min(packets.count, stop or packets.count)):
        broken = f"{present:,} of the {promised:,} frames in its index are there"
    trusted = large and demuxer in _INDEXED_CONTAINERS and not (allow_damaged or broken)
    if trusted and (found := _from_index(path, packets, stop)):
        return _timed(found)
    found = _from_frames(path, stop, ffmpeg.thread_count() if large else 1)
    if large and (found.clip.damaged or len(found.times) != min(packets.count, stop or 1 << 62)):
        found = _from_frames(path, stop, 1)
    last = found.times[-1]
    if packets.held_until and last is not None and len(found.times) == packets.count:
        found.last_duration = max(found.last_duration, packets.held_until - last)
    if broken:
        if demuxer != "ogg":  # whose frames go on counting for a while after a lost page
            found = _with_absent_frames(found, stop)
        if not (allow_damaged or found.clip.damaged):
            raise InputError(
                f"{path}: is damaged ({broken}), and may lack frames; copy or export it again, or "
                "read what is left with --allow-damaged"
            )
        found.notes.append(f"the file is damaged ({broken}), and may lack frames")
    if frames := found.clip.damaged:
        if not allow_damaged and (broken or not found.strict):
            raise damaged_frames(path, frames)
        found.notes.append(
            f"{_name_frames(frames)} damaged, and may spoil what follows up to the next key frame; "
            "`fill --lost-frames damaged` replaces the frames named"
        )
    return _timed(found)


def damaged_frames(path: Path, frames: tuple[int, ...]) -> InputError:
    return InputError(
        f"{path}: {_name_frames(frames)} damaged or truncated; --allow-damaged reads the clip as "
        "the decoder patches it up, and `fill --lost-frames damaged` replaces such frames"
    )


def _name_frames(frames: tuple[int, ...]) -> str:
    runs = format_runs(frames).split(",")
    listing = ",".join(runs[:20]) + (f" and more, {len(frames):,} in all," if runs[20:] else "")
    return f"frame {listing} is" if len(frames) == 1 else f"frames {listing} are"


def _list_packets(container: Any, stream: Any, stop: int | None) -> Packets:
    packets, latest = Packets(), None
    try:
        for packet in container.demux(stream):
            if not packet.size and packet.pts is not None:
                packets.held_until = packet.pts + (packet.duration or 0)
            if not packet.size or packet.is_discard:
                continue
            packets.count += 1
            if stop is None or packets.count <= stop:
                packets.last_position = packet.pos or packets.last_position
            if packet.is_corrupt or packet.pts is None:
                packets.regular = False
            else:
                packets.times.append(packet.pts)
                if latest is None or packet.pts > latest:
                    latest, packets.last_duration = packet.pts, packet.duration or 0
            if stop is not None and packets.count >= stop + _REORDERED:
                break
    except av.FFmpegError:  # decoding will meet it too, unless it stops before
        packets.regular = False
    return packets


def _from_index(path: Path, packets: Packets, stop: int | None) -> Scan | None:
    """Take each packet for a frame, if the first frames bear that out."""
    times = sorted(packets.times)
    if not packets.regular or len(set(times)) < len(times):
        return None
    found = _from_frames(path, 1, 1)
    clip = found.clip
    # An interlaced clip may have a packet for each field.
    plain = clip.codec in _INDEXED_CODECS and clip.field_order == "prog" and not clip.damaged
    if not plain or found.times != times[:1]:
        return None
    shown = times[:stop]
    last = times[len(shown)] - shown[-1] if len(times) > len(shown) else packets.last_duration
    return Scan(found.picture, clip, [*shown], last, decoded=False)


def _from_frames(path: Path, stop: int | None, threads: int) -> Scan:
    with open_container(path) as container:
        stream = picture_stream(path, container)
        codec = stream.codec_context.codec.canonical_name
        frames = islice(decode(container, stream, threads, strict=codec in _LENIENT_CODECS), stop)
        if (first := next(frames, None)) is None:
            raise damaged(path, "no frame can be decoded")
        picture = FrameFormat.of(path, first.frame, codec)
        clip = describe(container, stream, first.frame, picture)
        times, hit, transparent = [], [], False
        for number, (frame, time, is_damaged) in enumerate(chain([first], frames)):
            picture.check(path, frame, number)
            times.append(time)
            hit += [number] * is_damaged
            if codec == "gif" and not transparent:
                transparent = frame.to_ndarray(format="bgra")[..., 3].min() < 255
    clip = replace(
        clip, damaged=tuple(hit), extras=clip.extras + (TRANSPARENCY,) * int(transparent)
    )
    return Scan(picture, clip, times, frame.duration)


def _with_absent_frames(found: Scan, stop: int | None) -> Scan:
    """Put back the frames that a steady clip's timestamps skip. Only a break shows them lost."""
    known = [time for time in found.times if time is not None]
    steps = [after - before for before, after in pairwise(known)]
    period = median_low(steps) if steps else 0
    if period <= 0 or sum(abs(step - period) > period / 4 for step in steps) > len(steps) / 4:
        return found
    times: list[int | None] = []
    absent, damaged_before, hit = set(), set(found.clip.damaged), set()
    for number, time in enumerate(found.times):
        if times and (last := times[-1]) is not None and time is not None:
            count = round((time - last) / period)
            for k in range(1, count if count <= _LONGEST_LOSS else 0):
                absent.add(len(times))
                times.append(last + round(k * (time - last) / count))
        if number in damaged_before:
            hit.add(len(times))
        times.append(time)
    times = times[:stop]
    clip = replace(found.clip, damaged=tuple(sorted(k for k in hit | absent if k < len(times))))
    return replace(found, clip=clip, times=times, absent=frozenset(absent))


def _timed(found: Scan) -> Scan:
    return replace(found, clip=_with_ticks(found.clip, found.times, found.last_duration))


def _with_ticks(clip: Clip, times: list[int | None], last_duration: int) -> Clip:
    """Add the timestamps, and say whether the nominal rate describes them."""
    zero = round(clip.start / clip.time_base)
    starts = [time - zero for time in times if time is not None]
    if not starts or any(after <= before for before, after in pairwise(starts)):
        return clip  # broken timestamps: the nominal rate is all there is
    period = float(1 / (clip.rate * clip.time_base))
    last_duration = last_duration or max(1, round(period))
    if None in times[: len(starts)]:
        return clip
    # The frames that a decoder holds back to the end may come without a time.
    starts += [starts[-1] + last_duration * (k + 1) for k in range(len(times) - len(starts))]
    ticks = (*starts, starts[-1] + last_duration)
    # A container's clock rounds each time by up to one tick, unless a tick is a whole frame.
    slack = 0 if period.is_integer() and period < 20 else 1.001
    if all(abs(start - starts[0] - k * period) <= slack for k, start in enumerate(starts)):
        held = last_duration > 1.5 * period
        return replace(clip, ticks=ticks, extras=clip.extras + (HELD_END,) * held)
    mean_rate = len(starts) / ((ticks[-1] - ticks[0]) * clip.time_base)
    return replace(clip, ticks=ticks, variable_rate=True, rate=mean_rate.limit_denominator(1001))
