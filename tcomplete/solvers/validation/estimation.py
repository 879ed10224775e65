"""Applying the model of the error to the real gaps."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tcomplete.box import Box, around, blocks
from tcomplete.solvers.error_model import ErrorModel
from tcomplete.solvers.gap_kinds import WIDE, Gap
from tcomplete.solvers.geometry import any_in_tube
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice, Solution
from tcomplete.solvers.validation.features import error_features
from tcomplete.solvers.validation.parameters import LEAST_SHARE

_BLOCK_SIDE, _BLOCK_ENTRIES = 128, 1 << 19
_SAMPLED_BLOCKS = 12  # They tell the error of all, where no map of it is asked for.


def estimate_errors(
    problem: Problem, found: Solution, choice: Choice, *, mapped: bool
) -> tuple[Choice, np.ndarray | None]:
    """The choice with its errors scaled to the real gaps, and if `mapped` each standard error.

    A few highlights or sudden movements hold most of the error, and the hidden entries may have
    met other ones than the gaps did. The model of the error sees where they lie.
    """
    corrected = problem.observed if problem.options.denoises else found.outliers
    sigma = np.zeros(problem.data.shape, np.float32) if mapped else None
    if not choice.error_models:
        if sigma is not None:  # Nothing could be held out, unless the data are constant.
            changed = problem.gaps if corrected is None else problem.gaps | corrected
            sigma[changed] = np.nan if choice.estimated_rmse is None else choice.estimated_rmse
        return choice, sigma
    models, unit = choice.error_models, choice.error_models[0].unit
    variances, counts = [], []
    for entries, of_gaps in ((problem.gaps, True), (corrected, False)):
        variance, count = _apply(problem, found, models, entries, sigma, of_gaps=of_gaps)
        variances.append(variance)
        counts.append(count)
    if not sum(counts):
        return choice, sigma
    if problem.options.denoises and variances[1] and models[0].held_out:
        shares = _shares_beyond_noise(problem, found, variances[0], variances[1], unit)
        variances = [variance * share for variance, share in zip(variances, shares, strict=True)]
        if sigma is not None:
            sigma *= np.where(problem.gaps, *np.sqrt(shares, dtype=np.float32))
    rmse = math.sqrt(np.average(variances, weights=counts)) * unit
    factor = rmse / choice.estimated_rmse if choice.estimated_rmse else 1.0
    trials = {name: error * factor for name, error in choice.trials.items()}
    return replace(choice, estimated_rmse=rmse, trials=trials), sigma


def _apply(
    problem: Problem,
    found: Solution,
    models: Sequence[ErrorModel],
    entries: np.ndarray | None,
    sigma: np.ndarray | None,
    *,
    of_gaps: bool,
) -> tuple[float, int]:
    """The mean squared error of some entries in the first model's unit, and their count.

    Their standard errors go into `sigma`. Corrected entries are treated as scattered gaps.
    """
    if entries is None or not (boxes := _blocks_with(entries)):
        return 0.0, 0
    by_kind = {model.gap: model for model in models}
    wide = of_gaps and not WIDE.isdisjoint(by_kind)

    def sum_squares(box: Box) -> tuple[float, int]:
        squares, count = 0.0, 0
        for kind in sorted(WIDE) if wide else (Gap.SCATTERED,):
            where = problem.geometry.of_kind(kind, box) if wide else entries[box]
            if where.any():
                model = by_kind.get(kind, models[-1])  # A rare kind has had no trials.
                plain = all(term.feature == "spread" for term in model.terms)
                features = error_features(
                    problem, found, kind, box, where, model.unit, only_spread=plain
                )
                errors = np.exp(model.log_errors(features, int(np.count_nonzero(where))))
                factor = model.unit / models[0].unit
                squares += factor**2 * float(np.square(errors, dtype=float).sum())
                count += len(errors)
                if sigma is not None:
                    with np.errstate(over="ignore"):
                        sigma[box][where] = errors * np.float64(model.unit)
        return squares, count

    if sigma is None and len(boxes) > _SAMPLED_BLOCKS:
        drawn = np.random.default_rng(0).choice(len(boxes), _SAMPLED_BLOCKS, replace=False)
        boxes = [boxes[index] for index in drawn]
    squares, count = np.sum(problem.pool.map(sum_squares, boxes), axis=0)
    return float(squares / count), int(np.count_nonzero(entries))


def _blocks_with(entries: np.ndarray) -> list[Box]:
    if (box := around(any_in_tube(entries))) is None:
        return []
    depth, channels = entries.shape[2:]
    unit = _BLOCK_SIDE, _BLOCK_SIDE, 1
    cut = blocks((*box, slice(0, depth)), _BLOCK_ENTRIES // channels, unit=unit)
    return [block for block in cut if entries[block].any()]


def _shares_beyond_noise(
    problem: Problem, found: Solution, in_gaps: float, at_data: float, unit: float
) -> tuple[float, float]:
    """The shares of two held-out variances that are error, and not the held-out values' noise.

    Such a variance is V = e² + σ². A Wiener filter takes R = σ⁴ / V out of an observed value, so
    σ² = √(R·V). The error is e² in a gap, and e²·σ² / V at an observed value.
    """
    step = max(1, len(problem.data) // 32)
    kept = problem.observed[::step]
    if found.outliers is not None:
        kept = kept & ~found.outliers[::step]
    removed = (found.estimate[::step][kept] - problem.data[::step][kept]) / unit
    noise = math.sqrt(np.mean(np.square(removed, dtype=float)) * at_data) if removed.size else 0.0
    share = max(1 - noise / at_data, LEAST_SHARE)
    # A wide gap is never known better than a scattered one would be.
    gap_error = max(in_gaps - noise, share * at_data)
    return gap_error / (in_gaps or at_data), max(share * (1 - share), LEAST_SHARE)
