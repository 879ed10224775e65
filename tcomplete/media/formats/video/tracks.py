"""Carrying a source's sound, subtitles, chapters and tags into the written clip, in step."""

import re
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import av

from tcomplete.errors import InputError
from tcomplete.media.clip import CHAPTERS, SUBTITLES
from tcomplete.media.cube import Layout
from tcomplete.media.formats.video import ffmpeg
from tcomplete.media.formats.video.codecs import Encoding
from tcomplete.media.formats.video.frames import open_container
from tcomplete.media.formats.video.tags import sounds
from tcomplete.media.formats.video.timing import is_cut, output_start, span

_BROWSER_SOUND = "aac|mp3|opus|flac"
_LOSSLESS_SOUND = r"pcm_[suf]\d+([lb]e)?|flac|alac"
_SOUND_ENCODERS = {"webm": "libopus", "avi": "libmp3lame", "matroska": "flac"}
_TEXT_ENCODERS = {"mp4": "mov_text", "mov": "mov_text", "matroska": "ass", "webm": "webvtt"}
_PRIMING = 0.15  # seconds: what an encoder puts before the first sample, for its decoder to drop


class Sound(NamedTuple):
    number: int  # among the source's streams
    codec: str
    lead: float  # seconds that are stored before the start, and not played


@dataclass
class Tracks:
    """ffmpeg's arguments, with the source as its second input."""

    inputs: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    kept: set[str] = field(default_factory=set)  # of `Clip.extras`
    warnings: list[str] = field(default_factory=list)


def plan_tracks(suffix: str, layout: Layout, encoding: Encoding) -> Tracks:
    tracks, clip, muxer = Tracks(), layout.clip, encoding.container.muxer
    if not clip or layout.format != "video" or not layout.files:
        return tracks
    if muxer == "gif":
        tracks.warnings += ["GIF does not keep the audio"] * clip.audio
        return tracks
    source = layout.files[0]
    if not (clip.audio or source.is_file()):
        return tracks
    with open_container(source) as container:
        audio = _list_sounds(container) if clip.audio else []
        texts = [s.index for s in container.streams.subtitles] if SUBTITLES in clip.extras else []
    start = output_start(muxer, layout)
    length = float(span(layout)[1] - start) if is_cut(layout) else None
    # Left to itself, ffmpeg restarts a transport stream's clock at the sound. It is left to
    # itself only where the clock jumps, which it mends.
    clock = ["-copyts"] if clip.ticks else []
    offset = -float(start + (clip.start if clip.ticks else 0))
    tracks.inputs = [*clock, "-itsoffset", f"{offset:.6f}", *ffmpeg.source(source)]
    chapters = CHAPTERS in clip.extras and length is None and muxer in _TEXT_ENCODERS
    tracks.outputs = ["-map_metadata", "1", "-map_chapters", "1" if chapters else "-1"]
    tracks.kept |= {CHAPTERS} if chapters else set()
    # Seeking would go by the picture's key frames, so the other tracks are cut by their own times.
    for sound in audio:
        _add_sound(tracks, suffix, source, sound, encoding, length)
    if length is None or not ffmpeg.is_old():
        _add_subtitles(tracks, source, texts, muxer, length)
    return tracks


