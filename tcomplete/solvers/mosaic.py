"""Small patches from all over an input, joined into one picture to learn a model from."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tcomplete.box import Box, blocks, whole

PIXELS = 24_000  # enough for the covariance of several hundred bands
_SIDE = 16  # pixels. Smaller patches show more of a scene, but have more pixels at their rims.

# A height × width × depth × channels shape, and what reads a box of its values and of its mask.
Readable = tuple[Sequence[int], Callable[[Box], np.ndarray], Callable[[Box], np.ndarray]]


def draw_mosaic(pictures: Sequence[Readable], pixels: int) -> tuple[np.ndarray, np.ndarray]:
    """The values and the mask of patches that hold up to this many pixels with an observation.

    They lie one below the other, with an unobserved row between them so that none touch.
    """
    places = [
        (number, box)
        for number, (shape, *_) in enumerate(pictures)
        for box in blocks(whole(shape[:3]), unit=(_SIDE, _SIDE, shape[2]))
    ]
    masks: dict[int, np.ndarray] = {}
    # Multiples of the golden ratio fall evenly, and in step with no regular pattern of gaps.
    for index in np.argsort(np.arange(len(places)) * (math.sqrt(5) - 1) / 2 % 1):
        number, box = places[index]
        observed = pictures[number][2](box)
        if count := int(observed.any(axis=(2, 3)).sum()):
            pixels -= count
            if masks and pixels < 0:
                break
            masks[index] = observed
    taken = sorted(masks)
    values = [pictures[number][1](box) for number, box in (places[index] for index in taken)]
    return _joined(values), _joined([masks[index] for index in taken])


def _joined(pieces: Sequence[np.ndarray]) -> np.ndarray:
    height, width = sum(len(piece) + 1 for piece in pieces), max(p.shape[1] for p in pieces)
    picture, top = np.zeros((height, width, *pieces[0].shape[2:]), pieces[0].dtype), 0
    for piece in pieces:
        picture[top : top + len(piece), : piece.shape[1]] = piece
        top += len(piece) + 1
    return picture
