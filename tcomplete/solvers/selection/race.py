"""Running the methods on the trials, and finding the one or two that are worth their time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Method
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.selection import parameters
from tcomplete.solvers.selection.short_list import suits, time_counts
from tcomplete.solvers.validation.trial import Trial, by_kind, run_pilots, run_trials


@dataclass(frozen=True)
class Winner:
    method: Method
    score: float  # its held-out error in dB
    partner: Method | None = None
    weights: dict[Gap, float] = field(default_factory=dict)  # the partner's


def race(problem: Problem, trials: Sequence[Trial], methods: Sequence[Method]) -> Winner:
    """All methods run on the first half of the trials, and those near the best on the rest."""
    first = [t for own in by_kind(trials).values() for t in own[: math.ceil(len(own) / 2)]]
    run_pilots(problem, trials, methods)
    run_trials(problem, first, methods)

    # Trials of wide gaps hold few independent errors, and chance must not decide.
    favourite = None if trials[0].kind is Gap.SCATTERED else methods[0]

    def price(method: Method) -> float:
        return parameters.PRICE_OF_TIME * method.cost * time_counts(problem)

    def handicap(*team: Method | None) -> float:
        return parameters.FAVOURITE_LEAD if favourite and favourite not in team else 0.0

    running: set[Method] = set()
    for kind, own in by_kind(first).items():
        able = [method for method in methods if suits(method, problem, kind)]
        scores = {m: score(own, m) + price(m) + handicap(m) for m in able}
        limit = min(scores.values()) + parameters.CLEAR_LEAD
        running |= {method for method in able if scores[method] <= limit}
    finalists = [method for method in methods if method in running]
    run_trials(problem, trials, finalists)

    finalists.sort(key=lambda method: score(trials, method))
    teams = [_best_blend(problem, trials, method, None) for method in finalists]
    blendable = [m for m in finalists if not m.baseline and problem.options.keeps_observed]
    teams += [_best_blend(problem, trials, *pair) for pair in combinations(blendable, 2)]

    def rank(team: Winner) -> float:
        second = price(team.partner) + parameters.PARTNER_GAIN if team.partner else 0
        return team.score + price(team.method) + second + handicap(team.method, team.partner)

    return min(teams, key=rank)


def score(trials: Sequence[Trial], method: Method) -> float:
    """A method's error in dB. Each kind of gap is scored apart, so that none drowns the others."""
    groups = by_kind(trials).values()
    scores = [_decibels(own, [trial.errors_of(method) for trial in own]) for own in groups]
    return _over_kinds(trials, scores)


def _best_blend(
    problem: Problem, trials: Sequence[Trial], method: Method, partner: Method | None
) -> Winner:
    """A method has no say in gaps that it does not suit. If none does, the score is infinite."""
    weights, scores = {}, []
    for kind, own in by_kind(trials).items():
        first, second = suits(method, problem, kind), partner and suits(partner, problem, kind)
        allowed = [
            w for w in parameters.PARTNER_WEIGHTS if (first or w == 1) and (second or w == 0)
        ]
        pairs = [(trial.errors_of(method), trial.errors_of(partner or method)) for trial in own]
        best, weights[kind] = min(
            ((_decibels(own, [a + w * (b - a) for a, b in pairs]), w) for w in allowed),
            default=(math.inf, 0.0),
        )
        scores.append(best)
    return Winner(method, _over_kinds(trials, scores), partner, weights if partner else {})


def _decibels(trials: Sequence[Trial], errors: Sequence[np.ndarray]) -> float:
    """Of the mean over the trials, so that one hard crop does not decide alone.

    A trial's error is the root mean square, except where an outlier or an unmasked cloud would
    make up most of that.
    """
    root = trials[0].problem.root
    dates = Depth.DATES in root.depths and Depth.FRAMES not in root.depths
    power = 1 if dates or root.options.outliers else 2
    sizes = [np.mean(abs(own) ** power) ** (1 / power) for own in errors]
    return 20 * math.log10(np.average(sizes, weights=[t.weight for t in trials]) + 1e-30)


def _over_kinds(trials: Sequence[Trial], scores: Sequence[float]) -> float:
    shares = [sum(trial.weight for trial in own) for own in by_kind(trials).values()]
    return float(np.average(scores, weights=np.sqrt(shares)))