def _add_sound(
    tracks: Tracks,
    suffix: str,
    source: Path,
    sound: Sound,
    encoding: Encoding,
    length: float | None,
) -> None:
    """Copy it if that plays, and in step; else cut the decoded samples and encode them."""
    container, muxer = encoding.container, encoding.container.muxer
    playable = encoding.crf is None or muxer != "mp4" or re.fullmatch(_BROWSER_SOUND, sound.codec)
    fits = playable and _can_write(source, sound.number, "copy", muxer)
    lossless = fits and re.fullmatch(_LOSSLESS_SOUND, sound.codec)
    # Elsewhere, what an edit list hides would be heard, or as much would be cut from the start.
    hidden = sound.lead > _PRIMING and not container.has_edit_lists
    # An old ffmpeg gives its packet filters the wrong clock.
    by_samples = hidden or (length is not None and (lossless or ffmpeg.is_old()))
    stream = f"a:{sum(word.startswith('-c:a') for word in tracks.outputs)}"
    if fits and not by_samples:
        # An edit list hides exactly what precedes zero, and players go on dropping a lead.
        margin = _PRIMING if container.has_edit_lists else sound.lead
        drop = f"lt((pts+duration/2)*tb,-{margin:.6f})"
        drop += "" if length is None else f"+gte(pts*tb,{length:.6f})"
        cut = [] if ffmpeg.is_old() else [f"-bsf:{stream}", f"noise=amount=0:drop='{drop}'"]
        tracks.outputs += ["-map", f"1:{sound.number}", f"-c:{stream}", "copy", *cut]
        return
    encoder = sound.codec if lossless else _SOUND_ENCODERS.get(muxer, "aac")
    if not _can_write(source, sound.number, encoder, muxer):
        tracks.warnings.append(f"{suffix} cannot hold the audio ({sound.codec}); it is left out")
        return
    if not lossless:
        why = (
            f"{suffix} cannot hold the audio as it is"
            if playable
            else f"browsers do not play {sound.codec}"
        )
        tracks.warnings.append(
            f"{why}, so the sound is encoded again, as {encoder.removeprefix('lib')}"
        )
    trim = "atrim=start=0" + ("" if length is None else f":end={length:.6f}")
    tracks.outputs += ["-map", f"1:{sound.number}", f"-c:{stream}", encoder]
    tracks.outputs += [f"-filter:{stream}", f"{trim},aresample"]


def _add_subtitles(
    tracks: Tracks,
    source: Path,
    streams: list[int],
    muxer: str,
    length: float | None,
) -> None:
    encoders = ("copy", *([_TEXT_ENCODERS[muxer]] if muxer in _TEXT_ENCODERS else []))
    number = 0
    for index in streams:
        if encoder := next((e for e in encoders if _can_write(source, index, e, muxer)), None):
            tracks.outputs += ["-map", f"1:{index}", f"-c:s:{number}", encoder]
            number += 1
    if number and length is not None:
        outside = f"lte((pts+duration)*tb,0)*lt(pts,0)+gte(pts*tb,{length:.6f})"
        clipped = "setts=ts='max(PTS,0)':duration='DURATION+min(PTS,0)'"
        tracks.outputs += ["-bsf:s", f"noise=amount=0:drop='{outside}',{clipped}"]
    if number == len(streams):
        tracks.kept.add(SUBTITLES)


def _list_sounds(container: Any) -> list[Sound]:
    streams, leads = sounds(container), dict[int, float]()
    with suppress(av.FFmpegError):
        for packet in islice(container.demux(streams), 256):
            if packet.pts is not None:
                leads.setdefault(packet.stream.index, max(0, -float(packet.pts * packet.time_base)))
    codecs = (s.codec_context.codec.canonical_name if s.codec_context else "" for s in streams)
    return [
        Sound(stream.index, codec or "unknown", leads.get(stream.index, 0))
        for stream, codec in zip(streams, codecs, strict=True)
    ]


def _can_write(source: Path, index: int, encoder: str, muxer: str) -> bool:
    status = source.stat()
    return _try_writing(source, (status.st_mtime_ns, status.st_size), index, encoder, muxer)


@lru_cache(maxsize=64)
def _try_writing(source: Path, stamp: object, index: int, encoder: str, muxer: str) -> bool:
    """Only ffmpeg knows what each container takes, and some take what they cannot give back."""
    with open_container(source) as container:
        kind = container.streams[index].type
    arguments = [*ffmpeg.source(source), "-map", f"0:{index}", "-c", encoder, "-frames", "8"]
    with tempfile.TemporaryDirectory() as folder:
        trial = Path(folder, "trial")
        with ffmpeg.Process([*arguments, "-f", muxer, ffmpeg.local(trial)]) as process:
            if process.failure():
                return False
        if muxer != "mpegts":
            return True
        try:
            with open_container(trial) as container:
                return [stream.type for stream in container.streams] == [kind]
        except InputError:
            return False
