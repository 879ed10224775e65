"""How the user asks for a file to be read. Imports no NumPy."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from tcomplete.atomic import recover
from tcomplete.errors import InputError

NAMED_SIZES = {"sqcif": (128, 96), "qcif": (176, 144), "cif": (352, 288), "4cif": (704, 576)}
_AXIS_ALIASES = str.maketrans("YXTBZ", "HWDDD", ", ×")


@dataclass(frozen=True)
class ReadOptions:
    """The reading flags, as typed. Their syntax is checked on construction."""

    color: bool = False  # every channel of a video, not its Y plane alone
    size: str | None = None  # WxH, qcif or cif, for raw .yuv
    var: str | None = None  # variables or a folder's bands, with commas between; a TIFF's series
    axes: str | None = None  # the stored axis order, such as HWD or THWC
    frames: str | None = None  # START:STOP
    crop: str | None = None  # TOP:BOTTOM,LEFT:RIGHT or WxH+X+Y
    pix_fmt: str | None = None  # ffmpeg's name for the pixel format of raw .yuv
    allow_damaged: bool = False  # open a video with damaged blocks
    date_order: str | None = None  # dmy, mdy or ymd, for file names that leave it open

    def __post_init__(self) -> None:
        self.selection()
        self.axis_order()
        if self.size is not None:
            parse_size(self.size)

    def selection(self) -> tuple[slice, slice, slice]:
        """The rows, columns and slices asked for."""
        slices = _parse_range(self.frames or ":")
        if slices is None:
            raise InputError(
                f"--frames {self.frames!r} is not a range; give START:STOP, counted from 0 and "
                "without STOP, such as 0:150"
            )
        crop = self.crop or ":,:"
        if geometry := re.fullmatch(r"(\d+)[x×](\d+)(?:\+(\d+)\+(\d+))?", crop.strip().lower()):
            width, height, left, top = (int(number or 0) for number in geometry.groups())
            crop = f"{top}:{top + height},{left}:{left + width}"
        rows, columns = (_parse_range(part) for part in crop.partition(",")[::2])
        if rows is None or columns is None:
            raise InputError(
                f"--crop {self.crop!r} is not a region; give TOP:BOTTOM,LEFT:RIGHT such as "
                "0:64,32:96, or WxH+X+Y"
            )
        return rows, columns, slices

    def axis_order(self) -> str | None:
        """`axes` in the letters H, W, D and C."""
        if self.axes is None:
            return None
        order = self.axes.upper().translate(_AXIS_ALIASES)
        if len(set(order)) != len(order) or not set("HW") <= set(order) <= set("HWDC"):
            raise InputError(
                f"--axes {self.axes!r} is not an axis order; name each axis once with H (height), "
                "W (width), D or T (depth) and C (channel), such as DHW"
            )
        return order


def split_variable(path: Path) -> tuple[Path, str | None]:
    """The file and the variable in `data.mat:X`. A path that exists as written has no variable."""
    recover(path)  # Every input passes here first, and a kill may have left it half replaced.
    text = str(path)
    for colon in () if os.path.lexists(text) else reversed(list(re.finditer(":", text))):
        file, variable = text[: colon.start()], text[colon.end() :]
        if variable and os.path.exists(file):
            return Path(file), variable
    return path, None


def split_names(text: str | None) -> list[str]:
    """The names in `u,v`. A comma in brackets is part of a name, as in MATLAB's `runs{1,2}`."""
    names = re.split(r",(?![^({]*[)}])", text or "")
    return list(dict.fromkeys(filter(None, map(str.strip, names))))


def parse_size(text: str) -> tuple[int, int]:
    """The width and height in `352x288` or `cif`."""
    name = text.strip().lower()
    if name in NAMED_SIZES:
        return NAMED_SIZES[name]
    if match := re.fullmatch(r"0*([1-9]\d*) *[x×] *0*([1-9]\d*)", name):
        return int(match[1]), int(match[2])
    raise InputError(f"--size {text!r} is not a frame size; give WxH such as 352x288, qcif or cif")


def _parse_range(text: str) -> slice | None:
    match = re.fullmatch(r"\s*(-?\d+)?\s*:\s*(-?\d+)?\s*", text)
    if not match:
        return None
    start, stop = (int(bound) if bound else None for bound in match.groups())
    if stop is not None and 0 <= stop <= (start or 0):
        return None
    return slice(start, stop)
