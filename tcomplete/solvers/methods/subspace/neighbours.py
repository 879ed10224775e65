"""The coefficients of the pixels around a pixel, as predictors of its spectrum."""

import numpy as np

# Sensors scan by lines, so the pixels above and below tell other things than those beside.
_STEPS = (((-1, 0), (1, 0)), ((0, -1), (0, 1)), ((-1, -1), (-1, 1), (1, -1), (1, 1)))
DIRECTIONS = len(_STEPS)


class CoefficientImages:
    """Holds the coefficients of the `wanted` pixels and their neighbours, and of no others.

    Pixels are given by their flat indices.
    """

    def __init__(self, wanted: np.ndarray, depth: int) -> None:
        self._width = wanted.shape[1]
        near = np.pad(wanted, 1)
        near = near[:-2] | near[1:-1] | near[2:]
        self.needed = np.flatnonzero(near[:, :-2] | near[:, 1:-1] | near[:, 2:])
        # Row 0 of the table stands for the pixels outside the picture, and those with no value.
        self._rows = np.zeros((wanted.shape[0] + 2) * (self._width + 2), np.intp)
        self._table = np.zeros((1 + len(self.needed), depth), np.float32)
        self._offsets = [[y * (self._width + 2) + x for y, x in steps] for steps in _STEPS]

    def put(self, pixels: np.ndarray, coefficients: np.ndarray) -> None:
        self._rows[self._padded(pixels)] = rows = 1 + np.searchsorted(self.needed, pixels)
        self._table[rows] = coefficients

    def at(self, pixels: np.ndarray, depth: int | None = None) -> np.ndarray:
        """The pixels' own leading coefficients."""
        return self._table[self._rows[self._padded(pixels)], :depth]

    def isolated(self, pixels: np.ndarray) -> np.ndarray:
        places, alone = self._padded(pixels), np.ones(len(pixels), bool)
        for offset in np.concatenate(self._offsets):
            alone &= self._rows[places + offset] == 0
        return alone

    def share_marked(self, pixels: np.ndarray, marks: np.ndarray) -> np.ndarray:
        """Of each pixel's neighbours that have a value, the share that the flat `marks` hold."""
        rows = self._rows[np.add.outer(np.concatenate(self._offsets), self._padded(pixels))]
        marked = marks[self.needed[rows - 1]] & (rows > 0)
        return marked.sum(axis=0) / (rows > 0).sum(axis=0).clip(1)

    def around(self, pixels: np.ndarray) -> np.ndarray:
        """The mean in each direction, side by side. One without a pixel gets the mean of all."""
        rows = [self._rows[np.add.outer(steps, self._padded(pixels))] for steps in self._offsets]
        sums = np.stack([self._table[some].sum(axis=0) for some in rows], axis=1)
        counts = np.stack([(some > 0).sum(axis=0, dtype=np.float32) for some in rows], axis=1)
        short = np.flatnonzero((counts == 0).any(axis=1))
        overall = sums[short].sum(axis=1) / counts[short].sum(axis=1).clip(1)[:, None]
        sums /= counts.clip(1)[..., None]
        sums[short] = np.where(counts[short, :, None] > 0, sums[short], overall[:, None])
        return sums.reshape(len(pixels), -1)

    def _padded(self, pixels: np.ndarray) -> np.ndarray:
        return pixels + 2 * (pixels // self._width) + self._width + 3
