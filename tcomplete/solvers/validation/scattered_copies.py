"""Observed entries to hide in the shape of thin gaps: pixels as pixels, columns as columns."""

import numpy as np

from tcomplete.solvers.geometry import exposure
from tcomplete.solvers.validation import parameters

# The moves to try, in entries. Primes do not land on a regular pattern of gaps.
_DISTANCES = (4, 3, 5, 7, 11, 17, 23, 37, 61, 101, 2, 1)


def hide_like_gaps(
    observed: np.ndarray, gaps: np.ndarray, rng: np.random.Generator, amount: float
) -> np.ndarray:
    """Copies of the gaps, moved onto about `amount` of the observed entries.

    Copies stay close to their gaps, where the data are about as hard. They move just far enough to
    have observed neighbours as often as the real gaps do. Too many are thinned without breaking
    their shape. The result may be empty, but never hides everything.
    """
    real = exposure(gaps, observed)
    share = np.count_nonzero(gaps) / gaps.size
    copies = int(np.clip(amount / share, 1, parameters.MOST_COPIES))
    # The axes along which gaps are thin: all for random ones, depth for clouds and lost frames.
    thin = real > parameters.THIN * (1 - share)
    moving = thin if thin[:3].any() else np.arange(gaps.ndim) < 3
    real += parameters.LEAST_DENSITY
    best, least = np.zeros_like(gaps), np.inf
    for distance in _DISTANCES:
        hidden = np.zeros_like(gaps)
        step = distance * rng.choice((-1, 1), gaps.ndim) * moving
        for multiple in (1, -1, 2, -2)[:copies]:
            hidden |= np.roll(gaps, tuple(multiple * step), range(gaps.ndim))
        moved = np.count_nonzero(hidden)
        hidden &= observed
        # A copy that overlaps its gap by more than chance is only a fringe of it.
        fringe = max(0, 1 - np.count_nonzero(hidden) / moved - share)
        if share > parameters.TOO_MANY * amount:
            sparse = bool(share < parameters.FEW_GAPS and thin.sum() == 1)
            _thin_out(hidden, thin, amount / share, sparse, rng)
        left = observed & ~hidden
        if hidden.any() and left.any():
            ratios = (exposure(hidden, left) + parameters.LEAST_DENSITY) / real
            mismatch = np.abs(np.log(ratios)).sum() + parameters.FRINGE_PENALTY * fringe
            if mismatch < least:
                best, least = hidden, mismatch
            if least < parameters.GOOD_MATCH:
                break
    return best


def _thin_out(
    hidden: np.ndarray, thin: np.ndarray, keep: float, sparse: bool, rng: np.random.Generator
) -> None:
    """Keep a share of the units (entries, tubes, columns or slices) that have something hidden."""
    units = np.asarray(hidden.any(axis=tuple(np.flatnonzero(~thin)), keepdims=True))
    # Among sparse gaps, two dead columns side by side are one wide gap, and stay or go together.
    opens = units.ravel() & ~np.r_[False, units.ravel()[:-1]] if sparse else units.ravel()
    runs = np.cumsum(opens, dtype=np.int32)
    kept = np.zeros(runs[-1] + 1, bool)
    if count := int(runs[-1]):
        kept[1 + rng.choice(count, max(1, round(keep * count)), replace=False)] = True
    hidden &= kept[runs].reshape(units.shape)
