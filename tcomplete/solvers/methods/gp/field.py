"""Planes that share a mask, as fields with mean zero whose grain varies from place to place."""

import numpy as np

from tcomplete.solvers.methods.gp import parameters
from tcomplete.solvers.methods.shared.geostatistics.covariance import locate
from tcomplete.solvers.methods.shared.geostatistics.likelihood import some_planes
from tcomplete.solvers.methods.shared.geostatistics.neighbours import Neighbours


class Field:
    """Values from 0 to 1, with NaN in the gaps. Pixels are flat indices, with -1 for none."""

    def __init__(self, planes: np.ndarray, observed: np.ndarray) -> None:
        self.shape, self.observed = observed.shape, observed.reshape(-1)
        self.values = planes.reshape(observed.size, -1)
        self.neighbours = Neighbours(observed)
        self.mean, self.deviation = np.zeros(1), np.ones(1)
        self.offset: np.ndarray | None = None  # If set, the field is log(value + offset).

    def standardise(self, sample: np.ndarray, offset: np.ndarray | None) -> None:
        """Choose the scale of the field, and give it mean 0 and variance 1 on these pixels."""
        self.mean, self.deviation, self.offset = np.zeros(1), np.ones(1), offset
        found = self.at(sample)
        self.mean, self.deviation = found.mean(axis=0), found.std(axis=0) + 1e-7

    def at(self, pixels: np.ndarray, planes: slice = slice(None)) -> np.ndarray:
        """The field at these pixels, with a last axis for the planes."""
        values = self.values.take(pixels, axis=0)[..., planes].astype(float)
        if self.offset is not None:
            values = np.log(np.maximum(values + self.offset[planes], 1e-30))
        values = (values - self.mean[planes]) / self.deviation[planes]
        return np.where(pixels[..., None] >= 0, values, 0)

    def to_values(self, means: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard error of the values, from those of the field."""
        means, errors = means * self.deviation + self.mean, errors * self.deviation
        if self.offset is None:
            return means, errors
        # These are a lognormal's moments. The bounds matter only far outside the data's range.
        variances = np.minimum(errors**2, 1)
        raised = np.exp(np.minimum(means + variances / 2, 3))
        return raised - self.offset, raised * np.sqrt(np.expm1(variances))

    def log_slope(self, pixels: np.ndarray) -> np.ndarray:
        """For each plane, the mean logarithm of the slope of the values against the field."""
        if self.offset is None:
            return np.log(self.deviation)
        return np.log(self.deviation) + self.at(pixels).mean(axis=0) * self.deviation + self.mean

    def points(self, known: np.ndarray, targets: np.ndarray | None = None) -> np.ndarray:
        """Each block's coordinates, in which the field around its `known` pixels is isotropic."""
        pixels = known if targets is None else np.hstack([known, targets])
        return locate(pixels, self.shape[1], self._stretch(known))

    def _stretch(self, pixels: np.ndarray) -> np.ndarray:
        """For each block, a power of the structure tensor, scaled to keep areas."""
        slopes = np.stack([self._slopes(pixels, axis) for axis in (0, 1)], axis=1)
        slopes = slopes.reshape(len(pixels), 2, -1)
        powers, axes = np.linalg.eigh(slopes @ slopes.transpose(0, 2, 1))
        powers += parameters.STRETCH_DAMPING * powers[:, 1:] + 1e-20
        lengths = (powers / powers[:, ::-1]) ** (parameters.STRETCH_POWER / 2)
        return lengths[:, :, None] * axes.transpose(0, 2, 1)

    def _slopes(self, pixels: np.ndarray, axis: int) -> np.ndarray:
        """Differences between the observed pixels on both sides, or on one; else zero."""
        place = np.divmod(pixels, self.shape[1])[axis]
        step = self.shape[1] if axis == 0 else 1
        before = np.where(place > 0, pixels - step, pixels).clip(0)
        after = np.where(place < self.shape[axis] - 1, pixels + step, pixels).clip(0)
        own = np.where(self.observed[pixels], pixels, -1)
        before, after = (np.where((own >= 0) & self.observed[p], p, own) for p in (before, after))
        steps = np.maximum(1, (after - before) // step)
        planes = some_planes(self.values.shape[1])
        return (self.at(after, planes) - self.at(before, planes)) / steps[..., None]
