"""How many frames a video has, and when. Headers often miscount them."""

from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

import av

from tcomplete.errors import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.formats.video import ffmpeg
from tcomplete.media.formats.video.frames import decode, open_container, picture_stream
from tcomplete.media.formats.video.planes import Picture
from tcomplete.media.formats.video.structure import check_complete
from tcomplete.media.formats.video.tags import describe
from tcomplete.media.guards import damaged
from tcomplete.media.marking import format_runs

LARGE_CLIP = 1 << 25  # pixels: below this, decoding it all takes a moment
# In these containers, each packet of these codecs is a frame, and damage shows when it is read.
_INDEXED_CONTAINERS = ("mov", "matroska")
_INDEXED_CODECS = ("h264", "vp9", "av1", "prores", "dnxhd", "ffv1")
# These decoders pass over damage unless they are strict, and then object to harmless flaws too.
_LENIENT_CODECS = ("hevc", "mjpeg")
_REORDERED = 32  # packets: no frame is stored further than this from where it is shown


@dataclass
class Packets:
    """The picture stream as its container lists it."""

    times: list[int] = field(default_factory=list)  # of those to be shown, in stored order
    count: int = 0
    regular: bool = True  # each is whole and has a time
    last_position: int = 0
    last_duration: int = 0  # of the one that is shown last


@dataclass
class Scan:
    picture: Picture
    clip: Clip
    times: list[int | None]  # of each frame, on the stream's clock
    last_duration: int
    decoded: bool = True  # else the frames were only counted, and are checked as they are read
    notes: list[str] = field(default_factory=list)

    @property
    def strict(self) -> bool:
        return self.clip.codec in _LENIENT_CODECS


def scan(path: Path, stop: int | None, *, allow_damaged: bool) -> Scan:
    """Find the frames up to `stop`, refusing a file that is cut short or damaged before it."""
    with open_container(path) as container:
        stream = picture_stream(path, container)
        packets = _list_packets(container, stream, stop)
        indexed = container.format.name.split(",")[0] in _INDEXED_CONTAINERS
        codec = stream.codec_context
        large = packets.count * codec.width * codec.height >= LARGE_CLIP
    if stop is None or packets.count < stop:
        check_complete(path)
    else:
        check_complete(path, packets.last_position)
    if large and indexed and not allow_damaged and (found := _from_index(path, packets, stop)):
        return _timed(found)
    found = _from_frames(path, stop, ffmpeg.thread_count() if large else 1)
    if large and (found.clip.damaged or len(found.times) != min(packets.count, stop or 1 << 62)):
        found = _from_frames(path, stop, 1)
    if frames := found.clip.damaged:
        if not allow_damaged and found.clip.codec not in _LENIENT_CODECS:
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
        picture = Picture.of(path, first.frame, codec)
        clip = describe(container, stream, first.frame, picture)
        times, hit, transparent = [], [], False
        for number, (frame, time, is_damaged) in enumerate(chain([first], frames)):
            picture.check(path, frame, number)
            times.append(time)
            hit += [number] * is_damaged
            if codec == "gif" and not transparent:
                transparent = frame.to_ndarray(format="bgra")[..., 3].min() < 255
    clip = replace(
        clip, damaged=tuple(hit), extras=clip.extras + ("transparency",) * int(transparent)
    )
    return Scan(picture, clip, times, frame.duration)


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
        return replace(clip, ticks=ticks)
    mean_rate = len(starts) / ((ticks[-1] - ticks[0]) * clip.time_base)
    return replace(clip, ticks=ticks, variable_rate=True, rate=mean_rate.limit_denominator(1001))
