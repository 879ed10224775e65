"""Which methods are tried. Each one costs its loading, and on a first run its compiling."""

from collections.abc import Collection

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.selection.parameters import LARGE


def short_list(problem: Problem, kinds: Collection[Gap]) -> list[Method]:
    """The methods whose rows suit what the slices may be, and one of these kinds of gap."""
    options = problem.options
    return [
        method
        for method in TABLE.values()
        if any(suits(method, problem, kind) for kind in kinds)
        and method.takes_outliers >= options.outliers
        and method.takes_noise >= options.denoises
        and (options.effort == "best" or method.cost <= 1)
    ]


def suits(method: Method, problem: Problem, kind: Gap) -> bool:
    return any(kind in method.suits.get(depth, ()) for depth in problem.depths)


def time_counts(problem: Problem) -> bool:
    return (problem.input_entries or problem.data.size) > LARGE and problem.options.effort != "best"


def only_choice(problem: Problem, kinds: Collection[Gap]) -> Method | None:
    """The one method for a logo in a large clip, or for the voids of a large map."""
    if set(kinds) != {Gap.UNSEEN} or Depth.BANDS in problem.depths or not time_counts(problem):
        return None
    able = [method for method in short_list(problem, kinds) if method.knows_error]
    return min(able, key=lambda method: method.cost, default=None)
