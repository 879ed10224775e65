"""Resizing and encoding the report's pictures."""

import base64
import io
from pathlib import Path

import numpy as np
from PIL import Image

from tcomplete.atomic import staged

PANELS = ("original", "observed", "recovered")
# Smoothing these would show more as observed, and a smaller error, than there is.
_SPECKLED = ("observed", "error")
_QUALITY = {"original": 88, "recovered": 88, "observed": 60, "error": 60}


def fit(size: tuple[int, int], side: int) -> tuple[int, int]:
    """A width and height, shrunk if need be so that neither passes `side`."""
    scale = min(1, side / max(size))
    return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))


def resize(picture: Image.Image, size: tuple[int, int], panel: str) -> Image.Image:
    # A tiny slice is enlarged as squares, so that its single pixels can be told apart.
    sharp = panel in _SPECKLED or size[0] > 6 * picture.width
    return picture.resize(size, Image.Resampling.NEAREST if sharp else Image.Resampling.BICUBIC)


def panels(painted: list[np.ndarray], size: tuple[int, int]) -> list[Image.Image]:
    """The original, observed and recovered pictures at one size."""
    named = zip(PANELS, painted, strict=True)
    return [resize(Image.fromarray(array), size, panel) for panel, array in named]


def colored(levels: Image.Image, palette: bytes) -> Image.Image:
    picture = levels.copy()
    picture.putpalette(palette)
    return picture


def error_limit(errors: np.ndarray) -> float:
    """An error that few entries pass, so that outliers do not darken the whole map."""
    wrong = errors[np.isfinite(errors) & (errors > 0)]
    return float(np.percentile(wrong[:: wrong.size // 100_000 + 1], 99.5)) if wrong.size else 0.0


def encode(picture: Image.Image, panel: str, extra_quality: int = 0) -> bytes:
    """JPEG, or PNG where that is about as small: for tiny pictures and sparse observations."""
    quality = _QUALITY[panel] + extra_quality
    chroma = 2 if panel == "error" else 0  # Pillow's codes for 4:2:0 and 4:4:4
    jpeg = _saved(picture, "JPEG", quality=quality, subsampling=chroma, optimize=True)
    if panel != "observed" and max(picture.size) > 64:
        return jpeg
    png = _saved(picture, "PNG", compress_level=1)
    return png if len(png) < max(1.5 * len(jpeg), 3000) else jpeg


def encode_compactly(picture: Image.Image, panel: str) -> bytes:
    """WebP: slower to write than JPEG, but about half its size for a thumbnail."""
    return _saved(picture, "WEBP", quality=25 if panel in _SPECKLED else 65, method=2)


def exact_png(picture: Image.Image) -> bytes:
    return _saved(picture, "PNG")


def data_uri(data: bytes) -> str:
    kind = {b"\x89PNG": "png", b"RIFF": "webp"}.get(data[:4], "jpeg")
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def decode(data: bytes) -> Image.Image:
    return Image.open(io.BytesIO(data), formats=("JPEG", "PNG"))


def flat_png(picture: Image.Image) -> bytes:
    """A PNG with few colours, which keeps a plot sharp at a third of the size."""
    flat = picture.quantize(48, Image.Quantize.FASTOCTREE)
    # Quantising averages the background with what is near it, and leaves it faintly grey.
    flat.putpalette([255 if level > 250 else level for level in flat.getpalette() or ()])
    return exact_png(flat)


def save_png(path: Path, picture: Image.Image) -> None:
    with staged(path) as temporary:
        picture.save(temporary, "PNG", compress_level=2)


def _saved(picture: Image.Image, format_name: str, **settings: int) -> bytes:
    stream = io.BytesIO()
    picture.save(stream, format_name, **settings)
    return stream.getvalue()
