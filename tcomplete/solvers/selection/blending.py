"""Mixing the results of two methods, with one weight for each kind of gap."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tcomplete.box import whole
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def gaps_by_weight(problem: Problem, weights: Mapping[str, float]) -> dict[float, np.ndarray]:
    """The gaps in which the second method has a say, by its weight."""
    everywhere = whole(problem.data.shape[:3])
    found: dict[float, np.ndarray] = {}
    for kind, weight in weights.items():
        if weight:
            gaps = problem.geometry.of_kind(Gap(kind), everywhere)
            found[weight] = gaps | found[weight] if weight in found else gaps
    return found


def blend(first: Solution, second: Solution, gaps: Mapping[float, np.ndarray]) -> Solution:
    """The estimates and their spreads, mixed by the weights of the second."""
    estimate = first.estimate.copy(order="K")
    spread = np.zeros_like(estimate) if first.spread is None else first.spread.copy(order="K")
    for weight, where in gaps.items():
        estimate[where] += weight * (second.estimate[where] - estimate[where])
        theirs = 0 if second.spread is None else second.spread[where]
        spread[where] = (1 - weight) * spread[where] + weight * theirs
    converged = first.converged and second.converged
    return replace(first, estimate=estimate, spread=spread, converged=converged)
