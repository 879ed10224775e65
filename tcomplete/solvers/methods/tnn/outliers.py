"""Which entries of robust PCA's sparse part are outliers.

Where the rank is low enough for exact recovery, all of them are. Other data leave their fine
detail in the sparse part too, so there an outlier must also be unlike its neighbours, by far more
than those are unlike theirs. Tensors are slices × rows × columns.
"""

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.interpolation import blur
from tcomplete.solvers.methods.tnn import parameters as tuned


def find_outliers(given: np.ndarray, low_rank: np.ndarray, exact: bool, pool: Pool) -> np.ndarray:
    """`given` has NaN in its gaps."""
    observed = given == given
    sparse = np.where(observed, given - low_rank, 0).astype(np.float32)
    if exact:
        return abs(sparse) > tuned.LEAST_OUTLIER

    def others(values: np.ndarray, kept: np.ndarray, widths: tuple[float, ...]) -> np.ndarray:
        """The local mean of the kept entries, without the entry itself."""
        total, weight = values * kept, kept.astype(np.float32)
        total, weight = blur(total, widths, pool) - total, blur(weight, widths, pool) - weight
        return total / (weight + np.float32(0.02))

    slope = np.zeros_like(sparse)
    for axis in (1, 2):
        slope += abs(np.diff(low_rank, axis=axis, prepend=low_rank.take([0], axis)))
    floor = (
        tuned.SLOPE_DETAIL * others(slope, np.ones_like(observed), tuned.NEIGHBOUR_WIDTHS)
        + tuned.LEAST_OUTLIER
    )
    suspects = abs(sparse) > np.quantile(abs(sparse[observed]), tuned.FIRST_TRUSTED)
    for factor in tuned.DETAIL_MULTIPLES:
        kept = observed & ~suspects
        unlike = abs(sparse - others(sparse, kept, tuned.NEIGHBOUR_WIDTHS))
        detail = others(unlike, kept, tuned.DETAIL_WIDTHS) + floor
        suspects = np.minimum(unlike, abs(sparse)) > factor * detail
    return suspects
