"""Captioned pictures side by side, composed with Pillow."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from PIL import Image, ImageDraw, ImageFont

from tcomplete.report import pictures
from tcomplete.report.canvas import FONT_FOLDER, INK, MUTED
from tcomplete.report.tables import printable

_GAP, _CAPTION = 14, 58
_NARROWEST = 230  # leaves room for a caption under a thin picture


class Panel(NamedTuple):
    picture: Image.Image
    panel: str
    title: str
    detail: str = ""


def compose(rows: Sequence[Sequence[Panel | None]], side: int) -> Image.Image:
    """A grid of tiles, each scaled so that its longer side is about `side`."""
    sizes = [_scaled(next(filter(None, row)).picture.size, side) for row in rows]
    column = max(_NARROWEST, *(width for width, _ in sizes))
    width = _GAP + max(map(len, rows)) * (column + _GAP)
    sheet = Image.new("RGB", (width, _GAP + sum(size[1] + _CAPTION for size in sizes)), "white")
    pen = ImageDraw.Draw(sheet)
    top = _GAP
    for row, size in zip(rows, sizes, strict=True):
        for place, tile in enumerate(row):
            if tile:
                left = _GAP + place * (column + _GAP)
                sheet.paste(pictures.resize(tile.picture, size, tile.panel), (left, top))
                for text, font, color, drop in (
                    (tile.title, _font("DejaVuSans-Bold", 17), INK, 7),
                    (tile.detail, _font("DejaVuSans", 14), MUTED, 30),
                ):
                    pen.text((left, top + size[1] + drop), _clip(text, font, column), color, font)
        top += size[1] + _CAPTION
    return sheet


def _scaled(size: tuple[int, int], side: int) -> tuple[int, int]:
    """Enlarged by a whole factor, which keeps the pixels of a mask equal in size."""
    factor = max(1, round(side / max(size)))
    return pictures.fit((size[0] * factor, size[1] * factor), side * 3 // 2)


def _clip(text: str, font: ImageFont.FreeTypeFont, width: int) -> str:
    text = printable(text)[:200]
    while font.getlength(text) > width:
        text = text[:-2] + "…"
    return text


@cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(FONT_FOLDER / f"{name}.ttf", size)
