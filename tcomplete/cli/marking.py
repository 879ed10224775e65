"""The options that say where the gaps are."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from tcomplete.cli.options import PATH, option_group
from tcomplete.media.gaps.marking import Marking, Rectangle, Span, parse_spans

_MASKS: dict[str, Any] = {"type": PATH, "metavar": "MASK", "multiple": True}
_DAMAGED, _REPEATED = "damaged", "repeated"


def _spans(lists: Iterable[str], flag: str, *, signed: bool = False) -> tuple[Span, ...]:
    return tuple(span for text in lists for span in parse_spans(text, flag, signed=signed))


def _marking(
    missing: tuple[Path, ...],
    observed: tuple[Path, ...],
    box: tuple[str, ...],
    lost_frames: tuple[str, ...],
    mask_bits: tuple[str, ...],
    mask_values: tuple[str, ...],
    **values: Any,
) -> Marking:
    lost = [item.strip().lower() for text in lost_frames for item in text.strip(", ").split(",")]
    numbers = (item for item in lost if item not in (_DAMAGED, _REPEATED))
    return Marking(
        missing=next(iter(missing), None),
        observed=next(iter(observed), None),
        more_masks=missing[1:] + observed[1:],
        boxes=tuple(map(Rectangle.parse, box)),
        lost_frames=_spans(numbers, "--lost-frames"),
        damaged_frames=_DAMAGED in lost,
        repeated_frames=_REPEATED in lost,
        mask_bits=_spans(mask_bits, "--mask-bits"),
        mask_values=_spans(mask_values, "--mask-values", signed=True),
        **values,
    )


marking_options = option_group(
    "marking",
    _marking,
    missing=_MASKS | {"help": "A mask that is set on the gaps. May be repeated."},
    observed=_MASKS | {"help": "A mask that is set on the good entries."},
    box={
        "multiple": True,
        "metavar": "WxH+X+Y[@WHEN]",
        "help": "This rectangle is a gap: in every slice, in frames such as @8:16, or at times "
        "such as @1:02.5-1:07. May be repeated.",
    },
    lost_frames={
        "multiple": True,
        "metavar": "LIST",
        "help": "These slices are gaps, counted from 0: 12,40-42. "
        f"'{_DAMAGED}' stands for the frames that a video's decoder finds damaged, and "
        f"'{_REPEATED}' for those that a recorder dropped and replaced by repeats.",
    },
    transparent={"is_flag": True, "help": "Transparent pixels are gaps, and come out opaque."},
    grow={
        "type": click.IntRange(min=0),
        "default": 0,
        "metavar": "N",
        "help": "Widen the gaps by N pixels on every side.",
    },
    mask_bits={
        "multiple": True,
        "metavar": "LIST",
        "help": "The mask is a quality layer, set where one of these bits is: 1,3. "
        "With no mask, the input's own QA band marks the gaps.",
    },
    mask_values={
        "multiple": True,
        "metavar": "LIST",
        "help": "Likewise, set where it has one of these values: 3,8-10.",
    },
    qa_band={
        "metavar": "N|NAME",
        "help": "Which band is the quality layer, counted from 1.  [default: found by its name]",
    },
)
