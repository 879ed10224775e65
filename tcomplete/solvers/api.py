"""`complete`, and the entry points that workflows use."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcomplete.errors import CompletionWarning
from tcomplete.parallel import Pool
from tcomplete.solvers import auto
from tcomplete.solvers.checks import checked_arrays, find_warnings, four_axes
from tcomplete.solvers.monitor import Monitor
from tcomplete.solvers.options import PAPER_BETA, Options
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Callback, Choice, Completion

__all__ = ["choose", "complete", "find_warnings", "precompile", "solve"]

_compiled: set[tuple[object, ...]] = set()


def complete(
    data: ArrayLike,
    observed: ArrayLike | None = None,
    *,
    method: str = "tnn-c",
    solver: str = "fast",
    effort: str = "normal",
    tol: float | None = None,
    max_iter: int | None = None,
    beta: float = PAPER_BETA,
    transform: str | ArrayLike | None = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Completion:
    """Recover the missing entries of an image, a video or a multispectral cube.

    Parameters
    ----------
    data : array of shape (height, width[, depth[, channels]])
        Real values in any unit. NaN, Inf and the masked entries of a masked array are gaps.
    observed : array of the same shape or of its leading axes, optional
        True (or 1, or 255) where `data` is known. What lies under a gap is never used.
    method : {"tnn-c", "tnn-f", "tnn-l", "tctv", "kriging", "linear", "smooth", "auto"}
        "auto" tries the others on held-out entries and runs the best.
    solver : {"fast", "paper"}
        For "tnn-c" and "tnn-f". "paper" is Algorithm 1 as printed, in float64.
    effort : {"fast", "normal", "best"}
        Trades time for quality in "kriging" and "tctv".
    tol : float, optional
        Stop when both residuals, relative to the size of the data, are below this. By default the
        fast solver stops when they are small next to the recovery error, and "paper" at 1e-5.
    max_iter : int, optional
        The most iterations, or passes of kriging. The default for the TNN methods is 500.
    beta : float
        The penalty of the "paper" solver, for data scaled to 0..255.
    transform : {"dct", "dft"} or orthogonal matrix of shape (depth, depth), optional
        Replaces the transform along depth of "tnn-c", "tnn-f" and "tctv".
    seed : int
        Seeds the patch grids of "kriging" and the hold-out of "auto".
    threads : int, optional
        The default is every core that the process may use.
    callback : callable, optional
        Given a `Progress` after each iteration. A true return value stops the run.

    Returns
    -------
    Completion
        Its `tensor` has the shape of `data` and holds the observed entries unchanged. It is
        float32 for float32 data and float64 otherwise.

    Raises
    ------
    InputError
        If an array or a setting cannot be used. It is a ValueError.

    Warns
    -----
    CompletionWarning
        If the run ends unconverged, or the method cannot fill this kind of gap.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> truth = np.einsum("i,j,k->ijk", rng.random(20), rng.random(20), rng.random(8))
    >>> result = complete(truth, rng.random(truth.shape) < 0.6)
    >>> result.converged, bool(abs(result.tensor - truth).max() < 1e-3)
    (True, True)
    """
    if transform is not None and not isinstance(transform, str):
        transform = np.asarray(transform)
    options = Options(method, solver, effort, tol, max_iter, beta, transform, seed, threads)
    result = solve(data, observed, options, callback=callback)
    for message in result.warnings:
        warnings.warn(message, CompletionWarning, stacklevel=2)
    return result


def solve(
    data: ArrayLike,
    observed: ArrayLike | None,
    options: Options,
    *,
    wanted: np.ndarray | None = None,
    prepared: dict[str, Any] | None = None,
    callback: Callback | None = None,
) -> Completion:
    """As `complete`, with warnings only in the result.

    `wanted` marks the gaps that matter. `prepared`, from a `Choice`, stands in for pilot runs.
    """
    values, mask = checked_arrays(data, observed)
    messages = find_warnings(mask, options)
    precompile(options)
    with Pool(options.threads) as pool:
        monitor = Monitor(callback)
        problem = _problem(values, mask, options, pool, wanted, monitor)
        problem.prepared.update(prepared or {})
        verdict = auto.judge(problem) if options.method == "auto" else None
        if verdict and (trial := verdict.finished):
            tensor, converged = problem.present(trial.estimate), trial.converged
            monitor.history = trial.history
        else:
            problem = problem.using(verdict.method) if verdict else problem
            estimate, converged = problem.solve()
            tensor = problem.restore(estimate)
            del estimate
            if verdict:
                verdict.revise(four_axes(tensor))
        choice = verdict.choice if verdict else Choice(options.method, None, {})
    iterations = len(monitor.history)
    if not converged and not monitor.stopped:
        messages.append(
            f"{choice.method} stopped unconverged after {iterations} iterations; "
            "raise --max-iter or loosen --tol"
        )
    return Completion(
        tensor,
        choice.method,
        converged,
        iterations,
        tuple(monitor.history),
        monitor.seconds,
        choice.estimated_rmse,
        choice.trials,
        tuple(messages),
    )


def choose(
    data: np.ndarray, observed: np.ndarray, options: Options, *, wanted: np.ndarray | None = None
) -> Choice:
    """What `auto` would run, and its expected error. A named method is judged alone."""
    values, mask = checked_arrays(data, observed)
    with Pool(options.threads) as pool:
        return auto.judge(_problem(values, mask, options, pool, wanted, Monitor())).choice


def precompile(options: Options) -> None:
    """Run a tiny problem once, so that `seconds` leaves out imports and compilation."""
    for method in ("tnn-c", "kriging") if options.method == "auto" else (options.method,):
        key = method, options.solver, options.tol
        if key not in _compiled:
            tiny = replace(options, method=method, effort="fast", max_iter=2, transform=None)
            data = np.arange(25600.0).reshape(80, 80, 4, 1)
            with Pool(1) as pool:
                Problem(data, data % 11 == 0, tiny, pool).solve()
            _compiled.add(key)


def _problem(
    values: np.ndarray,
    mask: np.ndarray,
    options: Options,
    pool: Pool,
    wanted: np.ndarray | None,
    monitor: Monitor,
) -> Problem:
    wanted = None if wanted is None else four_axes(wanted)
    return Problem(four_axes(values), four_axes(mask), options, pool, monitor, wanted, values.shape)
