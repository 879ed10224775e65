"""Smoothing and quick filling of height × width × planes arrays, on an image pyramid."""

from functools import lru_cache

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
    field = _pull_push(*_split(planes), max(planes.shape[:2]).bit_length(), 0.0)
    np.copyto(field, planes, where=planes == planes)
    return field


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
    return _resampled(planes, _halving(planes.shape[0]), _halving(planes.shape[1]))


def _doubled(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return _resampled(planes, _doubling(shape[0]), _doubling(shape[1]))


@lru_cache(64)
def _halving(size: int) -> np.ndarray:
    return (np.arange(0, size, 2)[:, None] + np.arange(-1, 3)).clip(0, size - 1).astype(np.uint32)


@lru_cache(64)
def _doubling(size: int) -> np.ndarray:
    near, odd = np.divmod(np.arange(size), 2)
    far = (near + 2 * odd - 1).clip(0, (size - 1) // 2)
    return np.stack([far, near, near, far], axis=1).astype(np.uint32)


def _resampled(planes: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Each new row, then each new column, mixes the four old ones that these tables list."""
    height, width, count = planes.shape
    rows = np.empty((1, len(down), width * count), np.float32)
    _mix(np.ascontiguousarray(planes).reshape(1, height, -1), down, rows)
    out = np.empty((len(down), len(across), count), np.float32)
    _mix(rows.reshape(-1, width, count), across, out)
    return out


@kernel
def _mix(array: np.ndarray, sources: np.ndarray, out: np.ndarray) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            a, b, c, d = sources[j, 0], sources[j, 1], sources[j, 2], sources[j, 3]
            for k in range(out.shape[2]):
                outer, inner = array[i, a, k] + array[i, d, k], array[i, b, k] + array[i, c, k]
                out[i, j, k] = np.float32(1 / 8) * outer + np.float32(3 / 8) * inner
