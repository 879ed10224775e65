"""Conversions between YUV, RGB and gray, and channels that carry no information."""

from dataclasses import replace

import numpy as np

from tcomplete.media.clip import Clip
from tcomplete.media.coding.values import full_scale, quantize
from tcomplete.media.cube import Cube, Layout

# The weights of red and blue in luma. ffmpeg, too, takes BT.601 when a file names none.
_BT601 = (0.299, 0.114)
_WEIGHTS = {"bt709": (0.2126, 0.0722), "bt2020nc": (0.2627, 0.0593), "smpte240m": (0.212, 0.087)}


def to_rgb(array: np.ndarray, layout: Layout) -> np.ndarray:
    """8-bit RGB for display, from an array whose last axis is the layout's channels."""
    if layout.color == "yuv":
        rgb = _yuv_to_rgb(array, layout)
    else:
        rgb = array[..., [0, 1, 2] if array.shape[-1] >= 3 else [0, 0, 0]].astype(np.float32)
    rgb = np.nan_to_num(rgb, nan=0, posinf=0, neginf=0)
    white = full_scale(layout)
    if layout.peak is None and layout.dtype.kind != "u":
        # Floats and signed integers have no set white: take the usual scale that holds them.
        top = float(rgb.max(initial=0))
        white = 1 if top <= 2 else 255 if top <= 510 else top
    return np.clip(np.rint(rgb * (255 / white)), 0, 255).astype(np.uint8)


def as_rgb(cube: Cube) -> Cube:
    """A YUV cube in RGB at the same bit depth; any other cube as it is."""
    layout = cube.layout
    if layout.color != "yuv":
        return cube

    def convert(block: np.ndarray) -> np.ndarray:
        rgb = quantize(_yuv_to_rgb(block, layout), layout)
        return np.concatenate([rgb, block[..., 3:]], axis=-1)

    return cube.map(convert, color="rgb", chroma_step=(1, 1))


def as_yuv(cube: Cube) -> Cube:
    """An RGB cube in full-range BT.601 YUV; any other cube as it is."""
    layout = cube.layout
    if layout.color != "rgb":
        return cube
    clip = replace(layout.clip or Clip(), range="pc", matrix="bt470bg")
    middle = (full_scale(layout) + 1) / 2

    def convert(block: np.ndarray) -> np.ndarray:
        return quantize(block[..., :3] @ _yuv_matrix(clip).T + [0, middle, middle], layout)

    return cube.map(convert, color="yuv", clip=clip, shape=(*layout.shape[:3], 3))


def luma(rgb: np.ndarray) -> np.ndarray:
    """BT.601 luma in the dtype and range of `rgb`, with a last axis of one."""
    return np.rint(rgb[..., :3] @ _yuv_matrix(Clip())[:1].T).astype(rgb.dtype)


def drop_idle_channels(cube: Cube, *, gray: bool) -> Cube:
    """Leave out an opaque alpha channel and, if `gray`, colour with R = G = B throughout."""
    layout = cube.layout
    channels = layout.shape[3]
    alpha = channels in (2, 4)
    gray = gray and channels >= 3
    for window in cube.windows():
        if not (alpha or gray):
            return cube
        block = cube.read(window)
        if alpha and (block[..., -1] != full_scale(layout)).any():
            return cube
        gray = gray and all(np.array_equal(block[..., 0], block[..., k]) for k in (1, 2))
    kept = 1 if gray else channels - alpha
    notes = ("R, G and B are equal throughout, so the pictures are read as gray",) if gray else ()
    return cube.map(
        lambda block: block[..., :kept],
        shape=(*layout.shape[:3], kept),
        color="rgb" if kept == 3 else "gray",
        notes=layout.notes + notes,
    )


def restore_idle_channels(cube: Cube, channels: int) -> Cube:
    """Undo `drop_idle_channels` for a source that had `channels`."""
    layout = cube.layout
    if channels <= layout.shape[3]:
        return cube

    def expand(block: np.ndarray) -> np.ndarray:
        full = np.full((*block.shape[:3], channels), full_scale(layout), block.dtype)
        full[..., : 3 if channels >= 3 else 1] = block
        return full

    color = "rgb" if channels >= 3 else "gray"
    return cube.map(expand, shape=(*layout.shape[:3], channels), color=color)


def _yuv_matrix(clip: Clip) -> np.ndarray:
    red, blue = _WEIGHTS.get(clip.matrix, _BT601)
    y = np.array([red, 1 - red - blue, blue])
    return np.array([y, ([0, 0, 1] - y) / (2 - 2 * blue), ([1, 0, 0] - y) / (2 - 2 * red)])


def _yuv_to_rgb(array: np.ndarray, layout: Layout) -> np.ndarray:
    clip, white = layout.clip or Clip(), full_scale(layout)
    unit = (white + 1) / 256
    yuv = array[..., :3].astype(np.float32) - np.float32(128 * unit)
    yuv[..., 0] += (128 if clip.range == "pc" else 112) * unit
    if clip.range != "pc":
        yuv *= white / (np.array([219, 224, 224]) * unit)
    return yuv @ np.linalg.inv(_yuv_matrix(clip)).T.astype(np.float32)
