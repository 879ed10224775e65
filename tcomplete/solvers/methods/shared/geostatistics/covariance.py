"""A covariance in the plane, as a weighted sum of terms with ranges of their own.

At r ranges apart, a rough term is Askey's (1 − r)⁴, which is close to an exponential, and a smooth
one is Wendland's (1 − r)⁴(1 + 4r), which is close to a Matérn of order 3/2. Both vanish beyond
r = 1, and are far cheaper than what they resemble. Smooth terms at all ranges add up to any power
law from white noise to a thin plate.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tcomplete.algebra.compiled import kernel

_FAR = 1e7  # Points this many pixels apart are independent under every term.


class Term(NamedTuple):
    range: float  # in pixels
    smooth: bool = False
    guided: bool = False  # It also falls with the distance between the two points' features.


NUGGET = Term(1e-3)


class Covariance(NamedTuple):
    terms: Sequence[Term]
    weights: np.ndarray

    def between(self, points: np.ndarray, count: int, spare: int = 0) -> np.ndarray:
        """For each block, the covariances of its first `count` points with all of its points.

        `points` is what `locate` gives, followed by any features. At least `spare` columns of no
        meaning are added, since rows are padded to whole turns of a vectorised loop.
        """
        columns = -(-(points.shape[2] + spare) // 16) * 16
        padded = np.zeros((*points.shape[:2], columns), points.dtype)
        padded[:, :, : points.shape[2]] = points
        factors = [
            (1 / term.range, weight, 4 * weight * term.smooth, term.guided)
            for term, weight in zip(self.terms, self.weights, strict=True)
            if weight > 0
        ]
        out = np.zeros((len(points), count, columns), points.dtype)
        scratch = np.empty((2, max(1, 2048 // columns) * columns), points.dtype)
        flat = out.reshape(len(points), count * columns)  # In a kernel this is slow to compile.
        _tabulate(padded, np.array(factors, points.dtype).reshape(-1, 4), scratch, flat)
        return out


def locate(pixels: np.ndarray, width: int, stretch: np.ndarray) -> np.ndarray:
    """Blocks × 2 × points of coordinates, for blocks × points of flat indices. -1 is far from all.

    `stretch` is a 2 × 2 matrix, or one for each block, that turns steps into distances. It also
    sets the precision.
    """
    places = stretch @ np.stack(np.divmod(pixels, width), axis=1).astype(stretch.dtype)
    np.copyto(places[:, 0], _FAR * np.arange(1, pixels.shape[1] + 1), where=pixels < 0)
    return places


@kernel
def _tabulate(points: np.ndarray, terms: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    """Adds to `out`, in runs of as many rows as `scratch` holds, so that the loops are long."""
    one, zero = np.float32(1), np.float32(0)  # A plain constant would force double precision.
    distance, likeness = scratch[0], scratch[1]
    columns = points.shape[2]
    count, run = out.shape[1] // columns, len(distance) // columns
    for block in range(len(out)):
        y, x = points[block, 0], points[block, 1]
        for first in range(0, count, run):
            rows = min(run, count - first)
            for i in range(rows):
                apart, unlike = distance[i * columns :], likeness[i * columns :]
                down, across = y[first + i], x[first + i]
                for j in range(columns):
                    apart[j] = (y[j] - down) * (y[j] - down) + (x[j] - across) * (x[j] - across)
                    unlike[j] = 0
                for k in range(2, points.shape[1]):
                    feature = points[block, k]
                    own = feature[first + i]
                    for j in range(columns):
                        unlike[j] += (feature[j] - own) * (feature[j] - own)
            target = out[block, first * columns : (first + rows) * columns]
            for j in range(len(target)):
                distance[j] = math.sqrt(distance[j])
            for j in range(len(target) if points.shape[1] > 2 else 0):
                root = one / (one + math.sqrt(likeness[j]))
                likeness[j] = (root * root) * (root * root)
            for k in range(len(terms)):
                rate, weight, slope, guided = terms[k, 0], terms[k, 1], terms[k, 2], terms[k, 3]
                for j in range(len(target)):
                    ratio = distance[j] * rate
                    rest = one - ratio if ratio < one else zero
                    value = (rest * rest) * (rest * rest) * (weight + slope * ratio)
                    target[j] += value * (likeness[j] if guided else one)
