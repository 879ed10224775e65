"""Running methods on held-out samples in rounds, and keeping those that are worth their time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import permutations
from operator import call

import numpy as np

from tcomplete.solvers.choice.blending import log_error
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.holdout.samples import Sample, by_kind, pooled
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.baselines import SMOOTH
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.problem import Problem

Team = tuple[Method, ...]
"""One method, or two that are blended."""

# Each round's share of the scattered samples and its most iterations.
_ROUNDS = ((0.1, 15), (0.25, 60), (1.0, None))
_CHEAP = 1.0  # A dearer method must lead to go on, and is never a partner.
# The rest is in logarithms of errors.
_LEAD = 0.04
_IN_THE_RUNNING = 0.28  # how far a method may trail and go on,
_AMONG_DATES = 0.1  # except in wide gaps between dates, where one that trails is no partner either
_GAIN_OF_THE_WHOLE = 0.04  # Methods that learn from the data err this much less than on a crop.
_ONE_MODEL_FOR_ALL_FRAMES = 0.12  # fits a short crop of a video this much better than the whole
# What an even blend must gain. A crop understates a method that learns from the whole scene, and so
# flatters its partner.
PARTNER_GAIN = 0.08
LARGE = 4_000_000  # entries, past which time is worth more and more accuracy


@dataclass
class Race:
    problem: Problem
    samples: list[Sample]
    steady: bool = False  # the slices look like frames
    hurried_pilots: Pilots = field(default_factory=Pilots)
    behind: dict[str, tuple[str, float]] = field(default_factory=dict)  # whom, and by how much

    def run(self, methods: Sequence[Method]) -> Team:
        """The best team. On frames, a close rival joins it: where each fails, its spread tells."""
        kinds = {sample.kind for sample in self.samples}
        running = [method for method in methods if method.suits & kinds]
        running = [method for method in running if self.steady or not method.needs_frames]
        if kinds == {Gap.SCATTERED}:
            for share, max_iter in _ROUNDS[:-1]:
                part = self.samples[: max(2, math.ceil(share * len(self.samples)))]
                running = self._round(running, part, max_iter)
        else:
            for part in (self._half_of_each_kind(), self.samples):
                if sum(not method.baseline for method in running) > 1:
                    running = self._round(running, part, _ROUNDS[1][1], hurried=True)
        self.judge(running, self.samples)
        teams = sorted(self._teams(running), key=lambda team: self._rank(team, self.samples))
        pairs = [team for team in teams if len(team) > 1 and team[0] is teams[0][0]]
        if self.steady and pairs and self._price(pairs[0][1]) < _LEAD:
            ours, theirs = (self.score((method,), self.samples) for method in pairs[0])
            if theirs - ours < _IN_THE_RUNNING + _LEAD:
                return pairs[0]
        return teams[0]

    def judge(
        self,
        methods: Sequence[Method],
        samples: Sequence[Sample],
        max_iter: int | None = None,
        hurried: bool = False,
    ) -> None:
        """If `hurried`, the methods that are not quick run with the least effort."""
        jobs = []
        for method in sorted(methods, key=lambda m: -m.cost):  # so that threads end together
            hurry = self.hurried_pilots if hurried and method.cost >= _CHEAP else None
            method.run_pilot(samples[0].hurried(hurry) if hurry else self.problem)
            jobs += [partial(sample.judge, method, max_iter, hurry) for sample in samples]
        self.problem.pool.map(call, jobs)

    def errors(self, reference: Method, others: Sequence[Method]) -> dict[str, float]:
        """Root mean squares. A method that dropped out keeps its ratio to the leader then."""
        whole = [m for m in others if all(m.name in s.errors for s in self.samples)]
        scores = {
            m.name: self.score((m,), self.samples) for m in whole if m.name not in self.behind
        }
        for name, (leader, lag) in reversed(self.behind.items()):
            scores[name] = scores[leader] + max(lag, 1e-3)
        rmse = pooled(self.samples, [sample.errors[reference.name] for sample in self.samples])
        rmse *= math.exp(-self._allowance(reference))
        return {name: rmse * math.exp(s - scores[reference.name]) for name, s in scores.items()}

    def score(self, team: Team, samples: Sequence[Sample]) -> float:
        """The mean logarithm of the error over the kinds of gap, so that none drowns the others."""
        logarithms, shares = [], []
        for kind, own in by_kind(samples).items():
            logarithms.append(log_error(own, team[0].name, team[-1].name))
            share = sum(sample.weight for sample in self.samples if sample.kind is kind)
            # Holes can be filled best, and that is where methods differ for good reasons.
            shares.append(math.sqrt(share) * (3 if kind is Gap.HOLE else 1))
        return float(np.average(logarithms, weights=shares)) - max(map(self._allowance, team))

    def _round(
        self, running: list[Method], part: list[Sample], max_iter: int | None, hurried: bool = False
    ) -> list[Method]:
        """Those that go on: near the best team, or in it."""
        self.judge(running, part, max_iter, hurried)
        scores = {method.name: self.score((method,), part) for method in running}
        cheap = [method for method in running if method.cost <= _CHEAP]
        leader = min(cheap, key=lambda method: scores[method.name])
        ranks = {team: self._rank(team, part) for team in self._teams(cheap)}
        best = min(ranks, key=ranks.__getitem__)
        learners = [method for method in cheap if not method.baseline]
        strongest = min(learners, key=lambda method: scores[method.name], default=None)
        going_on = []
        for method in running:
            lag = scores[method.name] - scores[leader.name]
            slack = (
                -_LEAD
                if method.cost > _CHEAP
                else _AMONG_DATES
                if hurried and not self.steady
                else _IN_THE_RUNNING
            )
            slack -= 2 * self._price(method)
            if method.baseline or method in (*best, leader, strongest) or lag < slack:
                going_on.append(method)
            else:
                self.behind[method.name] = leader.name, lag
        return going_on

    def _half_of_each_kind(self) -> list[Sample]:
        kinds = by_kind(self.samples)
        if len(kinds) > 1:  # What fills holes well also does for lost slices.
            kinds.pop(Gap.SLICE, None)
        return [sample for own in kinds.values() for sample in own[: math.ceil(len(own) / 2)]]

    def _teams(self, methods: Sequence[Method]) -> list[Team]:
        able = [
            m for m in methods if m.cost <= _CHEAP and not m.baseline and self._allowance(m) >= 0
        ]
        return [*((method,) for method in methods), *permutations(able, 2)]

    def _rank(self, team: Team, samples: Sequence[Sample]) -> float:
        """The score, with the price of the time. Of a pair, the better one comes first."""
        price = sum(map(self._price, team)) + PARTNER_GAIN * (len(team) - 1)
        return self.score(team, samples) + price + 1e-6 * self.score(team[:1], samples)

    def _price(self, method: Method) -> float:
        if self.problem.options.effort == "best" or SMOOTH.cost >= method.cost:
            return 0.0
        return min(method.cost, 1) * min(
            0.15, 0.05 * math.log2(max(1, self.problem.data.size / LARGE))
        )

    def _allowance(self, method: Method) -> float:
        """How much better it will do on the whole than on these crops."""
        if method.baseline:
            return 0.0
        if self.steady and method.reach and method.reach.slices is None:
            return -_ONE_MODEL_FOR_ALL_FRAMES
        cropped = self.samples[0].problem.data.size < self.problem.data.size / 2
        return _GAIN_OF_THE_WHOLE * cropped
