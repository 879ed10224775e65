"""Smoothing and quick filling of height × width × planes arrays, on an image pyramid."""

import numpy as np

from tcomplete.algebra.compiled import kernel

_LEVELS = 5
_DAMPING = 0.15  # the density of observations at which a level trusts them by half


def smoothed(planes: np.ndarray, levels: int) -> np.ndarray:
    """A blur whose width is about 2 ** (levels - 0.5) pixels."""
    if levels == 0:
        return planes
    return _doubled(smoothed(_halved(planes), levels - 1), planes.shape)


def faded(residuals: np.ndarray) -> np.ndarray:
    """A smooth field that follows the residuals, and fades to zero far into their NaNs."""
    return _pull_push(*_split(residuals), _LEVELS, _DAMPING)


def bridged(planes: np.ndarray) -> np.ndarray:
    """The planes with each NaN replaced by a mean of the nearest values, however far."""
    totals, weights = _split(planes)
    field = _pull_push(totals, weights, max(planes.shape[:2]).bit_length(), 0.0)
    return np.where(weights, totals, field)


def _split(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    seen = planes == planes
    return np.where(seen, planes, 0), seen.astype(np.float32)


def _pull_push(totals: np.ndarray, weights: np.ndarray, levels: int, fade: float) -> np.ndarray:
    shape = totals.shape
    totals, weights = _halved(totals), _halved(weights)
    if levels == 1:
        return _doubled(totals / (weights + (fade or 1e-30)), shape)
    field = _pull_push(totals, weights, levels - 1, fade)
    field *= _DAMPING
    field += totals
    field /= weights + _DAMPING
    return _doubled(field, shape)


def _halved(planes: np.ndarray) -> np.ndarray:
    def taps(size: int) -> tuple[np.ndarray, np.ndarray]:
        sources = np.arange(0, size, 2)[:, None] + np.arange(-1, 3)
        return sources.clip(0, size - 1), np.full(sources.shape, [1, 3, 3, 1], np.float32) / 8

    return _resampled(planes, taps(planes.shape[0]), taps(planes.shape[1]))


def _doubled(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    def taps(size: int) -> tuple[np.ndarray, np.ndarray]:
        places = np.arange(size)
        sources = np.stack([places // 2, places // 2 + places % 2 * 2 - 1], axis=1)
        return sources.clip(0, (size - 1) // 2), np.full(sources.shape, [3, 1], np.float32) / 4

    return _resampled(planes, taps(shape[0]), taps(shape[1]))


def _resampled(
    planes: np.ndarray, down: tuple[np.ndarray, np.ndarray], across: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Each new row, then each new column, is a weighted sum of a few old ones."""
    height, width, count = planes.shape
    rows = np.zeros((1, len(down[0]), width * count), np.float32)
    _mix(np.ascontiguousarray(planes).reshape(1, height, -1), *down, rows)
    out = np.zeros((len(down[0]), len(across[0]), count), np.float32)
    _mix(rows.reshape(-1, width, count), *across, out)
    return out


@kernel
def _mix(array: np.ndarray, sources: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            for tap in range(sources.shape[1]):
                source, weight = np.uint64(sources[j, tap]), weights[j, tap]
                for k in range(out.shape[2]):
                    out[i, j, k] += weight * array[i, source, k]
