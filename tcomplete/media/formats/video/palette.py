"""Frames as 256 colours and indices into them, for GIF."""

import numpy as np

_COLORS = 256
_OPAQUE = 0xFF000000


def pack(frame: np.ndarray) -> bytes:
    """A gray or RGB frame in ffmpeg's `pal8`; exact if it has no more than 256 colours."""
    rgb = np.broadcast_to(frame, (*frame.shape[:2], 3))
    codes, indices, counts = np.unique(_code(rgb).ravel(), return_inverse=True, return_counts=True)
    if len(codes) > _COLORS:
        colors = codes[:, None] >> [16, 8, 0] & 255
        commonest = np.argsort(-counts, kind="stable")[:_COLORS]
        # A repaired GIF is mostly its old palette: keeping that keeps the observed pixels.
        mostly_palette = counts[commonest].sum() * 2 > indices.size
        table = colors[commonest] if mostly_palette else _median_cut(rgb)
        from scipy.spatial import KDTree

        codes, indices = _code(table), KDTree(table).query(colors)[1][indices]
    entries = np.resize(codes | _OPAQUE, _COLORS).astype("=u4")
    return indices.astype(np.uint8).tobytes() + entries.tobytes()


def _code(rgb: np.ndarray) -> np.ndarray:
    return rgb.astype(np.int64) @ [1 << 16, 1 << 8, 1]


def _median_cut(rgb: np.ndarray) -> np.ndarray:
    from PIL import Image

    reduced = Image.fromarray(np.ascontiguousarray(rgb)).quantize(_COLORS)
    return np.reshape(reduced.getpalette() or [], (-1, 3))
