"""`complete`, and the entry points that workflows use."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from tcomplete.errors import CompletionWarning
from tcomplete.parallel import Pool
from tcomplete.solvers import checks
from tcomplete.solvers.catalog import find_method
from tcomplete.solvers.depth import TIMED, UNSTATED, Depth
from tcomplete.solvers.gap_kinds import ANY
from tcomplete.solvers.labelled import Labelled, is_labelled
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.monitor import Monitor
from tcomplete.solvers.options import PAPER_BETA, Options
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Callback, Choice, Completion, Progress, rearranged
from tcomplete.solvers.selection import auto
from tcomplete.solvers.selection.pooling import pool_choices
from tcomplete.solvers.selection.short_list import favourite, short_list
from tcomplete.solvers.validation.assessment import assess, with_corrections
from tcomplete.solvers.validation.estimation import estimate_errors

if TYPE_CHECKING:
    from xarray import DataArray

__all__ = ["choose", "complete", "find_warnings", "learn", "pool_choices", "precompile", "solve"]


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
    coordinates: ArrayLike | None = None,
    outliers: bool = False,
    noise: float | str | None = None,
    uncertainty: bool = False,
    depth: str | None = None,
) -> Completion:
    """Recover the missing entries of an image, a video or a multispectral cube.

    Parameters
    ----------
    data : array of shape (height, width[, depth[, channels]])
        Real values in any unit. NaN, Inf and the masked entries of a masked array are gaps. An
        `xarray.DataArray` may have its dimensions in any order. Its time coordinate is used, and
        the result's arrays are DataArrays like it.
    observed : array of the same shape or of its leading axes, optional
        True (or 1, or 255) where `data` is known. What lies under a gap is never used.
    method : {"tnn-c", "tnn-f", "tnn-l", "tctv", "kriging", "subspace", "regression", "gp",
        "flow", "linear", "smooth", "auto"}
        "auto" tries the others on held-out entries and runs the best, or a blend of two.
    solver : {"fast", "paper"}
        For "tnn-c" and "tnn-f". "paper" is Algorithm 1 as printed, in float64.
    effort : {"fast", "normal", "best"}
        Trades time for quality in all but the TNN methods and the baselines.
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
    coordinates : array of shape (depth,), optional
        The date or the wavelength of each slice, where they are not evenly spaced.
    outliers : bool
        Find the observed values that do not fit, and replace them. The result marks which.
    noise : float or "auto", optional
        Also denoise the observed values, given the noise's standard deviation in the data's unit.
    uncertainty : bool
        Give each entry's standard error too, calibrated on held-out entries.
    depth : {"frames", "dates", "bands"}, optional
        What the slices are, which tells "auto" what to try. By default it is inferred from the
        coordinates and the values.

    Returns
    -------
    Completion
        Its `tensor` has the shape of `data` and holds the observed entries unchanged, unless
        `outliers` or `noise` is given. It is float32 for float32 data and float64 otherwise.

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
    options = replace(options, outliers=outliers, noise=noise, uncertainty=uncertainty, depth=depth)
    restore: Callable[[Any], Any]
    depths = UNSTATED
    if is_labelled(data):
        labelled = Labelled.of(cast("DataArray", data))
        values, mask, restore = labelled.values(), labelled.mask(observed), labelled.restore
        coordinates = labelled.coordinates() if coordinates is None else coordinates
        depths = labelled.depths()
    else:
        values, mask = checks.checked_arrays(data, observed)
        swapped = checks.has_colour_before_depth(values.shape)
        restore = partial(np.swapaxes, axis1=2, axis2=3) if swapped else np.asarray
        values, mask = restore(values), restore(mask)
    watch = _watching(callback, restore)
    result = solve(values, mask, options, coordinates=coordinates, callback=watch, depths=depths)
    result = rearranged(rearranged(result, np.ascontiguousarray), restore)
    for message in result.warnings:
        warnings.warn(message, CompletionWarning, stacklevel=2)
    return result


