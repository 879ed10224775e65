"""Writing video, with the source's timing, colour tags and other tracks."""

import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from tcomplete.media.clip import HELD_END, LIGHT_LEVEL, MASTERING, TIMECODE, Clip
from tcomplete.media.color import as_rgb
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.video import ffmpeg, palette, planar
from tcomplete.media.formats.video.codecs import FFV1, GIF, Encoding, choose_encoding
from tcomplete.media.formats.video.editing import codec_warnings, source_encoding
from tcomplete.media.formats.video.pixels import Pixels
from tcomplete.media.formats.video.timing import first_timecode, ticks_to_write, timing_arguments
from tcomplete.media.formats.video.tracks import plan_tracks
from tcomplete.media.streaming import slices_of

_HDR_MUXERS = ("mp4", "mov", "matroska", "webm")
_TIMECODE_MUXERS = (*_HDR_MUXERS, "avi")


def check(path: Path, layout: Layout, crf: float | None = None) -> list[str]:
    suffix, clip = path.suffix.lower(), layout.clip or Clip()
    encoding = _encoding(path, layout, crf)
    muxer, stored = encoding.container.muxer, encoding.stored
    tracks = plan_tracks(suffix, layout, encoding)
    warnings = codec_warnings(clip, encoding)
    if encoding.codec is GIF and layout.color != "gray":
        warnings.append(
            "GIF holds 256 colours a frame, so observed values may not be kept bit for bit; "
            ".mkv keeps them"
        )
    warnings += dict.fromkeys(tracks.warnings)
    if layout.shape[3] == 4 and not stored.alpha:
        warnings.append(planar.NO_ALPHA)
    if encoding.size != layout.shape[:2]:
        height, width = encoding.size
        warnings.append(f"the edge is repeated to {width}x{height}, a size that players take")
    if stored.bits < encoding.given.bits:
        flag = "--keep-codec" if crf is None else "--crf"
        warnings.append(f"{flag} writes {stored.bits} bits a sample, not {encoding.given.bits}")
    if clip.variable_rate and not ticks_to_write(muxer, layout):
        warnings.append("the frames lose their uneven timing; .mkv and .mp4 keep it")
    unusual = clip.range == "pc" or clip.matrix not in ("unknown", "bt470bg", "smpte170m")
    if muxer == "avi" and layout.color == "yuv" and unusual and crf is None:
        warnings.append("AVI does not keep the colour tags, so colours may shift; .mkv keeps them")
    kept = tracks.kept | ({TIMECODE} if muxer in _TIMECODE_MUXERS else set())
    kept |= {MASTERING, LIGHT_LEVEL} if any(_hdr_arguments(clip, encoding)) else set()
    kept |= {HELD_END} if ticks_to_write(muxer, layout) else set()
    lost = [words for words in clip.extras if words not in kept]
    if clip.field_order != "prog" and not (_codes_fields(encoding) or encoding.codec is FFV1):
        lost.append("field order")
    if lost:
        warnings.append(f"the output does not keep the input's {', '.join(lost)}")
    return warnings


def write(path: Path, cube: Cube, crf: float | None = None) -> None:
    layout = cube.layout
    clip, encoding = layout.clip or Clip(), _encoding(path, layout, crf)
    height, width = encoding.size
    container, name = encoding.container, encoding.given.name
    frames: Iterator[bytes | memoryview]
    given_tags: list[str] = []
    tags: list[str] = []
    if encoding.codec is GIF:
        frames = (palette.pack(frame[..., :3]) for frame in slices_of(as_rgb(cube)))
        name, filters = "pal8", ["null"]
    else:
        frames = chain.from_iterable(planar.frames_of(cube, encoding.given, encoding.size))
        given_tags = _color_tags(layout, encoding.given)
        filters, tags = _conversion(layout, encoding)
    # ffmpeg would otherwise convert range or format silently to suit the encoder.
    inputs = ["-noauto_conversion_filters", "-f", "rawvideo", "-pix_fmt", name, *given_tags]
    inputs += [*_hdr_arguments(clip, encoding)[0], "-s", f"{width}x{height}"]
    inputs += ["-framerate", str(clip.rate), "-i", "pipe:0"]
    outputs = ["-map", "0:v", *_encoder_arguments(clip, encoding), *tags]
    if ticks := ticks_to_write(container.muxer, layout):
        more_filters, more_outputs = timing_arguments(ticks, clip.time_base)
        filters, outputs = filters + more_filters, outputs + more_outputs
    tracks = plan_tracks(path.suffix.lower(), layout, encoding)
    inputs, outputs = inputs + tracks.inputs, outputs + tracks.outputs
    # An empty value takes away what the source's tags say of its own first frame.
    timecode = first_timecode(layout) if TIMECODE in clip.extras else None
    outputs += ["-metadata", f"timecode={timecode or ''}", *container.arguments]
    if crf is not None and container.has_edit_lists:
        outputs += ["-movflags", "+faststart"]
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        script = Path(folder, "filters")  # a long clip's timestamps outgrow a command line
        script.write_text(",".join(filters))
        option = "-filter_script:v" if ffmpeg.is_old() else "-/filter:v"
        outputs += [option, str(script.absolute()), "-fps_mode:v", "passthrough"]
        ffmpeg.encode([*inputs, *outputs, "-f", container.muxer, ffmpeg.local(path)], frames)


