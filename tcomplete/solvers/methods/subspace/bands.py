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
            for band in np.flatnonzero(np.isnan(self.mean)).tolist():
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
        """Its error is that of a random walk, as rough as the two bands beside it show."""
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
        estimate, walked, pair = _on_line(values, known, at, place)
        values[..., band] = estimate
        if variances is not None:
            rates = []
            for index in pair:
                others = np.arange(len(known)) != index
                if others.any():
                    guess, far, _ = _on_line(values, known[others], at[others], at[index])
                    rates.append((guess - values[..., known[index]]) ** 2 / (far or 1))
            rate = np.mean(rates, axis=0) if rates else self.deviation[known[0]] ** 2
            inherited = variances[..., known[pair]].mean(axis=-1)
            variances[..., band] = inherited + walked * (rate + np.mean(rate)) / 2


def _on_line(
    values: np.ndarray, known: np.ndarray, at: np.ndarray, place: float
) -> tuple[np.ndarray, float, list[int]]:
    """A band between the `known` ones, which lie `at` rising places; past the ends, the last one.

    Also gives the variance of a random walk there, and which two of the known bands enclose it.
    """
    after = int(np.searchsorted(at, place))
    left, right = max(after - 1, 0), min(after, len(known) - 1)
    before, span = abs(place - at[left]), at[right] - at[left]
    weight = float(before / span) if span else 0.0
    estimate = (1 - weight) * values[..., known[left]] + weight * values[..., known[right]]
    return estimate, float(before * (1 - weight)), [left, right]
