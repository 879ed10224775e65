"""Which methods are tried. Each one costs its loading, and on a first run its compiling."""

from collections.abc import Collection

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.selection.parameters import LARGE, MODEST_WEIGHT
from tcomplete.solvers.validation.crops import kinds_of_gap


def short_list(problem: Problem, kinds: Collection[Gap]) -> list[Method]:
    """The methods whose rows suit what the slices may be, and one of these kinds of gap."""
    options = problem.options
    methods = [
        method
        for method in TABLE.values()
        if any(suits(method, problem, kind) for kind in kinds)
        and method.takes_outliers >= options.outliers
        and method.takes_noise >= options.denoises
    ]
    if options.effort == "best":
        return methods
    if (is_clip(problem) or Depth.SINGLE in problem.depths) and _are_voids(problem, kinds):
        return [method for method in methods if method.knows_error or method.baseline]
    return [method for method in methods if method.cost <= 1]


def favourite(depth: Depth) -> Method:
    """The first method on the short list for pixels that none of such slices observes."""
    return next(m for m in TABLE.values() if Gap.UNSEEN in m.suits.get(depth, ()) and m.cost <= 1)


def only_choice(problem: Problem) -> Method | None:
    """The method that needs no trials: for a logo in a large clip, or holes in a large picture."""
    if weight_of_time(problem) < 1 or not problem.geometry.wide:
        return None
    single = Depth.SINGLE in problem.depths
    if not (single or (is_clip(problem) and problem.geometry.deep)):
        return None
    # Where another slice or channel shows what a gap hides, methods that use it must be tried.
    if kinds_of_gap(problem) != {Gap.UNSEEN}:
        return None
    return favourite(Depth.SINGLE if single else Depth.FRAMES)


def is_clip(problem: Problem) -> bool:
    """Whether the slices may be frames, and are surely no bands."""
    return Depth.FRAMES in problem.depths and Depth.BANDS not in problem.depths


def suits(method: Method, problem: Problem, kind: Gap) -> bool:
    depths = problem.depths
    if problem.data.shape[2] > method.most_bands:
        depths -= {Depth.BANDS}
    return any(kind in method.suits.get(depth, ()) for depth in depths)


def weight_of_time(problem: Problem) -> float:
    """How much the time of a solve counts: 1 on a large input, and nothing on a tiny one."""
    if problem.options.effort == "best":
        return 0
    size = (problem.input_entries or problem.data.size) / LARGE
    return 1 if size > 1 else min(size, MODEST_WEIGHT)


def _are_voids(problem: Problem, kinds: Collection[Gap]) -> bool:
    """Whether there are only gaps that no slice observes and no patch reaches across."""
    return set(kinds) == {Gap.UNSEEN} and problem.geometry.deep
