"""TensorLy's sum of nuclear norms as a method of your own. It needs `pip install tensorly`.

tcomplete run clip.mp4 --method tnn-c,examples/tensorly_method.py:solve -o out
"""

import numpy as np
from tensorly.decomposition import robust_pca


def solve(data: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """`data` is in the input's unit, with NaN wherever `observed` is false."""
    scale = np.nanmax(np.abs(data)) or 1
    given = np.where(observed, data / scale, 0)
    # A high price on the sparse part says that there are no outliers.
    low_rank, _ = robust_pca(given, observed.astype(float), reg_E=1e3, mu_init=1e-3, verbose=0)
    return np.where(observed, data, low_rank * scale)
