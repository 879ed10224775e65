"""The SVD to fall back on when LAPACK's fast drivers do not converge."""

import numpy as np
import scipy.linalg


def sturdy_svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The economy SVD by QR iteration: slow, but it converges where divide and conquer does not."""
    return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
