"""`auto`: try the methods on entries hidden in the shape of the real gaps, and run the best."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from tcomplete.solvers.checks import unfillable_lines
from tcomplete.solvers.choice.low_rank_trial import LowRankTrial, try_low_rank
from tcomplete.solvers.holdout.samples import Sample, draw_samples, pooled
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.baselines import BASELINES, SMOOTH
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice, Solution

_CROP_ENTRIES = 56_000
_HIDDEN_SHARE = 0.04
_TRIED_SHARE = 0.2  # of the crops that have gaps, by the winner; the others drop out sooner
_FEWEST_CROPS = 4
# Each round's share of the samples and its most iterations. A dear method must lead to go on.
_ROUNDS = ((0.1, 15), (0.25, 60), (1.0, None))
_CHEAP = 1.0  # the cost up to which a method runs on every sample
_WORTH_THE_TIME = 0.96
_GAIN_OF_THE_WHOLE = 0.96  # Methods that learn from the data err this much less than on a crop.
_ROUGH = 0.5  # Interpolation errs by more than this share of the standard deviation.
# Errors of a TNN method over those of interpolation, on rough data:
_CLEAR_LEAD = 0.6  # worth running to the end
_DECISIVE = 0.1  # beyond the reach of the other methods


@dataclass
class Candidate:
    """Errors are root mean squares over the spread of the data."""

    problem: Problem
    method: str
    errors: dict[str, float] = field(default_factory=dict)
    finished: LowRankTrial | None = None  # a trial of the winner that is as good as its real run
    samples: list[Sample] = field(default_factory=list)

    @property
    def choice(self) -> Choice:
        low, high = self.problem.bounds
        errors = {method: error * (high - low) for method, error in self.errors.items()}
        return Choice(self.method, errors.get(self.method), errors, self.problem.pilots)

    def revise(self, tensor: np.ndarray) -> None:
        """Scale the expected errors by how hard the real gaps turned out to be.

        A few highlights or sudden movements hold most of the error, and the hidden entries may
        have met other ones than the gaps did. Where they lie, the result also departs most from
        plain interpolation, and that can be measured on both.
        """
        samples, method, problem = self.samples, self.method, self.problem
        if method == SMOOTH.name or not samples or any(method not in s.missed for s in samples):
            return
        departures = [np.mean((s.missed[method] - s.missed[SMOOTH.name]) ** 2) for s in samples]
        if not (hidden := pooled(samples, departures)):
            return
        scale, squares = problem.unit[1], 0.0
        smooth = SMOOTH.run(problem.unwatched()).estimate
        for plain, found, gaps in zip(smooth, tensor, problem.gaps, strict=True):
            squares += float(np.sum(((found[gaps] - plain[gaps]) / scale) ** 2))
        real = math.sqrt(squares / np.count_nonzero(problem.gaps))
        relevance = hidden**2 / (hidden**2 + self.errors[method] ** 2)
        factor = (real / hidden) ** relevance
        self.errors = {name: error * factor for name, error in self.errors.items()}


def solve(problem: Problem) -> Solution:
    """Run the method that errs least on observed entries hidden in the shape of the gaps.

    1. Interpolation runs on many crops, and the local methods race on the hardest of them.
    2. A crop hides a low rank, so the TNN methods are tried on a wide window or on the whole.
    3. The winner runs, and its expected error is scaled by how hard the real gaps were.
    """
    if choice := problem.choice:
        return replace(TABLE[choice.method].run(problem), choice=choice)
    best = compare(problem)
    if trial := best.finished:
        np.copyto(trial.estimate, problem.data, where=problem.observed)
        problem.monitor.history = trial.history
        return Solution(trial.estimate, trial.converged, choice=best.choice)
    found = TABLE[best.method].run(problem)
    best.revise(found.estimate)
    return replace(found, choice=best.choice)


def assess(problem: Problem, method: Method) -> Choice:
    """The error to expect of one method, or of the one that it would choose."""
    if method.chooses:
        return compare(problem).choice
    name, (low, high) = method.name, problem.bounds
    rng = np.random.default_rng(problem.options.seed)
    if low == high:
        errors = {name: 0.0}
    elif method.low_rank:
        trial = None if unfillable_lines(problem.observed) else try_low_rank(problem, method, rng)
        errors = {name: trial.error} if trial else {}
    else:
        samples = _draw(problem, rng)
        errors = {name: _error(problem, samples, method)} if samples else {}
    return Candidate(problem, name, errors).choice


def compare(problem: Problem) -> Candidate:
    """The best method and the errors to expect."""
    low, high = problem.bounds
    rng = np.random.default_rng(problem.options.seed)
    if low == high:
        return Candidate(problem, SMOOTH.name, {SMOOTH.name: 0.0})
    if not (samples := _draw(problem, rng)):
        return Candidate(problem, SMOOTH.name)
    errors = {method.name: _error(problem, samples, method) for method in BASELINES}
    rough = min(errors.values()) > _ROUGH * _deviation(samples) / (high - low)
    if not rough:
        errors |= _race(problem, samples)
    # Where neighbours say little, a low rank is likelier to help, and is tried first.
    low_rank = [method for method in TABLE.values() if method.low_rank][: None if rough else 1]
    smooth, trials = errors[SMOOTH.name], {}
    for method in () if unfillable_lines(problem.observed) or not smooth else low_rank:
        lead = min(errors.values()) / smooth * (_CLEAR_LEAD if rough else 1)
        if trial := try_low_rank(problem, method, rng, lead=lead, whole=rough):
            trials[method.name] = trial
            errors[method.name] = trial.error * smooth / (trial.smooth_error or smooth)
            if errors[method.name] < _DECISIVE * smooth:
                break
    if rough and min(errors.values()) > _DECISIVE * smooth:
        errors |= _race(problem, samples)
    best = min(errors, key=errors.__getitem__)
    return Candidate(problem, best, errors, trials.get(best), samples)


def _draw(problem: Problem, rng: np.random.Generator) -> list[Sample]:
    size = _CROP_ENTRIES, _TRIED_SHARE, _FEWEST_CROPS
    return draw_samples(problem, BASELINES, *size, rng, _HIDDEN_SHARE)


def _race(problem: Problem, samples: list[Sample]) -> dict[str, float]:
    """Errors of the local methods. One that drops out keeps its ratio to the leader, at least 1."""
    running = [name for name, row in TABLE.items() if not row.low_rank]
    cheap = sorted((n for n in running if TABLE[n].cost <= _CHEAP), key=lambda n: TABLE[n].cost)
    ratios: dict[str, tuple[str, float]] = {}
    for share, max_iter in _ROUNDS:
        part = samples[: max(2, math.ceil(share * len(samples)))]
        errors = {name: _error(problem, part, TABLE[name], max_iter) for name in running}
        leader = min(cheap, key=errors.__getitem__)
        for name, error in errors.items():
            if name not in cheap and error >= _WORTH_THE_TIME * errors[leader]:
                ratios[name] = leader, error / errors[leader] if errors[leader] else 1
                running.remove(name)
    for name, (leader, ratio) in ratios.items():
        errors[name] = max(ratio, 1.001) * errors[leader]
    return errors


def _error(
    problem: Problem, samples: list[Sample], method: Method, max_iter: int | None = None
) -> float:
    method.run_pilot(problem)
    error = pooled(samples, problem.pool.map(lambda s: s.judge(method, max_iter), samples))
    cropped = samples[0].problem.data.size < problem.data.size / 2
    return error * (_GAIN_OF_THE_WHOLE if cropped and not method.baseline else 1)


def _deviation(samples: list[Sample]) -> float:
    values = np.concatenate([sample.problem.data[sample.hidden] for sample in samples])
    size = float(np.abs(values, dtype=np.float64).max()) or 1.0
    return size * float(np.std(values / size, dtype=np.float64))
