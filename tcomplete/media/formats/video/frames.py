"""Decoding with PyAV: local files only, with damaged frames marked."""

import errno
import heapq
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import av

from tcomplete.errors import InputError
from tcomplete.media.formats.video import ffmpeg
from tcomplete.media.formats.video.structure import check_complete
from tcomplete.media.guards import damaged, explain

_LIMITS: dict[str, Any] = {"max_pixels": str(ffmpeg.MAX_PIXELS)}
# ffmpeg's own decoders of these skip the alpha plane that WebM stores beside each frame.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
# Tags need not be UTF-8. PyAV accepts any from version 19 on, and before that only if told to.
_LAX_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)


class DecodedFrame(NamedTuple):
    frame: Any
    time: int | None  # on the stream's clock
    damaged: bool


def open_container(path: Path) -> Any:
    """Open a file without following anything that it refers to."""
    allowed = {"protocol_whitelist": "file", "format_whitelist": ffmpeg.DEMUXERS}
    try:
        return av.open(ffmpeg.local(path), options=_LIMITS, container_options=allowed, **_LAX_TAGS)
    except (PermissionError, FileNotFoundError):
        raise
    except av.FFmpegError as error:
        check_complete(path)
        if error.errno == errno.EINVAL:
            raise InputError(
                f"{path}: is a playlist, script or other format that is not followed, whatever "
                "its extension; give the video file itself"
            ) from error
        raise damaged(path, explain(error)) from error


def picture_stream(path: Path, container: Any) -> Any:
    if not (streams := moving_pictures(container)):
        check_complete(path)
        raise InputError(f"{path}: has no video stream; give a file with pictures")
    if streams[0].codec_context is None:
        raise InputError(
            f"{path}: its video is in a codec that cannot be decoded; export it as H.264 or FFV1"
        )
    return streams[0]


def moving_pictures(container: Any) -> list[Any]:
    """The video streams, without cover art."""
    cover = av.stream.Disposition.attached_pic
    return [stream for stream in container.streams.video if not stream.disposition & cover]


def decode(
    container: Any, stream: Any, threads: int, *, strict: bool = False
) -> Iterator[DecodedFrame]:
    """Each frame in the order shown. One that cannot be decoded repeats its neighbour.

    Only with one thread is an error sure to be noticed, and at the right frame. `strict` makes
    errors of what a decoder would pass over.
    """
    decoder = _decoder(stream, threads, strict)
    failed: list[int] = []  # the times of bad packets whose turn has not come
    last: DecodedFrame | None = None
    started = spoiled = False
    for packet in container.demux(stream):
        if not packet.size and packet.pts is not None:
            continue  # AVI's way to skip a frame; decoding it would end the stream
        # A recording may begin in the middle of a group of pictures.
        started = started or packet.is_keyframe
        if spoiled and packet.is_keyframe and threads == 1:
            decoder, spoiled = _cleaned(decoder), False
        bad = packet.is_corrupt
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:
            frames, bad = [], True
        if bad and started and not packet.is_discard:
            if (time := packet.pts if packet.pts is not None else packet.dts) is not None:
                heapq.heappush(failed, time)
            elif last and not frames:
                yield DecodedFrame(last.frame, None, True)
        for frame in frames:
            time, hit = frame.best_effort_timestamp, frame.is_corrupt
            while failed and time is not None and failed[0] <= time:
                if (lost := heapq.heappop(failed)) == time:
                    hit = True
                else:
                    yield DecodedFrame(last.frame if last else frame, lost, True)
            last, spoiled = DecodedFrame(frame, time, hit), spoiled or hit
            yield last
    if last:
        yield from (DecodedFrame(last.frame, lost, True) for lost in sorted(failed))


def _decoder(stream: Any, threads: int, strict: bool) -> Any:
    decoder = stream.codec_context
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    if tags.get("alpha_mode") == "1" and _ALPHA_DECODERS.get(decoder.name) in av.codecs_available:
        decoder = av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r")
    decoder.options = _LIMITS | ({"err_detect": "crccheck+explode"} if strict else {})
    # H.264 does not conceal or report damage when its threads share a frame.
    decoder.thread_type = "FRAME" if decoder.name in ("h264", "hevc") else "AUTO"
    decoder.thread_count = threads
    return decoder


def _cleaned(decoder: Any) -> Any:
    """After an error, H.264's decoder adds leftover coefficients even to a key frame."""
    if decoder.name != "h264" or decoder.has_b_frames:  # it holds frames that are still to come
        return decoder
    fresh = av.CodecContext.create("h264", "r")
    fresh.extradata, fresh.thread_count = decoder.extradata, 1
    fresh.options = _LIMITS | {"flags": "output_corrupt"}
    return fresh
