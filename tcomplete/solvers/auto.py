"""`auto`: try the methods on entries hidden in the shape of the real gaps, and run the best."""

import math
from dataclasses import dataclass, field

import numpy as np

from tcomplete.solvers.checks import unfillable_lines
from tcomplete.solvers.low_rank_trial import LowRankTrial, try_low_rank
from tcomplete.solvers.methods import METHODS
from tcomplete.solvers.monitor import Monitor
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Choice
from tcomplete.solvers.samples import BASELINES, Sample, draw_samples, pooled

_CROP_ENTRIES = 56_000
_HIDDEN_SHARE = 0.04
_TRIED_SHARE = 0.2  # of the crops that have gaps, by the winner; the others drop out sooner
_FEWEST_CROPS = 4
# Each round's share of the samples and its most iterations. A dear method must lead to go on.
_ROUNDS = ((0.1, 15), (0.25, 60), (1.0, None))
_CHEAP = (*BASELINES, "kriging")
_WORTH_THE_TIME = 0.96
_GAIN_OF_THE_WHOLE = 0.96  # Methods that learn from the data err this much less than on a crop.
_ROUGH = 0.5  # Interpolation errs by more than this share of the standard deviation.
# Errors of a TNN method over those of interpolation, on rough data:
_CLEAR_LEAD = 0.6  # worth running to the end
_DECISIVE = 0.1  # beyond the reach of the other methods


@dataclass
class Verdict:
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
        return Choice(self.method, errors.get(self.method), errors, self.problem.prepared)

    def revise(self, tensor: np.ndarray) -> None:
        """Scale the expected errors by how hard the real gaps turned out to be.

        A few highlights or sudden movements hold most of the error, and the hidden entries may
        have met other ones than the gaps did. Where they lie, the result also departs most from
        plain interpolation, and that can be measured on both.
        """
        samples, method, problem = self.samples, self.method, self.problem.using("smooth")
        if method == "smooth" or not samples or any(method not in s.missed for s in samples):
            return
        departures = [np.mean((s.missed[method] - s.missed["smooth"]) ** 2) for s in samples]
        if not (hidden := pooled(samples, departures)):
            return
        problem.monitor, (offset, scale) = Monitor(), problem.unit
        squares = 0.0
        for plain, found, gaps in zip(problem.solve()[0], tensor, problem.gaps, strict=True):
            squares += float(np.sum(((found[gaps] - offset) / scale - plain[gaps]) ** 2))
        real = math.sqrt(squares / np.count_nonzero(problem.gaps))
        relevance = hidden**2 / (hidden**2 + self.errors[method] ** 2)
        factor = (real / hidden) ** relevance
        self.errors = {name: error * factor for name, error in self.errors.items()}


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
    samples = draw_samples(problem, _CROP_ENTRIES, _TRIED_SHARE, _FEWEST_CROPS, rng, _HIDDEN_SHARE)
    if not samples:
        return Verdict(problem, default)
    if method != "auto":
        return Verdict(problem, method, {method: _error(problem, samples, method)})

    errors = {method: _error(problem, samples, method) for method in BASELINES}
    rough = min(errors.values()) > _ROUGH * _deviation(samples) / (high - low)
    if not rough:
        errors |= _race(problem, samples)
    # Where neighbours say little, a low rank is the likelier hope, and is tried first.
    hopes = ("tnn-c", "tnn-f", "tnn-l") if rough else ("tnn-c",)
    smooth, trials = errors["smooth"], {}
    for method in () if unfillable_lines(problem.observed) or not smooth else hopes:
        lead = min(errors.values()) / smooth * (_CLEAR_LEAD if rough else 1)
        if trial := try_low_rank(problem, method, rng, lead=lead, whole=rough):
            trials[method] = trial
            errors[method] = trial.error * smooth / (trial.smooth_error or smooth)
            if errors[method] < _DECISIVE * smooth:
                break
    if rough and min(errors.values()) > _DECISIVE * smooth:
        errors |= _race(problem, samples)
    best = min(errors, key=errors.__getitem__)
    return Verdict(problem, best, errors, trials.get(best), samples)


def _race(problem: Problem, samples: list[Sample]) -> dict[str, float]:
    """Errors of the local methods. One that drops out keeps its ratio to the leader, at least 1."""
    running = [name for name, row in METHODS.items() if row.entry and not row.low_rank]
    ratios: dict[str, tuple[str, float]] = {}
    for share, max_iter in _ROUNDS:
        part = samples[: max(2, math.ceil(share * len(samples)))]
        errors = {method: _error(problem, part, method, max_iter) for method in running}
        leader = min(_CHEAP, key=errors.__getitem__)
        for method, error in errors.items():
            if method not in _CHEAP and error >= _WORTH_THE_TIME * errors[leader]:
                ratios[method] = leader, error / errors[leader] if errors[leader] else 1
                running.remove(method)
    for method, (leader, ratio) in ratios.items():
        errors[method] = max(ratio, 1.001) * errors[leader]
    return errors


def _error(
    problem: Problem, samples: list[Sample], method: str, max_iter: int | None = None
) -> float:
    if prepare := METHODS[method].load("prepare"):
        prepare(problem)
    error = pooled(samples, problem.pool.map(lambda s: s.judge(method, max_iter), samples))
    cropped = samples[0].problem.data.size < problem.data.size / 2
    return error * (_GAIN_OF_THE_WHOLE if cropped and method not in BASELINES else 1)


def _deviation(samples: list[Sample]) -> float:
    values = np.concatenate([sample.problem.data[sample.hidden] for sample in samples])
    size = float(np.abs(values, dtype=np.float64).max()) or 1.0
    return size * float(np.std(values / size, dtype=np.float64))