def _encoding(path: Path, layout: Layout, crf: float | None) -> Encoding:
    if layout.clip and layout.clip.keep_codec:
        return source_encoding(path, layout)
    return choose_encoding(path, layout, crf)


def _encoder_arguments(clip: Clip, encoding: Encoding) -> list[str]:
    codec = encoding.codec
    arguments = codec.arguments.split()
    if encoding.crf is None:
        arguments += ffmpeg.threads()
    else:
        # One more thread than cores keeps them busy while frames wait for one another.
        quality = f"{encoding.crf:g}" if codec.params else str(round(encoding.crf))
        arguments += ["-crf", quality, "-threads", str(ffmpeg.thread_count() * 3 // 2)]
    if codec is FFV1:
        # Level 3 cuts frames into slices for its threads, which tiny frames cannot bear.
        arguments += ["-level", "3" if min(encoding.size) >= 64 else "1"]
    if clip.field_order != "prog" and _codes_fields(encoding):
        arguments += codec.fields
    if settings := [*codec.settings, *_hdr_arguments(clip, encoding)[1]]:
        arguments += [codec.params, ":".join(settings)]
    return arguments


def _codes_fields(encoding: Encoding) -> bool:
    return bool(encoding.codec.fields) and encoding.size[0] % (2 * encoding.stored.step[0]) == 0


def _hdr_arguments(clip: Clip, encoding: Encoding) -> tuple[list[str], list[str]]:
    """Mastering data and light levels: as options of ffmpeg's input, or of the encoder."""
    values = [
        value if words in clip.extras else None
        for words, value in ((MASTERING, clip.mastering), (LIGHT_LEVEL, clip.light_level))
    ]
    if keys := encoding.codec.hdr_keys:
        return [], [f"{key}={value}" for key, value in zip(keys, values, strict=True) if value]
    if any(values) and encoding.container.muxer in _HDR_MUXERS and ffmpeg.major_version() >= 9:
        pairs = zip(("-mastering_display", "-content_light"), values, strict=True)
        return [word for flag, value in pairs if value for word in (flag, value)], []
    return [], []


def _is_full_range(layout: Layout) -> bool:
    """RGB and gray are full range unless they say otherwise; YUV is limited."""
    clip = layout.clip or Clip()
    unsaid = layout.color != "yuv" and not clip.chroma_step and clip.range != "tv"
    return unsaid or clip.range == "pc"


def _color_tags(layout: Layout, pixels: Pixels) -> list[str]:
    clip = layout.clip or Clip()
    tags = ["-color_range:v", "pc" if _is_full_range(layout) else clip.range]
    if pixels.color == "yuv" and clip.matrix != "gbr":
        tags += ["-colorspace:v", clip.matrix]
    if pixels.color == "yuv" and pixels.step != (1, 1):
        tags += ["-chroma_sample_location:v", clip.chroma_location]
    return tags


def _conversion(layout: Layout, encoding: Encoding) -> tuple[list[str], list[str]]:
    """The filters that describe the frames and bring them to the encoder, and their tags there."""
    clip, given, stored = layout.clip or Clip(), encoding.given, encoding.stored
    colors, tags = [clip.primaries, clip.transfer], _color_tags(layout, stored)
    source_range = "pc" if _is_full_range(layout) else "tv"
    convert = []
    if given.color != stored.color:
        convert = [f"scale=interl=-1:in_range={source_range}:out_range=tv:out_color_matrix=bt709"]
        tags = ["-color_range:v", "tv", "-colorspace:v", "bt709"]
        # Browsers heed the matrix only if the other two are stated as well.
        colors = ["bt709" if name == "unknown" else name for name in colors]
    elif given != stored:
        convert = [f"scale=interl=-1:in_range={source_range}:out_range={source_range}"]
    if convert:
        convert += [f"format={stored.name}"]
    elif encoding.encoder_format != stored.name:
        convert = ["scale", f"format={encoding.encoder_format}"]
    if ffmpeg.is_old():  # its encoders do not look at the frames' own tags
        tags += ["-color_primaries:v", colors[0], "-color_trc:v", colors[1]]
        tags += ["-field_order:v", clip.field_order[0] * 2] if clip.field_order != "prog" else []
    labels = "setparams=field_mode={}:color_primaries={}:color_trc={}"
    largest = max(clip.aspect.numerator, clip.aspect.denominator)
    aspect = f"setsar={clip.aspect}:max={largest}"
    return [labels.format(clip.field_order, *colors), *convert, aspect], tags
