"""The working memory of the kernel that kriges groups, which allocates nothing itself."""

from typing import NamedTuple, Self

import numpy as np

from tcomplete.solvers.methods.kriging.lanes import HALF, LANES, aligned, padded
from tcomplete.solvers.methods.kriging.register_blocks import TILE_ROWS
from tcomplete.solvers.methods.kriging.systems import SPARE_ROWS

_ZERO_ROWS = 2  # before a matrix, so that its row −1 is zero from column −1 on


class Workspace(NamedTuple):
    pitch: int  # the distance between the rows of every matrix but the precision, in floats
    width: int  # the distance between the rows of the precision

    # For a group.
    counts: np.ndarray  # of each patch's observed entries
    order: np.ndarray  # of the patches, by their counts
    tally: np.ndarray  # of the counts
    roots: np.ndarray  # of the samples' weights
    samples: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    precision: np.ndarray
    tile: np.ndarray

    # For a batch of its patches, with one system in each lane.
    given: np.ndarray
    found: np.ndarray
    entries: np.ndarray  # unknowns × lanes, and −1 where a lane has fewer
    targets: np.ndarray
    triangle: np.ndarray

    @classmethod
    def of(cls, size: int, count: int) -> Self:
        """For groups of up to `count` patches of `size` entries."""
        pitch, width, unknowns = _pitch(size), padded(size), size // 2 + SPARE_ROWS
        counts, order, tally = np.empty((3, max(count, size + 2)), np.intp)
        given, found = aligned(2, LANES + TILE_ROWS, pitch)
        return cls(
            pitch,
            width,
            counts,
            order,
            tally,
            aligned(count),
            aligned(count, pitch),
            aligned(pitch),
            aligned(_ZERO_ROWS + width + TILE_ROWS, pitch)[_ZERO_ROWS:],
            aligned(_ZERO_ROWS + width, width)[_ZERO_ROWS:],
            aligned(TILE_ROWS, LANES),
            given,
            found,
            np.empty((unknowns, LANES), np.int32),
            aligned(unknowns, LANES),
            aligned(unknowns * (unknowns + 1) // 2, LANES),
        )


def pad_like_covariance(matrix: np.ndarray) -> np.ndarray:
    """A square matrix, laid out as the covariance is."""
    size = len(matrix)
    out = aligned(size + TILE_ROWS, _pitch(size))
    out[:size, :size] = matrix
    return out


def _pitch(size: int) -> int:
    """Enough for what kernels overrun. In an odd number of cache lines, columns stay cached."""
    return -(-(size + HALF) // (2 * LANES)) * 2 * LANES + LANES
