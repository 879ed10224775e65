"""Which bands are modelled, on what scale, and what becomes of the others."""

from typing import NamedTuple, Self

import numpy as np

_CONSTANT = 1e-6  # of the data's range: what single precision cannot tell from no variation


class Bands(NamedTuple):
    """The mean and the standard deviation of each band. The mean is NaN if none of it was seen."""

    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def of(cls, spectra: np.ndarray) -> Self:
        seen = spectra == spectra
        count = seen.sum(axis=0)
        mean = np.sum(spectra, axis=0, where=seen, dtype=float) / count.clip(1)
        deviation = np.sqrt(np.sum((spectra - mean) ** 2, axis=0, where=seen) / count.clip(1))
        return cls(np.where(count, mean, np.nan), np.where(deviation > _CONSTANT, deviation, 0))

    @property
    def modelled(self) -> np.ndarray:
        """The indices of the bands that vary."""
        return np.flatnonzero(self.deviation)

    def standardised(self, values: np.ndarray) -> np.ndarray:
        """The modelled bands, with mean 0 and variance 1. It may reuse the memory of `values`."""
        if len(self.modelled) < len(self.mean):
            values = values.take(self.modelled, -1)
        values -= self.mean[self.modelled].astype(np.float32)
        values /= self.deviation[self.modelled].astype(np.float32)
        return values

    def restored(
        self, values: np.ndarray, variances: np.ndarray | None, places: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """All bands and their standard errors, from the standardised ones, which are overwritten.

        A constant band keeps its value. One that was never seen lies on the straight line between
        its neighbours, by `places`: the wavelength of each slice.
        """
        deviation = self.deviation[self.modelled].astype(np.float32)
        values *= deviation
        values += self.mean[self.modelled].astype(np.float32)
        if variances is not None:
            variances *= deviation**2
        if len(self.modelled) < len(self.mean):
            values = self._widened(values, np.nan_to_num(self.mean, nan=np.nanmean(self.mean)))
            if variances is not None:
                variances = self._widened(variances, np.full(len(self.mean), _CONSTANT**2))
            for band in np.flatnonzero(np.isnan(self.mean)):
                self._interpolate(band, values, variances, places)
        return values, None if variances is None else np.sqrt(variances, out=variances)

    def _widened(self, modelled: np.ndarray, others: np.ndarray) -> np.ndarray:
        out = np.empty((*modelled.shape[:-1], len(others)), np.float32)
        out[:] = others
        out[..., self.modelled] = modelled
        return out

    def _interpolate(
        self, band: int, values: np.ndarray, variances: np.ndarray | None, places: np.ndarray
    ) -> None:
        """The error is that of a random walk along the spectrum, with the steps seen nearby."""
        channels = len(self.mean) // len(places)
        known = self.modelled[self.modelled % channels == band % channels]
        if len(known) == 0:  # A channel that was never seen gets the mean of the others.
            if len(self.modelled):
                values[..., band] = values[..., self.modelled].mean(axis=-1)
            if variances is not None:
                variances[..., band] = np.nanvar(self.mean) + np.mean(self.deviation**2)
            return
        known = known[np.argsort(places[known // channels], kind="stable")]
        at, place = places[known // channels], places[band // channels]
        right = min(max(1, int(np.searchsorted(at, place))), len(known) - 1)
        left = max(0, right - 1)
        span = (at[right] - at[left]) or 1.0
        share = (place - at[left]) / span
        weight = min(max(share, 0), 1)
        step = values[..., known[right]] - values[..., known[left]]
        values[..., band] = values[..., known[left]] + weight * step
        if variances is not None:
            walked = weight * (1 - weight) + abs(share - weight)
            inherited = (1 - weight) * variances[..., known[left]]
            inherited += weight * variances[..., known[right]]
            variances[..., band] = inherited + walked * (step**2 + np.mean(step**2)) / 2
