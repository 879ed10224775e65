"""The codecs that editing programs exchange, for writing a clip back in the one that it came in."""

import tempfile
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.cube import Layout
from tcomplete.media.formats.video import ffmpeg
from tcomplete.media.formats.video.codecs import Codec, Encoding, container_for
from tcomplete.media.formats.video.pixels import Pixels

_NAMES = {
    "prores": "ProRes",
    "dnxhd": "DNxHD or DNxHR",
    "cfhd": "CineForm",
    "dvvideo": "DV",
    "v210": "uncompressed v210",
    "utvideo": "Ut Video",
    "magicyuv": "MagicYUV",
    "huffyuv": "HuffYUV",
    "ffvhuff": "FFVHuff",
    "qtrle": "QuickTime Animation",
}
_LOSSY = ("prores", "dnxhd", "cfhd", "dvvideo")
_PACKED_RGB = {
    "huffyuv": ("rgb24", "bgra"),
    "ffvhuff": ("rgb24", "bgra"),
    "qtrle": ("rgb24", "argb"),
}
_PRORES_BITS = 10  # ProRes 4444 is decoded to 12, which ffmpeg does not encode.


def source_encoding(path: Path, layout: Layout) -> Encoding:
    """The source's codec and profile, if ffmpeg can write these frames with them."""
    clip, container = layout.clip or Clip(), container_for(path)
    if clip.codec not in _NAMES:
        raise InputError(
            f"{path}: --keep-codec is for ProRes, DNxHR and other editing codecs, and the input is "
            f"{clip.codec}; leave it out for a lossless file, or give --crf 18"
        )
    given = Pixels.holding(path, layout)
    stored = replace(given, bits=_PRORES_BITS) if clip.codec == "prores" else given
    codec = Codec(
        _arguments(clip, stored),
        stored.name,
        fields=("-flags:v", "+ildct") if clip.codec in ("prores", "dvvideo") else (),
        rgb=_PACKED_RGB.get(clip.codec, ("gbrp", "gbrap")),
    )
    encoding = Encoding(container, codec, given, stored, layout.shape[:2])
    if cause := _failure(encoding, clip.rate):
        raise InputError(
            f"{path}: ffmpeg cannot write these frames as {_NAMES[clip.codec]} in {path.suffix} "
            f"({cause}); write .mov without --crop, or leave out --keep-codec"
        )
    return encoding


def codec_warnings(clip: Clip, encoding: Encoding) -> list[str]:
    """What becomes of a clip in an editing codec, unless --crf asks for an ordinary file."""
    if not (name := _NAMES.get(clip.codec)) or encoding.crf is not None:
        return []
    if not clip.keep_codec:
        return [
            f"the input's {name} becomes {encoding.codec.name}, which editing programs may not "
            "open; `fill --keep-codec` keeps it"
        ]
    warnings = [f"{name} is lossy, so observed values cannot be kept bit for bit"]
    warnings *= clip.codec in _LOSSY
    return warnings + ["DNxHD becomes its successor, DNxHR"] * (clip.profile == "DNXHD")


def _arguments(clip: Clip, stored: Pixels) -> str:
    profile = (clip.profile or "").lower()
    if clip.codec == "prores":
        known = {name: name for name in ("proxy", "lt", "standard", "hq", "4444")} | {
            "xq": "4444xq"
        }
        return f"-c:v prores_ks -profile:v {known.get(profile, 'auto')} -vendor apl0"
    if clip.codec == "dnxhd":
        # DNxHD itself takes only listed sizes and bit rates, so it gets the best of its depth.
        best = "444" if stored.step == (1, 1) else "hqx" if stored.bits > 8 else "hq"
        quality = profile.removeprefix("dnxhr ")
        return f"-c:v dnxhd -profile:v dnxhr_{quality if quality in ('lb', 'sq') else best}"
    return f"-c:v {clip.codec}"


@cache
def _failure(encoding: Encoding, rate: Fraction) -> str | None:
    """Each codec has its own limits on size, format and container, so one frame is tried."""
    height, width = encoding.size
    frame = f"nullsrc=s={width}x{height}:r={rate},scale,format={encoding.encoder_format}"
    arguments = ["-noauto_conversion_filters", "-f", "lavfi", "-i", frame, "-frames:v", "1"]
    arguments += [*encoding.codec.arguments.split(), "-f", encoding.container.muxer]
    with (
        tempfile.TemporaryDirectory() as folder,
        ffmpeg.Process([*arguments, ffmpeg.local(Path(folder, "trial"))]) as process,
    ):
        return process.failure()
