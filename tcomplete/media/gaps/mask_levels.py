"""Which values of a mask count as set."""

from pathlib import Path

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.coding.values import full_scale
from tcomplete.media.color import as_rgb
from tcomplete.media.cube import Cube, Layout

_PICTURE_FORMATS = ("image", "netpbm", "folder", "video", "y4m", "yuv")
_CLEAN_SHARE = 0.9  # of a compressed or soft-edged mask, this much must be clearly dark or bright
_WIDEST_RIM = 4  # or else the rim may be this many times the pure black, and the pure white
_DARK = 1 / 8  # of white


def is_painted(mask: Layout) -> bool:
    """Whether the mask's channels are the colours of a picture."""
    if mask.format == "tiff":
        return 1 < mask.shape[3] <= 4 and mask.details.is_rgb
    return 1 < mask.shape[3] <= 4 and mask.format in _PICTURE_FORMATS


def where_set(path: Path, mask: Cube, channels: int) -> tuple[Cube, bool]:
    """The mask as bools, in one channel or the data's `channels`, and whether its edges fade."""
    colored = False
    if is_painted(mask.layout):
        mask, colored = _paint(mask, channels)
    marks, soft = _binary(path, mask, colored)
    if marks.layout.shape[3] not in (1, channels):
        marks = marks.map(_brightest, shape=(*marks.layout.shape[:3], 1))
    return marks, soft


def _paint(mask: Cube, channels: int) -> tuple[Cube, bool]:
    """The channel of a picture that says what is set, and whether the paint has colours."""
    own, white = mask.layout, full_scale(mask.layout)
    one = (*own.shape[:3], 1)
    sample = _first_with_marks(mask)
    same_channels = own.shape[3] == channels and own.color != "yuv"
    if same_channels and (own.georeferenced or _marks_channels(sample, white)):
        return mask, False
    if own.shape[3] in (2, 4) and (sample[..., -1] < white / 2).any():
        notes = (*own.notes, "the mask is set where the picture is opaque")
        return mask.map(lambda block: block[..., -1:], shape=one, notes=notes), False
    if own.shape[3] == 2:
        return mask.map(lambda block: block[..., :1], shape=one), False
    if own.color == "yuv":
        if (np.abs(sample[..., 1:3] - np.float32(white / 2)) < _DARK * white).all():
            return mask.map(lambda block: block[..., :1], shape=one), False
        mask, colored = as_rgb(mask), True
    else:
        colored = bool((np.ptp(sample[..., :3], axis=3) > _DARK * white).any())
    return mask.map(lambda block: _brightest(block[..., :3]), shape=one), colored


def _first_with_marks(mask: Cube) -> np.ndarray:
    for window in mask.windows():
        block = mask.read(window)
        if (block != block[0, 0, 0]).any():
            break
    return block


def _marks_channels(sample: np.ndarray, white: float) -> bool:
    """Whether each channel is a mask of its own, as when entries are drawn at random.

    Paint lies in strokes on black. Such a mask has no black, or specks in every channel.
    """
    on = sample != 0
    if not (np.isin(sample, (0, white)).all() or sample.max() == 1):
        return False
    if on[..., :3].any(axis=3).all() and on[..., :3].all(axis=3).any():
        return not on[..., :3].all()
    tinted = on.any(axis=3) & ~on.all(axis=3)
    in_stroke = np.zeros_like(tinted)
    in_stroke[1:] |= (on[1:] == on[:-1]).all(axis=3)
    in_stroke[:, 1:] |= (on[:, 1:] == on[:, :-1]).all(axis=3)
    specks = on[tinted & ~in_stroke]
    every_channel = specks.any(axis=0).all() and not specks.all(axis=0).any()
    return bool(every_channel and len(specks) > np.count_nonzero(tinted) / 2)


def _brightest(block: np.ndarray) -> np.ndarray:
    # Much faster than a reduction over so short an axis.
    result = block[..., :1]
    for channel in range(1, block.shape[3]):
        result = np.maximum(result, block[..., channel : channel + 1])
    return result


def _binary(path: Path, mask: Cube, colored: bool) -> tuple[Cube, bool]:
    """Zero and one other value, flat colours on black, or a picture that is nearly so."""
    layout, truth = mask.layout, np.dtype(bool)
    if layout.dtype == bool:
        return mask, False
    white = full_scale(layout)
    pictorial = layout.dtype.kind == "u" and (colored or layout.format in _PICTURE_FORMATS)
    bright = white * (0.4 if colored else 1 - _DARK)
    with np.errstate(over="ignore"):
        declared = [v for v in (layout.nodata, *layout.coding.more_nodata) if v is not None]
        blanks = np.array(declared, layout.dtype if layout.dtype.kind == "f" else float)
    levels: set[float] = set()
    zeros = whites = unknown = faint = total = 0
    for window in mask.windows():
        block = mask.read(window)
        marked = block[block != 0]
        total, zeros = total + block.size, zeros + block.size - marked.size
        if pictorial:
            faint += int(np.count_nonzero((marked >= _DARK * white) & (marked <= bright)))
            whites += int(np.count_nonzero(marked == white))
        unknown += int(np.count_nonzero(marked != marked))
        marked = marked[(marked == marked) & ~np.isin(marked, blanks)]
        if marked.size:
            levels |= {marked.min().item(), marked.max().item()}
    if not levels and not (zeros and unknown):
        # Some tools declare 255 as nodata in a mask of 0 and 255.
        return mask.map(lambda block: (block != 0) & (block == block), dtype=truth), False
    lowest, highest = min(levels, default=0), max(levels, default=np.nan)
    # Limited-range video has its black at 16, so there a single level may well mean "not set".
    lifted_black = layout.color == "yuv" and white / 32 < lowest < _DARK * white
    if 1 <= lowest == highest < np.inf and not lifted_black:
        return mask.map(lambda block: block == lowest, dtype=truth), False
    if colored and zeros and lowest >= _DARK * white:
        return mask.map(lambda block: block != 0, dtype=truth), False
    threshold = white / (4 if colored else 2)
    on_black = not colored or zeros or lowest < _DARK * white
    feathered = 2 * (zeros + whites) >= total and _WIDEST_RIM * min(zeros, whites) >= faint
    clean = pictorial and on_black and (feathered or faint <= (1 - _CLEAN_SHARE) * total)
    if clean and (highest > threshold or lifted_black):
        note = (
            "the mask's colours are not flat, and it is set where one is brighter than a quarter"
            if colored
            else "the mask has gray values, and is set where it is brighter than half"
        )
        notes = (*layout.notes, note)
        return mask.map(lambda block: block > threshold, dtype=truth, notes=notes), faint > 0
    raise InputError(
        f"{path}: is not a mask, since it holds values such as "
        f"{' and '.join(f'{level:g}' for level in dict.fromkeys((lowest, highest)))}; give bool, "
        "0/1, 0/255 or 1/NaN, or pick classes with `fill --mask-values` or `--mask-bits`"
    )
