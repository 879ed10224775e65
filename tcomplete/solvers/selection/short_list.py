"""Which methods are tried. Each one costs its loading, and on a first run its compiling."""

from collections.abc import Collection

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.selection.parameters import LARGE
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
    if _are_voids(problem, kinds):
        return [method for method in methods if method.knows_error or method.baseline]
    return [method for method in methods if method.cost <= 1]


def only_choice(problem: Problem) -> Method | None:
    """The method that needs no trials: for a logo in a large clip, or a large map's voids."""
    if time_counts(problem) and _are_voids(problem, kinds := kinds_of_gap(problem)):
        return short_list(problem, kinds)[0]
    return None


def suits(method: Method, problem: Problem, kind: Gap) -> bool:
    depths = problem.depths
    if problem.data.shape[2] > method.most_bands:
        depths -= {Depth.BANDS}
    return any(kind in method.suits.get(depth, ()) for depth in depths)


def time_counts(problem: Problem) -> bool:
    return (problem.input_entries or problem.data.size) > LARGE and problem.options.effort != "best"


def _are_voids(problem: Problem, kinds: Collection[Gap]) -> bool:
    """Whether a clip or a map has only gaps that no slice observes and no patch reaches across."""
    clip_or_map = (
        problem.depths & {Depth.FRAMES, Depth.SINGLE} and Depth.BANDS not in problem.depths
    )
    return bool(clip_or_map) and set(kinds) == {Gap.UNSEEN} and problem.geometry.deep
