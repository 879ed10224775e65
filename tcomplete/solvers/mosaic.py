"""Small patches from all over an input, joined into one picture to learn a model from."""

import math
from collections.abc import Sequence

import numpy as np

from tcomplete.box import Box, spans

PIXELS = 24_000  # enough for the covariance of several hundred bands
_SIDE = (
    16  # pixels. Smaller patches show more of a scene, but more of their pixels lack neighbours.
)


def patches(useful: np.ndarray, pixels: float = PIXELS) -> list[Box]:
    """Boxes spread over a picture, which hold about this many of its `useful` pixels in all."""
    rows, columns = (spans(length, _SIDE) for length in useful.shape)
    strips = np.array([useful[span].sum(axis=0) for span in rows])
    counts = np.add.reduceat(strips, [span.start for span in columns], 1)
    # Multiples of the golden ratio fall evenly, and in step with no regular pattern of gaps.
    order = np.argsort(np.arange(counts.size) * (math.sqrt(5) - 1) / 2 % 1)
    order = order[counts.ravel()[order] > 0]
    taken = order[: 1 + np.searchsorted(np.cumsum(counts.ravel()[order]), pixels)]
    return [(rows[at // len(columns)], columns[at % len(columns)]) for at in np.sort(taken)]


def joined(pieces: Sequence[np.ndarray], blank: float) -> np.ndarray:
    """The pieces one below the other, with a `blank` row between them so that none touch."""
    height = sum(len(piece) + 1 for piece in pieces)
    width = max(piece.shape[1] for piece in pieces)
    picture, top = np.full((height, width, *pieces[0].shape[2:]), blank, pieces[0].dtype), 0
    for piece in pieces:
        picture[top : top + len(piece), : piece.shape[1]] = piece
        top += len(piece) + 1
    return picture
