"""Compress a panning shot with a truncated t-SVD, under the Fourier and the cosine transform."""

import numpy as np
from skimage import data

from tcomplete import algebra

picture = data.camera()[::4, ::4] / 255
clip = np.dstack([picture[16:112, step : step + 96] for step in range(16)])

for transform in ("dft", "dct"):
    u, s, v = algebra.t_svd(clip, transform, rank=10)
    left = algebra.t_product(u, s, transform)
    compressed = algebra.t_product(left, algebra.t_transpose(v, transform), transform)
    error = np.linalg.norm(compressed - clip) / np.linalg.norm(clip)
    before, after = (algebra.tubal_rank(tensor, transform) for tensor in (clip, compressed))
    print(f"{transform}: tubal rank {before} -> {after}, relative error {error:.4f}")

# The fast product is the product with the paper's block Toeplitz-plus-Hankel matrix.
x, y = clip[:4, :3], clip[:3, :2]
explicit = algebra.fold(algebra.btph(algebra.split(x)) @ algebra.unfold(y), depth=16)
print("tph: largest difference from btph", abs(algebra.t_product(x, y, "tph") - explicit).max())
