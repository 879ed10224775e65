"""Observed entries to hide, in the shape of the real gaps: clouds as clouds, frames as frames."""

import numpy as np

HIDDEN_SHARE = 0.08  # of the observed entries. More would make the trial harder than the task.
_DRAWS = 5
_MOST_COPIES = 6


def hide_like_gaps(
    observed: np.ndarray, gaps: np.ndarray, rng: np.random.Generator, amount: float = HIDDEN_SHARE
) -> np.ndarray:
    """Copies of the gaps, moved onto observed entries and thinned without breaking their shape.

    Of several draws, the one is kept whose entries have observed neighbours as often as the real
    gaps do. The result may be empty, but never hides everything.
    """
    exposure = _exposure(gaps, observed)
    share = np.count_nonzero(gaps) / gaps.size
    copies = int(np.clip(amount / share, 1, _MOST_COPIES))
    # Thinning keeps whole runs along the axes on which a gap predicts another gap.
    loose = [size if rate > 0.5 * (1 - share) else 1 for size, rate in zip(gaps.shape, exposure)]  # noqa: B905
    best, least = np.zeros_like(gaps), np.inf
    for draw in range(4 * _DRAWS):
        hidden = np.zeros_like(gaps)
        for _ in range(copies):
            hidden |= _move(gaps, rng)
        hidden &= observed
        if share > 1.5 * amount:
            _thin(hidden, loose, amount / share, rng)
        left = observed & ~hidden
        if hidden.any() and left.any():
            mismatch = np.abs(np.log((_exposure(hidden, left) + 0.01) / (exposure + 0.01))).sum()
            if mismatch < least:
                best, least = hidden, mismatch
        if least < 0.4 or (draw >= _DRAWS and least < np.inf):
            break
    return best


def _move(gaps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.roll(gaps, tuple(rng.integers(gaps.shape)), range(gaps.ndim))


def _thin(hidden: np.ndarray, loose: list[int], keep: float, rng: np.random.Generator) -> None:
    """Keep a share of the units (entries, tubes, columns or slices) that have something hidden."""
    units = hidden.any(axis=tuple(a for a, size in enumerate(loose) if size == 1), keepdims=True)
    found = np.flatnonzero(units)
    dropped = rng.permutation(found)[max(1, round(keep * len(found))) :]
    units.flat[dropped] = False
    hidden &= units


def _exposure(entries: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """For each axis, the share of the entries' neighbours along it that are observed."""
    rates = np.zeros(entries.ndim)
    for axis in range(entries.ndim):
        these, known = np.moveaxis(entries, axis, 0), np.moveaxis(observed, axis, 0)
        hits = np.count_nonzero(these[1:] & known[:-1]) + np.count_nonzero(these[:-1] & known[1:])
        rates[axis] = hits / max(1, np.count_nonzero(these[1:]) + np.count_nonzero(these[:-1]))
    return rates
