"""Choosing the method that removes noise or outliers."""

from dataclasses import replace

import numpy as np

from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Method
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.selection.parameters import SPECK_CONTRAST, SPECKLED
from tcomplete.solvers.selection.race import race
from tcomplete.solvers.selection.short_list import is_clip, short_list
from tcomplete.solvers.validation.assessment import with_random_gaps
from tcomplete.solvers.validation.crops import draw_trials
from tcomplete.solvers.validation.parameters import SHARE_TO_CALIBRATE

_LOOKED_AT = 50_000  # entries


def choose_corrector(problem: Problem) -> Method:
    scattered = problem.gaps.any() and not problem.geometry.wide
    rng = np.random.default_rng(problem.options.seed)
    if is_clip(problem) and not scattered and not _is_speckled(problem, rng):
        for method in short_list(problem, {Gap.HOLE}):
            if method.follows_motion:
                return method
    # A method that cannot tell noise from signal finds only some kinds of outlier.
    methods = [method for method in short_list(problem, {Gap.SCATTERED}) if method.takes_noise]
    if len(methods) > 1:
        posed = problem if scattered else with_random_gaps(problem)
        if trials := draw_trials(posed, SHARE_TO_CALIBRATE, rng):
            trials = [replace(trial, heavy_tailed=problem.options.outliers) for trial in trials]
            return race(posed, trials, methods).method
    return methods[-1]


def _is_speckled(problem: Problem, rng: np.random.Generator) -> bool:
    """Whether many single pixels are far from the median around them, as salt and pepper are."""
    height, width, *others = problem.data.shape
    rows, columns, *rest = (
        rng.integers(size, size=_LOOKED_AT) for size in (height, width, *others)
    )
    down, right = np.divmod(np.arange(9)[:, None], 3)
    at = np.clip(rows + down - 1, 0, height - 1), np.clip(columns + right - 1, 0, width - 1), *rest
    squares = problem.data[at][:, problem.observed[at].all(axis=0)] / problem.extent
    far = abs(squares[4] - np.median(squares, axis=0)) > SPECK_CONTRAST
    return not far.size or bool(far.mean() > SPECKLED)
