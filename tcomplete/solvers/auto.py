"""`auto`: try the methods on entries hidden in the shape of the real gaps, and run the best."""

import math
from dataclasses import dataclass, field

import numpy as np

from tcomplete.solvers.checks import unfillable_lines
from tcomplete.solvers.low_rank_trial import LowRankTrial, try_low_rank
from tcomplete.solvers.methods import METHODS
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice
from tcomplete.solvers.samples import BASELINES, Sample, draw_samples, pooled

_CROP_ENTRIES = 90_000
_TRIED_SHARE = 0.3  # of the crops that have gaps, by the winner; the others drop out sooner
_FEWEST_CROPS = 4
# After each round, on this share of the samples, methods within this factor of the best go on.
_ROUNDS = ((0.15, 1.12), (0.45, 1.0), (1.0, 1.0))
# Errors next to the standard deviation of the data:
_ROUGH = 0.4  # Where interpolation does no better than this, neighbours say little.
_EXACT = 1e-4


@dataclass
class Verdict:
    """Errors are root mean squares over the spread of the data."""

    problem: Problem
    method: str
    errors: dict[str, float] = field(default_factory=dict)
    finished: LowRankTrial | None = None  # a trial of the winner that is as good as its real run

    @property
    def choice(self) -> Choice:
        low, high = self.problem.bounds
        errors = {method: error * (high - low) for method, error in self.errors.items()}
        return Choice(self.method, errors.get(self.method), errors)


def judge(problem: Problem) -> Verdict:
    """The best method and the errors to expect. A named method is judged alone."""
    method, (low, high) = problem.options.method, problem.bounds
    default = "smooth" if method == "auto" else method
    rng = np.random.default_rng(problem.options.seed)
    if low == high:
        return Verdict(problem, default, {default: 0.0})
    if METHODS[method].low_rank:
        trial = None if unfillable_lines(problem.observed) else try_low_rank(problem, method, rng)
        return Verdict(problem, method, {method: trial.error} if trial else {})
    samples = draw_samples(problem, _CROP_ENTRIES, _TRIED_SHARE, _FEWEST_CROPS, rng)
    if not samples:
        return Verdict(problem, default)
    if method != "auto":
        return Verdict(problem, method, {method: _error(problem, samples, method)})

    errors = {method: _error(problem, samples, method) for method in BASELINES}
    deviation = _deviation(samples) / (high - low)
    baseline = min(errors.values())
    rough = baseline > _ROUGH * deviation
    decisive = 0.1 * baseline if rough else _EXACT * deviation
    trials: dict[str, LowRankTrial] = {}
    if not unfillable_lines(problem.observed):
        for method in ("tnn-c", "tnn-f", "tnn-l") if rough else ("tnn-c",):
            if min(errors.values()) > decisive and (
                trial := try_low_rank(problem, method, rng, rival=baseline, whole=rough)
            ):
                trials[method], errors[method] = trial, trial.error
    if min(errors.values()) > decisive:
        errors |= _race(problem, samples)
    best = min(errors, key=errors.__getitem__)
    return Verdict(problem, best, errors, trials.get(best))


def _race(problem: Problem, samples: list[Sample]) -> dict[str, float]:
    """Errors of the local methods. One that drops out keeps its ratio to the leader."""
    running = [name for name, row in METHODS.items() if row.entry and not row.low_rank]
    ratios: dict[str, tuple[str, float]] = {}
    for share, margin in _ROUNDS:
        part = samples[: max(2, math.ceil(share * len(samples)))]
        errors = {method: _error(problem, part, method) for method in running}
        leader = min(errors, key=errors.__getitem__)
        for method, error in errors.items():
            if error > margin * errors[leader] and method not in BASELINES:
                ratios[method] = leader, error / (errors[leader] or error)
                running.remove(method)
    for method, (leader, ratio) in reversed(ratios.items()):
        errors[method] = max(ratio, 1.001) * errors[leader]
    return errors


def _error(problem: Problem, samples: list[Sample], method: str) -> float:
    if prepare := METHODS[method].load("prepare"):
        prepare(problem)
    problem.pool.map(lambda sample: sample.judge(method), samples)
    return pooled(samples, [sample.errors[method] for sample in samples])


def _deviation(samples: list[Sample]) -> float:
    values = np.concatenate([sample.problem.data[sample.hidden] for sample in samples])
    size = float(np.abs(values, dtype=np.float64).max()) or 1.0
    return size * float(np.std(values / size, dtype=np.float64))
