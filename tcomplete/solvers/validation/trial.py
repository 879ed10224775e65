"""A crop in which observed entries are hidden, so that a method can be judged on them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tcomplete.box import Box
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Method
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution
from tcomplete.solvers.validation.parameters import HIDDEN_SHARE


@dataclass(eq=False)
class Trial:
    problem: Problem  # the crop, with more gaps than it really has
    box: Box  # where it lies in the whole
    hidden: np.ndarray  # those of the new gaps that are scored
    kind: Gap = Gap.SCATTERED
    weight: float = 1.0  # the share of the real gaps that it stands for
    heavy_tailed: bool = False  # A few errors would decide a mean square, so sizes are averaged.
    solutions: dict[Method, Solution] = field(default_factory=dict)

    @cached_property
    def _places(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(self.hidden)

    def solve(self, method: Method) -> Solution:
        if method not in self.solutions:
            self.solutions[method] = method.run(self.problem.unwatched(uncertainty=True))
        return self.solutions[method]

    def errors(self, estimate: np.ndarray) -> np.ndarray:
        """The errors on the hidden entries, as shares of the range of the whole's values."""
        truth = self.problem.data[self._places].astype(np.float64)
        return (estimate[self._places] - truth) / self.problem.root.extent

    def errors_of(self, method: Method) -> np.ndarray:
        return self.errors(self.solve(method).estimate)


def run_pilots(problem: Problem, trials: Sequence[Trial], methods: Sequence[Method]) -> None:
    """Let the methods that learn from the whole do so, without the entries that trials hide."""
    if not (learners := [method for method in methods if method.load().pilot]):
        return
    observed = problem.observed.copy()
    for trial in trials:
        observed[trial.box] &= trial.problem.observed
    if not observed.any():  # Between them, the trials of a tiny input can hide everything.
        for trial in trials:
            trial.problem.pilots = Pilots()
        return
    unaware = replace(problem, observed=observed)
    if unaware.share < (1 - HIDDEN_SHARE / 2) * problem.share:  # The real solve learns again.
        unaware.pilots = Pilots()
        for trial in trials:
            trial.problem.pilots = unaware.pilots
    for method in learners:
        method.run_pilot(unaware)


def run_trials(problem: Problem, runs: Iterable[tuple[Trial, Method]]) -> None:
    """Solve each trial with its method, one solve on each thread."""
    slowest_first = sorted(runs, key=lambda run: -run[1].cost)  # Threads then end together.
    problem.pool.map(lambda run: Trial.solve(*run), slowest_first)


def by_kind(trials: Sequence[Trial]) -> dict[Gap, list[Trial]]:
    groups: dict[Gap, list[Trial]] = {}
    for trial in trials:
        groups.setdefault(trial.kind, []).append(trial)
    return groups


def root_mean_square(trials: Sequence[Trial], errors: Sequence[np.ndarray]) -> float:
    """Over the real gaps, as the errors of each trial predict it."""
    squares = [np.mean(np.square(own)) for own in errors]
    return math.sqrt(np.average(squares, weights=[trial.weight for trial in trials]))
