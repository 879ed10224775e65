"""Ridge regression of held-out errors on features."""

from collections.abc import Sequence

import numpy as np

from tcomplete.solvers.treatment import Features, LinearModel, Term

MOST_POINTS = 40_000


def gather(parts: Sequence[Features]) -> dict[str, np.ndarray]:
    """The features that all parts have, end to end."""
    names = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def fit_linear(
    features: Features, targets: np.ndarray, weights: np.ndarray, ridge: float
) -> LinearModel:
    """Weighted least squares. `ridge` shrinks the slopes of the standardised features."""
    weights = weights / weights.sum()
    mean = float(weights @ targets)
    ranges = {name: np.quantile(x, (0.001, 0.999)) for name, x in features.items()}
    ranges = {name: ends for name, ends in ranges.items() if ends[1] - ends[0] > 1e-3}
    if not ranges:
        return LinearModel(mean)
    columns = np.array([np.clip(features[name], *ends) for name, ends in ranges.items()], float)
    centres = columns @ weights
    columns -= centres[:, None]
    covariance = (columns * weights) @ columns.T
    penalty = np.diag(ridge * np.diag(covariance) + 1e-3)
    slopes = np.linalg.solve(covariance + penalty, columns @ (weights * (targets - mean)))
    terms = zip(ranges.items(), slopes.tolist(), strict=True)
    return LinearModel(
        mean - float(slopes @ centres),
        tuple(Term(name, slope, *ends.tolist()) for (name, ends), slope in terms),
    )


def thinned(hidden: np.ndarray, most: int) -> np.ndarray:
    """About `most` of the marked entries, drawn alike every time."""
    places = np.flatnonzero(hidden)
    if len(places) <= most:
        return hidden
    kept = np.zeros(hidden.shape, bool)
    kept.flat[np.random.default_rng(0).choice(places, most, replace=False)] = True
    return kept
