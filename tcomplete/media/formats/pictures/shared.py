"""What the single-picture formats share."""

from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.cube import Layout


def picture_layout(
    height: int, width: int, channels: int, dtype: np.dtype[Any], **fields: Any
) -> Layout:
    color: Any = "rgb" if channels >= 3 else "gray"
    return Layout((height, width, 1, channels), dtype, color=color, **fields)


def check_picture(path: Path, layout: Layout, channels: tuple[int, ...], bits: int) -> None:
    """Refuse what a picture of these channel counts and this bit depth cannot hold."""
    suffix = path.suffix.lower()
    if layout.shape[2] > 1:
        raise InputError(
            f"{path}: {suffix} holds one picture, not {layout.shape[2]} slices; "
            "write .tif, .npy or a folder (no extension)"
        )
    if layout.dtype.kind != "u" or layout.dtype.itemsize * 8 > bits:
        raise InputError(f"{path}: {suffix} cannot hold {layout.dtype}; write .tif or .npy")
    if layout.shape[3] not in channels:
        raise InputError(
            f"{path}: {suffix} cannot hold a picture of {layout.shape[3]} channel(s); write .tif"
        )
