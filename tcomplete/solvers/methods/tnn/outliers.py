"""Which entries of robust PCA's sparse part are outliers.

Where the rank is low enough for exact recovery, all of them are. Other data leave their fine
detail in the sparse part too, so there an outlier must also be unlike its neighbours, by far more
than those are unlike theirs. Tensors are slices × rows × columns.
"""

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.interpolation import blur

_LEAST = 1e-4  # in the problem's unit: what ADMM leaves where recovery is exact
_NEAR, _AROUND = (0.7, 0.8, 0.8), (1.0, 2.0, 2.0)
_OF_THE_SLOPE = 0.25  # Edges have detail, even where the sparse part happens to be zero.
_TIMES_THE_DETAIL = (2.5, 3, 4, 4)  # Rounds end lenient, and take back what fits after all.


def find_outliers(given: np.ndarray, low_rank: np.ndarray, exact: bool, pool: Pool) -> np.ndarray:
    """`given` has NaN in its gaps."""
    observed = given == given
    sparse = np.where(observed, given - low_rank, 0).astype(np.float32)
    if exact:
        return abs(sparse) > _LEAST

    def others(values: np.ndarray, kept: np.ndarray, widths: tuple[float, ...]) -> np.ndarray:
        """The local mean of the kept entries, without the entry itself."""
        total, weight = values * kept, kept.astype(np.float32)
        total, weight = blur(total, widths, pool) - total, blur(weight, widths, pool) - weight
        return total / (weight + np.float32(0.02))

    slope = np.zeros_like(sparse)
    for axis in (1, 2):
        slope += abs(np.diff(low_rank, axis=axis, prepend=low_rank.take([0], axis)))
    floor = _OF_THE_SLOPE * others(slope, np.ones_like(observed), _NEAR) + _LEAST
    suspects = abs(sparse) > np.quantile(abs(sparse[observed]), 0.85)
    for factor in _TIMES_THE_DETAIL:
        kept = observed & ~suspects
        unlike = abs(sparse - others(sparse, kept, _NEAR))
        detail = others(unlike, kept, _AROUND) + floor
        suspects = np.minimum(unlike, abs(sparse)) > factor * detail
    return suspects