def solve(
    data: ArrayLike,
    observed: ArrayLike | None,
    options: Options,
    *,
    wanted: np.ndarray | None = None,
    coordinates: ArrayLike | None = None,
    choice: Choice | None = None,
    callback: Callback | None = None,
    depths: frozenset[Depth] = UNSTATED,
    rounded: bool = False,
) -> Completion:
    """As `complete`, with depth always the third axis, and warnings only in the result.

    `wanted` marks the gaps that matter. A `choice`, from `choose` or `pool_choices` with the same
    options, stands in for trials and pilot runs, so that the parts of one input are solved alike.
    `depths` is what the file leaves open about the kind of its slices.
    If the result will be `rounded` to the data's type, that of small integers is float32.
    """
    method = find_method(options)
    values, mask = checks.checked_arrays(data, observed)
    messages = checks.check_mask(mask, method, options)

    def as_given(tensor: np.ndarray) -> np.ndarray:
        return tensor.reshape(values.shape)

    with Pool(options.threads) as pool:
        problem = _problem(values, mask, options, pool, wanted, coordinates, depths)
        problem.single = rounded and values.dtype.itemsize <= 2 and options.solver == "fast"
        problem.monitor = monitor = Monitor(_watching(callback, as_given))
        if choice:
            problem.choice, problem.pilots = choice, Pilots(dict(choice.pilots.outcomes))
        estimated = options.uncertainty or bool(choice and (choice.error_models or choice.pending))
        found = method.run(problem.asking(uncertainty=estimated))
        outcome = found.choice or choice or Choice(method.name, pending=options.uncertainty)
        if outcome.pending:
            outcome = assess(problem, TABLE[outcome.method], found.outliers)
        corrector = TABLE[outcome.corrector or outcome.method]
        outcome = with_corrections(problem, outcome, corrector, found.outliers)
        outcome, uncertainty = estimate_errors(problem, found, outcome, mapped=options.uncertainty)
    iterations = len(monitor.history)
    outliers = found.outliers
    if options.outliers:
        wild = checks.four_axes(mask) & ~problem.observed
        outliers = wild if outliers is None else wild | outliers
    if not found.converged and not monitor.stopped:
        messages.append(
            f"{outcome.method} stopped unconverged after {iterations} iterations; "
            "raise --max-iter or loosen --tol"
        )
    result = Completion(
        found.estimate,
        outcome.method,
        found.converged,
        iterations,
        tuple(monitor.history),
        monitor.seconds,
        outcome.estimated_rmse,
        outcome.trials,
        tuple(messages),
        outliers,
        uncertainty,
        outcome.partner,
    )
    return rearranged(result, as_given)


def choose(
    data: np.ndarray,
    observed: np.ndarray,
    options: Options,
    *,
    wanted: np.ndarray | None = None,
    coordinates: ArrayLike | None = None,
    depths: frozenset[Depth] = UNSTATED,
    pilots: Pilots | None = None,
    input_entries: int = 0,
) -> Choice:
    """What `auto` would run, and its expected error. A named method is judged alone.

    `pilots`, from `learn`, spare the methods from learning on this part of the input.
    `input_entries` is the size of the whole input, by which time is weighed against error.
    """
    values, mask = checks.checked_arrays(data, observed)
    with Pool(options.threads) as pool:
        problem = _problem(values, mask, options, pool, wanted, coordinates, depths)
        problem.pilots = Pilots(dict(pilots.outcomes if pilots else {}))
        problem.input_entries = input_entries
        method = find_method(options)
        if method.chooses:
            return auto.choose(problem)
        if options.outliers:
            method.run_pilot(problem)
            return Choice(method.name, pilots=problem.pilots, pending=True)
        return assess(problem, method)


def learn(
    data: np.ndarray,
    observed: np.ndarray,
    options: Options,
    *,
    wanted: np.ndarray | None = None,
    coordinates: ArrayLike | None = None,
    depths: frozenset[Depth] = UNSTATED,
) -> Pilots:
    """Run the pilots of the methods that these options may come to run."""
    values, mask = checks.checked_arrays(data, observed)
    with Pool(options.threads) as pool:
        problem = _problem(values, mask, options, pool, wanted, coordinates, depths)
        named = find_method(options)
        for method in short_list(problem, ANY) if named.chooses else [named]:
            method.run_pilot(problem)
        return problem.pilots


def find_warnings(observed: np.ndarray, options: Options) -> list[str]:
    """Refuse settings that do not suit this mask's shape, and say what the method cannot fill."""
    return checks.check_mask(observed, find_method(options), options)


def precompile(options: Options, depths: frozenset[Depth] = UNSTATED) -> None:
    """Do now what the method's first run would otherwise wait for.

    For `auto` that is its favourite for wide gaps, if the input is a clip or a single picture.
    """
    method = find_method(options)
    method.warm_up(options)
    if method.chooses and options.keeps_observed and depths in ({Depth.FRAMES}, {Depth.SINGLE}):
        favourite(*depths).warm_up(options)


def _problem(
    values: np.ndarray,
    mask: np.ndarray,
    options: Options,
    pool: Pool,
    wanted: np.ndarray | None,
    coordinates: ArrayLike | None,
    depths: frozenset[Depth],
) -> Problem:
    values, mask = checks.four_axes(values), checks.four_axes(mask)
    wanted = None if wanted is None else checks.four_axes(wanted)
    if options.outliers and (wild := checks.wild_values(values, mask)).any():
        mask, wanted = mask & ~wild, None if wanted is None else wanted | wild
    places = checks.checked_coordinates(coordinates, values.shape[2])
    if places is not None and np.asarray(coordinates).dtype.kind not in "iuf":
        depths = TIMED
    return Problem(
        values, mask, options, pool, wanted=wanted, coordinates=places, stated_depths=depths
    )


def _watching(callback: Callback | None, rearrange: Callable[[np.ndarray], Any]) -> Callback | None:
    """The callback, shown the estimate in the caller's layout."""
    if callback is None:
        return None

    def watch(now: Progress) -> object:
        return callback(replace(now, _snapshot=lambda: rearrange(now.tensor)))

    return watch
