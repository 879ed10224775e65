"""Using what trials learned on the real gaps: blend, and estimate the errors."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tcomplete.box import Box, spans
from tcomplete.solvers.choice import blending
from tcomplete.solvers.choice.features import Place, chunks
from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.geometry import count_by_slice
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice, Solution
from tcomplete.solvers.treatment import LinearModel, Treatment

_WIDE_KINDS = (Gap.HOLE, Gap.SLICE, Gap.UNSEEN)
_ENOUGH, _RUN, _FEWEST_RUNS = 1 << 18, 4, 4  # gaps, frames and runs, for an estimate


def for_partner(problem: Problem, choice: Choice) -> Problem:
    """The problem with only those gaps wanted in which the second method has a say."""
    idle = [t.gap for t in choice.treatments if t.partner_weight == LinearModel(0.0)]
    wanted = problem.gaps
    for kind in idle:
        wanted = wanted & ~problem.geometry.of_kind(Gap(kind), (slice(None),) * 3)
    return replace(problem.unwatched(), wanted=wanted)


def blend(problem: Problem, choice: Choice, first: Solution, second: Solution) -> Solution:
    out = blending.blank_blend(first, second)

    def work(box: Box) -> None:
        for place, treatment in _places(problem, problem, choice, box):
            if model := treatment.partner_weight:
                blending.mix(place, Gap(treatment.gap), model, first, second, out)

    problem.pool.map(work, chunks(problem))
    return out


def appraise(
    problem: Problem, found: Solution, choice: Choice, *, mapped: bool
) -> tuple[Choice, np.ndarray | None]:
    """The choice with its errors scaled to the real gaps, and if `mapped` each standard error.

    A few highlights or sudden movements hold most of the error, and the hidden entries may have
    met other ones than the gaps did. The model of the error sees where they lie.
    """
    options, changed = problem.options, problem.gaps
    if options.denoises:
        changed = changed | problem.observed
    elif found.outliers is not None:
        changed = changed | found.outliers
    sigma = np.zeros(changed.shape, np.float32) if mapped else None
    if not choice.treatments:
        if sigma is not None:  # Nothing could be held out, unless the data are constant.
            sigma[changed] = np.nan if choice.estimated_rmse is None else choice.estimated_rmse
        return choice, sigma
    seen = changing = problem
    if changed is not problem.gaps:
        changing = replace(problem, observed=problem.observed & ~changed, wanted=changed)
        seen = problem if options.denoises else changing
    unit = choice.treatments[0].unit

    def work(box: Box) -> tuple[float, int]:
        squares, count = 0.0, 0
        for place, treatment in _places(seen, changing, choice, box):
            features = place.for_error(Gap(treatment.gap), found)
            errors = np.exp(treatment.log_error(features, place.count))
            squares += (treatment.to_rmse * treatment.unit / unit) ** 2 * float(
                np.square(errors, dtype=float).sum()
            )
            count += place.count
            if sigma is not None:
                with np.errstate(over="ignore"):
                    sigma[box][place.where] = errors * np.float64(
                        treatment.to_sigma * treatment.unit
                    )
        return squares, count

    sums = problem.pool.map(work, chunks(changing, None if mapped else _telling_runs(changing)))
    if not (count := sum(n for _, n in sums)):
        return choice, sigma
    variance = sum(squares for squares, _ in sums) / count
    if options.denoises and variance:
        share = _share_beyond_noise(problem, found, variance, unit)
        variance *= share
        if sigma is not None:
            sigma *= np.float32(math.sqrt(share))
    rmse = math.sqrt(variance) * unit
    factor = rmse / choice.estimated_rmse if choice.estimated_rmse else 1.0
    trials = {name: error * factor for name, error in choice.trials.items()}
    return replace(choice, estimated_rmse=rmse, trials=trials), sigma


def _telling_runs(problem: Problem) -> list[slice] | None:
    """A few runs of frames that tell the error of all, where all have about as many gaps."""
    counts = count_by_slice(problem.gaps)
    runs = spans(len(counts), _RUN)
    step = min(int(counts.sum()) // _ENOUGH, len(runs) // _FEWEST_RUNS)
    if (
        step < 2
        or 2 * counts.min() < counts.max()
        or not problem.depths & {Depth.FRAMES, Depth.SINGLE}
    ):
        return None
    return runs[step // 2 :: step]


def _share_beyond_noise(problem: Problem, found: Solution, variance: float, unit: float) -> float:
    """Held-out values are noisy too, so they show σ² + e². What denoising removes is σ² − e²."""
    step = max(1, len(problem.data) // 32)
    kept = problem.observed[::step]
    if found.outliers is not None:
        kept = kept & ~found.outliers[::step]
    removed = (found.estimate[::step][kept] - problem.data[::step][kept]) / unit
    noise = float(np.mean(np.square(removed, dtype=float))) if removed.size else 0.0
    if noise < variance / 2:  # The gaps hold most of the error, and the noise is what was removed.
        return 1 - noise / variance * 1.5
    return max(0.03, (1 - noise / variance) / 2)


def _places(
    problem: Problem, changing: Problem, choice: Choice, box: Box
) -> Iterator[tuple[Place, Treatment]]:
    """The gaps of `changing` in a box, by kind. One that was not tried is treated as the first."""
    treatments = {treatment.gap: treatment for treatment in choice.treatments}
    for kind in (Gap.SCATTERED,) if Gap.SCATTERED in treatments else _WIDE_KINDS:
        if (where := changing.geometry.of_kind(kind, box)).any():
            treatment = treatments.get(kind, choice.treatments[0])
            yield Place(problem, box, where, treatment.unit), treatment
