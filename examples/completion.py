"""Hide four fifths of a short clip, recover it with three methods, and score each result."""

import numpy as np
from skimage import data

import tcomplete

picture = data.camera()[::4, ::4]
clip = np.dstack([picture[16:112, step : step + 96] for step in range(24)])
observed = np.random.default_rng(0).random(clip.shape) < 0.2
damaged = np.where(observed, clip, np.nan)  # NaN marks the gaps

for method in ("tnn-f", "tnn-c", "kriging"):
    result = tcomplete.complete(damaged, method=method)
    scores = tcomplete.score(clip, result.tensor)
    print(
        f"{method:8} PSNR {scores.psnr:.2f} dB, SSIM {scores.ssim:.3f}, "
        f"{result.iterations} iterations, converged: {result.converged}"
    )
