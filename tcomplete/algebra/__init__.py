"""The algebra of height × width × depth tensors under a transform along their tubes.

A `transform` is "dct" (the orthonormal DCT-II), "dft", "tph" (the cosine product that block
Toeplitz-plus-Hankel matrices define) or an invertible depth × depth matrix.
"""

from tcomplete.algebra.blocks import bcirc, bdiag, bh, bt, btph, fold, shift, split, unfold
from tcomplete.algebra.decomposition import multi_rank, nuclear_norm, t_svd, threshold, tubal_rank
from tcomplete.algebra.products import t_identity, t_product, t_transpose

__all__ = [
    "bcirc",
    "bdiag",
    "bh",
    "bt",
    "btph",
    "fold",
    "multi_rank",
    "nuclear_norm",
    "shift",
    "split",
    "t_identity",
    "t_product",
    "t_svd",
    "t_transpose",
    "threshold",
    "tubal_rank",
    "unfold",
]
