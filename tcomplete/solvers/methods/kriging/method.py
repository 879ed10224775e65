"""Kriging from end to end: the pilot, wrong values, the level of noise, and the passes."""

from dataclasses import replace

import numpy as np

from tcomplete.solvers.methods.kriging.motion import find_moving_slices
from tcomplete.solvers.methods.kriging.noise import estimate_noise
from tcomplete.solvers.methods.kriging.outliers import Suspects
from tcomplete.solvers.methods.kriging.passes import run_passes
from tcomplete.solvers.methods.kriging.pilot import Strategy, find_strategy
from tcomplete.solvers.methods.kriging.window import Window
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

_SAME_NOISE = 1.25  # A part whose noise is within this factor of the whole's takes the whole's.


def solve(problem: Problem) -> Solution:
    """Predict each patch by its conditional mean, under a Gaussian learned from patches like it.

    1. A pilot on a few crops finds the first interpolation and the depths of the patches.
    2. If outliers are looked for, values that quick runs without them cannot predict become gaps.
       Only then are the depths compared.
    3. The box around the gaps is cut out, and levels that jump between slices are taken off.
    4. Each pass groups the patches of the current estimate by looks and place, learns a mean and
       a covariance for each group, and conditions every patch on its observed entries. Patches
       follow motion, and on sparse samples they thin out where the estimate has settled. Under
       noise, the observed entries are predicted too.
    5. Overlapping predictions are averaged, and so are the last few passes.
    """
    shape, unit = problem.data.shape, problem.unit
    trusted, suspects = _screened(problem)
    strategy = pilot(problem.root) if problem.whole else _shared_strategy(trusted)
    noise, outliers = _noise(trusted, strategy.noise), None
    if suspects:
        moves = find_moving_slices(trusted)

        def predict(fold: Problem, last: bool) -> np.ndarray:
            quick = fold.asking(effort="fast", uncertainty=False, max_iter=None)
            window = Window(quick, noise, unit)
            followed = moves[window.box[2]] & last
            return window.restore(run_passes(window.inner, strategy, followed).estimate)

        suspects.cross_validate(predict)
        trusted, outliers = suspects.removed(), suspects.found().reshape(shape)
    window = Window(trusted, noise, unit)
    if suspects and not problem.whole and problem.options.effort != "fast":
        strategy = find_strategy(window, cleaned=True)

    def restore(estimate: np.ndarray) -> np.ndarray:
        return window.restore(estimate).reshape(shape)

    def report(change: float, fraction: float, estimate: np.ndarray) -> bool:
        return problem.report(0, change, fraction, lambda: restore(estimate))

    found = run_passes(window.inner, strategy, find_moving_slices(window.inner), report)
    spread = None if found.spread is None else window.restore_spread(found.spread).reshape(shape)
    return Solution(restore(found.estimate), found.converged, outliers, spread)


def pilot(problem: Problem) -> Strategy:
    """Run the pilot once. Crops of this problem that are solved later share its outcome."""
    return problem.pilots.outcome(Strategy, lambda: _strategy(_screened(problem)[0]))


def _shared_strategy(trusted: Problem) -> Strategy:
    return trusted.pilots.outcome(Strategy, lambda: _strategy(trusted))


def _strategy(trusted: Problem) -> Strategy:
    noise = _noise(trusted, None)
    if trusted.options.outliers:  # Those that are left would decide for shallow patches.
        trusted = trusted.asking(effort="fast")
    strategy = find_strategy(Window(trusted, noise))
    if noise is not None and noise.min() == noise.max():
        return replace(strategy, noise=float(noise.max()))
    return strategy


def _screened(problem: Problem) -> tuple[Problem, Suspects | None]:
    """The problem without its plainest outliers, and with three slices as one colour picture."""
    height, width, depth, channels = problem.data.shape
    if (depth, channels) == (3, 1) and problem.observed.any(axis=(0, 1)).all():
        data, observed, gaps = (
            a.reshape(height, width, 1, 3) for a in (problem.data, problem.observed, problem.gaps)
        )
        problem = replace(problem, data=data, observed=observed, wanted=gaps, coordinates=None)
    if not problem.options.outliers:
        return problem, None
    suspects = Suspects(problem)
    return suspects.removed(), suspects


def _noise(problem: Problem, shared: float | None) -> np.ndarray | None:
    """Depth × channels, in the data's unit. A tile's slices need not be those of the pilot."""
    given = problem.options.noise
    if not isinstance(given, str):
        return None if given is None else np.full(problem.data.shape[2:], float(given))
    own = estimate_noise(problem)
    if shared and shared / _SAME_NOISE < own.min() and own.max() < shared * _SAME_NOISE:
        own[:] = shared
    return own
