"""A problem laid out for thresholding, with a first estimate."""

import math

import numpy as np

from tcomplete.solvers.interpolation import gaussian_widths, interpolate
from tcomplete.solvers.problem import Problem


class SliceStack:
    """Tensors of depth × channels × rows × columns, whose slices are contiguous and tall.

    Wide slices are transposed, which changes no singular value.
    """

    def __init__(self, problem: Problem) -> None:
        height, width = problem.data.shape[:2]
        self._order = (2, 3, 0, 1) if height >= width else (2, 3, 1, 0)
        low, high = problem.bounds
        spread = (high - low) / problem.unit[1]  # Small where the data sit on a large offset.
        double = problem.options.needs_double or spread < 1e-2
        self.dtype = np.dtype(np.float64 if double else np.float32)

        self.given = problem.values(self.dtype, self._order)
        spatial, _, along_depth = gaussian_widths(problem.data.shape, problem.share)
        widths = [along_depth, 0, spatial, spatial]
        self.start, error = interpolate(self.given, widths, problem.pool)
        self.error = max(error, 1e-3 * spread)  # of `start`, as a root mean square
        # ADMM's τ should be the distance that X has to go over the size of the multiplier, whose
        # slices have spectral norm 1 and are zero on the missing entries.
        self.natural_threshold = self.error * math.sqrt(max(height, width) / problem.share)

    def natural(self, tensor: np.ndarray) -> np.ndarray:
        """A view as height × width × depth × channels."""
        return tensor.reshape(self.start.shape).transpose(np.argsort(self._order))
