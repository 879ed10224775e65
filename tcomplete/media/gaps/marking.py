"""How the user says where the gaps are. Imports no NumPy."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from tcomplete.errors import InputError
from tcomplete.media.gaps.periods import FrameRange, Period, parse_period

Span = tuple[int, int]
"""The first and the last of a run of whole numbers."""

_ALWAYS = FrameRange()


@dataclass(frozen=True)
class Rectangle:
    """A rectangle in the pixels of the whole source, and the frames that it lies in."""

    width: int
    height: int
    left: int
    top: int
    period: Period = _ALWAYS
    when: str = ""  # the period as it was typed, with its @

    @classmethod
    def parse(cls, text: str) -> Self:
        place, at, when = _squeeze(text).partition("@")
        match = re.fullmatch(r"(\d{1,9})[x×](\d{1,9})\+(\d{1,9})\+(\d{1,9})", place)
        if not match or not int(match[1]) or not int(match[2]):
            raise InputError(
                f"--box {text!r} is not a rectangle; give WxH+X+Y, its size and then its left and "
                "top edges, such as 128x64+20+10"
            )
        try:
            period = parse_period(when) if at else _ALWAYS
        except ValueError as error:
            raise InputError(f"--box {text!r} {error}") from error
        width, height, left, top = map(int, match.groups())
        return cls(width, height, left, top, period, at + when)

    def __str__(self) -> str:
        return f"{self.width}x{self.height}+{self.left}+{self.top}{self.when}"


@dataclass(frozen=True)
class Flags:
    """The values of a quality layer that count as set: those with one of these bits, or listed."""

    bits: tuple[Span, ...] = ()
    values: tuple[Span, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.bits or self.values)


@dataclass(frozen=True)
class Marking:
    """The marking flags. An entry is a gap if any of them says so."""

    missing: Path | None = None
    observed: Path | None = None
    more_masks: tuple[Path, ...] = ()  # where --missing or --observed was repeated
    boxes: tuple[Rectangle, ...] = ()
    lost_frames: tuple[Span, ...] = ()  # counted from 0 in the whole source
    damaged_frames: bool = False  # the frames that the decoder had to patch up are lost too
    repeated_frames: bool = False  # and those that a recorder replaced by repeats
    grow: int = 0
    transparent: bool = False
    mask_bits: tuple[Span, ...] = ()
    mask_values: tuple[Span, ...] = ()
    qa_band: str | None = None  # a number from 1, or a name: of the mask if any, else of the input

    def __post_init__(self) -> None:
        if self.missing and self.observed:
            raise InputError("give --missing or --observed, not both")
        if self.qa_band is not None and not self.flags:
            raise InputError("--qa-band needs --mask-bits or --mask-values, to say what is a gap")

    @property
    def mask(self) -> Path | None:
        return self.missing or self.observed

    @property
    def flags(self) -> Flags:
        return Flags(self.mask_bits, self.mask_values)


def parse_spans(text: str, flag: str, *, signed: bool = False) -> tuple[Span, ...]:
    """The runs in a list such as `12,40-42`."""
    number = f"({'-?' * signed}[0-9]{{1,18}})"
    spans = []
    for item in re.split(r"[\s,;]+", re.sub(r"(?<=\d)\s*[-–]\s+|–", "-", text).strip(" ,;")):
        match = re.fullmatch(f"{number}(?:-{number})?", item)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(
                f"{flag} {text!r} is not a list of whole numbers; write it like 1,3 or 3,8-10, "
                "where a range includes both ends"
            )
        spans.append((int(match[1]), int(match[2] or match[1])))
    return tuple(spans)


def _squeeze(text: str) -> str:
    return "".join(text.lower().split())
