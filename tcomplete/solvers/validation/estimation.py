"""Applying the model of the error to the real gaps."""

import math
from dataclasses import replace

import numpy as np

from tcomplete.box import Box, blocks
from tcomplete.solvers.gap_kinds import WIDE, Gap
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice, Solution
from tcomplete.solvers.validation.features import error_features

_BLOCK_SIDE, _BLOCK_ENTRIES = 128, 1 << 19
_SAMPLED_BLOCKS = 12  # They tell the error of all, where no map of it is asked for.


def estimate_errors(
    problem: Problem, found: Solution, choice: Choice, *, mapped: bool
) -> tuple[Choice, np.ndarray | None]:
    """The choice with its errors scaled to the real gaps, and if `mapped` each standard error.

    A few highlights or sudden movements hold most of the error, and the hidden entries may have
    met other ones than the gaps did. The model of the error sees where they lie.
    """
    denoises, changed = problem.options.denoises, problem.gaps
    if denoises:
        changed = changed | problem.observed
    elif found.outliers is not None:
        changed = changed | found.outliers
    sigma = np.zeros(changed.shape, np.float32) if mapped else None
    if not choice.error_models:
        if sigma is not None:  # Nothing could be held out, unless the data are constant.
            sigma[changed] = np.nan if choice.estimated_rmse is None else choice.estimated_rmse
        return choice, sigma
    seen = changing = problem
    if changed is not problem.gaps:
        changing = replace(problem, observed=problem.observed & ~changed, wanted=changed)
        seen = problem if denoises else changing
    models = {model.gap: model for model in choice.error_models}
    unit = choice.error_models[0].unit

    def sum_squares(box: Box) -> tuple[float, int]:
        squares, count = 0.0, 0
        for kind in (Gap.SCATTERED,) if Gap.SCATTERED in models else sorted(WIDE):
            if not (where := changing.geometry.of_kind(kind, box)).any():
                continue
            model = models.get(kind, choice.error_models[0])  # A rare kind has had no trials.
            features = error_features(seen, found, kind, box, where, model.unit)
            errors = np.exp(model.log_errors(features, int(np.count_nonzero(where))))
            factor = model.to_rmse * model.unit / unit
            squares += factor**2 * float(np.square(errors, dtype=float).sum())
            count += len(errors)
            if sigma is not None:
                with np.errstate(over="ignore"):
                    sigma[box][where] = errors * np.float64(model.to_sigma * model.unit)
        return squares, count

    boxes = _blocks_with_gaps(changing)
    if not mapped and len(boxes) > _SAMPLED_BLOCKS:
        drawn = np.random.default_rng(0).choice(len(boxes), _SAMPLED_BLOCKS, replace=False)
        boxes = [boxes[index] for index in drawn]
    sums = problem.pool.map(sum_squares, boxes)
    if not (count := sum(n for _, n in sums)):
        return choice, sigma
    variance = sum(squares for squares, _ in sums) / count
    if denoises and variance:
        share = _share_beyond_noise(problem, found, variance, unit)
        variance *= share
        if sigma is not None:
            sigma *= np.float32(math.sqrt(share))
    rmse = math.sqrt(variance) * unit
    factor = rmse / choice.estimated_rmse if choice.estimated_rmse else 1.0
    trials = {name: error * factor for name, error in choice.trials.items()}
    return replace(choice, estimated_rmse=rmse, trials=trials), sigma


def _blocks_with_gaps(problem: Problem) -> list[Box]:
    shape = problem.data.shape
    box = (*problem.geometry.box, slice(0, shape[2]))
    if not all(span.stop for span in box):
        return []
    box = tuple(slice(at.start, min(at.stop, size)) for at, size in zip(box, shape, strict=False))
    cut = blocks(box, _BLOCK_ENTRIES // shape[3], unit=(_BLOCK_SIDE, _BLOCK_SIDE, 1))
    return [block for block in cut if problem.gaps[block].any()]


def _share_beyond_noise(problem: Problem, found: Solution, variance: float, unit: float) -> float:
    """The share of the held-out variance that is error, and not the noise of the held-out values.

    That variance is V = e² + σ². A Wiener filter takes R = σ⁴ / V out of an observed value, so
    σ² = √(R·V). The error is e² in a gap, and e²·σ² / V at an observed value.
    """
    step = max(1, len(problem.data) // 32)
    kept = problem.observed[::step]
    if found.outliers is not None:
        kept = kept & ~found.outliers[::step]
    removed = (found.estimate[::step][kept] - problem.data[::step][kept]) / unit
    removed_variance = float(np.mean(np.square(removed, dtype=float))) if removed.size else 0.0
    noise = min(math.sqrt(removed_variance / variance), 0.97)  # Sampling can take it past 1.
    return (1 - noise) * (1 - kept.mean() * (1 - noise))
