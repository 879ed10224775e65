"""Running the methods on the trials, and finding the one or two that are worth their time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Method
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.selection import parameters
from tcomplete.solvers.selection.short_list import suits, weight_of_time
from tcomplete.solvers.validation.trial import Trial, by_kind, run_pilots, run_trials


@dataclass(frozen=True)
class Candidate:
    """One method, or two that are blended."""

    method: Method
    partner: Method | None
    weights: dict[Gap, float]  # the partner's
    score: float  # its held-out error in dB
    rank: float  # the score, with the prices of its time and of leaving the favourite


def race(problem: Problem, trials: Sequence[Trial], methods: Sequence[Method]) -> Candidate:
    """All methods run on the first half of the trials, and those near the best on the rest."""
    # Trials of wide gaps in frames, dates or maps hold few independent errors, and chance must not
    # decide.
    chancy = trials[0].kind is not Gap.SCATTERED and Depth.BANDS not in problem.depths
    favourite = methods[0] if chancy else None
    first = [t for own in by_kind(trials).values() for t in own[: math.ceil(len(own) / 2)]]
    run_pilots(problem, trials, methods)
    certain = [(trial, favourite) for trial in trials if favourite and trial not in first]
    run_trials(problem, [*product(first, methods), *certain])
    running: set[Method] = set()
    for kind, own in by_kind(first).items():
        able = [method for method in methods if suits(method, problem, kind)]
        scores = {method: score(own, method) + _price(problem, method) for method in able}
        limit = min(scores.values()) + parameters.CLEAR_LEAD
        running |= {method for method in able if scores[method] <= limit}
    finalists = [method for method in methods if method in running or method is favourite]
    run_trials(problem, product(trials, finalists))

    finalists.sort(key=lambda method: score(trials, method))
    blendable = [m for m in finalists if not m.baseline and problem.options.keeps_observed]
    lineups = [*((method, None) for method in finalists), *combinations(blendable, 2)]
    candidates = (_candidate(problem, trials, *lineup, favourite) for lineup in lineups)
    return min(candidates, key=lambda candidate: candidate.rank)  # Of equals, one method wins.


def score(trials: Sequence[Trial], method: Method) -> float:
    """A method's error in dB. Each kind of gap is scored apart, so that none drowns the others."""
    groups = by_kind(trials).values()
    scores = [_decibels(own, [trial.errors_of(method) for trial in own]) for own in groups]
    return _over_kinds(trials, scores)


def _candidate(
    problem: Problem,
    trials: Sequence[Trial],
    method: Method,
    partner: Method | None,
    favourite: Method | None,
) -> Candidate:
    """With the best weight for each kind of gap. A method has no say in those it does not suit."""
    weights, scores, ranks = {}, [], []
    for kind, own in by_kind(trials).items():
        pairs = [(trial.errors_of(method), trial.errors_of(partner or method)) for trial in own]
        options = [(math.inf, math.inf, 0.0)]
        for weight in parameters.PARTNER_WEIGHTS:
            shares = {m: share for m, share in ((method, 1 - weight), (partner, weight)) if share}
            if all(member and suits(member, problem, kind) for member in shares):
                error = _decibels(own, [a + weight * (b - a) for a, b in pairs])
                others = 1 - shares.get(favourite, 0) if favourite else 0
                options.append((error + parameters.FAVOURITE_LEAD * others**2, error, weight))
        rank, error, weights[kind] = min(options)
        scores.append(error)
        ranks.append(rank)
    rank = _over_kinds(trials, ranks) + _price(problem, method)
    if partner:
        rank += _price(problem, partner)
    return Candidate(method, partner, weights if partner else {}, _over_kinds(trials, scores), rank)


def _price(problem: Problem, method: Method) -> float:
    """In dB. A user will wait for a second, but not for minutes, to gain a little."""
    weight = weight_of_time(problem)
    if not problem.options.keeps_observed:  # Noise in the held-out values shrinks every lead.
        weight = math.floor(weight)
    return parameters.PRICE_OF_TIME * method.cost * weight


def _decibels(trials: Sequence[Trial], errors: Sequence[np.ndarray]) -> float:
    """Of the mean over the trials, so that one hard crop does not decide alone."""
    power = 1 if trials[0].heavy_tailed else 2
    sizes = [np.mean(abs(own) ** power) ** (1 / power) for own in errors]
    return 20 * math.log10(np.average(sizes, weights=[t.weight for t in trials]) + 1e-30)


def _over_kinds(trials: Sequence[Trial], scores: Sequence[float]) -> float:
    shares = [sum(trial.weight for trial in own) for own in by_kind(trials).values()]
    return float(np.average(scores, weights=np.sqrt(shares)))
