"""Crops that stand for the whole problem, each with hidden entries on which to judge a method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from tcomplete.box import Box
from tcomplete.parallel import Pool
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.holdout.masks import hide_like_gaps
from tcomplete.solvers.method import Method
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

_LONGEST = 48  # slices in a crop
_NARROWEST = 24
_COMPARED = 20_000
_MARGIN = 4  # around a crop, so that its edge has the neighbours that it has in the whole
_MOST_REPEATS = 8  # Where crops are few, each is drawn again with other entries hidden.
_POOL_FACTOR = 7  # crops tried with the baselines for each one that is kept


@dataclass
class Sample:
    problem: Problem  # the crop, with more gaps than it really has
    hidden: np.ndarray  # those of the new gaps that are scored
    weight: float  # how many real gaps it stands for
    kind: Gap = Gap.SCATTERED
    of_dates: bool = False  # each slice has a level, and a luck, of its own
    errors: dict[str, float] = field(default_factory=dict)  # mean squares, in the whole's spread
    missed: dict[str, np.ndarray] = field(default_factory=dict)  # the errors behind them
    solutions: dict[str, Solution] = field(default_factory=dict)  # those that are dear to redo
    cut_short: dict[str, object] = field(default_factory=dict)  # with the limits that they had

    @property
    def box(self) -> Box:
        return tuple(slice(0, size) for size in self.hidden.shape[:3])

    @property
    def power(self) -> int:
        """Of the errors that are compared. The squares of unmasked cloud would drown the rest."""
        return 1 if self.of_dates else 2

    @cached_property
    def strata(self) -> np.ndarray:
        """A group for each hidden entry: its date, or else one for all."""
        if not self.of_dates:
            return np.zeros(np.count_nonzero(self.hidden), np.intp)
        return np.unique(self._places[2], return_inverse=True)[1]

    @cached_property
    def by_stratum(self) -> np.ndarray:
        """Enough of the hidden entries to compare methods on, stratum by stratum."""
        order = np.argsort(self.strata, kind="stable")
        firsts = np.diff(self.strata[order], prepend=-1) > 0
        return order[firsts | (np.arange(len(order)) % (1 + len(order) // _COMPARED) == 0)]

    @cached_property
    def truth(self) -> np.ndarray:
        return self.problem.data[self._places].astype(np.float64)

    @cached_property
    def _places(self) -> tuple[np.ndarray, ...]:
        return np.unravel_index(np.flatnonzero(self.hidden), self.hidden.shape)

    def misses(self, tensor: np.ndarray) -> np.ndarray:
        """The errors on the hidden entries, of an estimate that is in the data's unit."""
        return (tensor[self._places] - self.truth) / self.problem.root.extent

    def error_of(self, tensor: np.ndarray) -> float:
        return float(np.mean(np.square(self.misses(tensor))))

    def judge(
        self, method: Method, max_iter: int | None = None, hurry: Pilots | None = None
    ) -> float:
        """A method's mean squared error. A run that was hurried or cut short is not final."""
        limits = max_iter, hurry is None
        if method.name not in self.errors or self.cut_short.get(method.name, limits) != limits:
            found = self._run(method, max_iter, hurry)
            self.record(method, found)
            if hurry or (max_iter and not found.converged):
                self.cut_short[method.name] = limits
        return self.errors[method.name]

    def record(self, method: Method, found: Solution) -> None:
        self.missed[method.name] = missed = self.misses(found.estimate)
        self.errors[method.name] = float(np.mean(missed**2))
        self.cut_short.pop(method.name, None)
        if not method.baseline:
            self.solutions[method.name] = found

    def solve(self, method: Method) -> Solution:
        if method.name not in self.solutions:
            self.solutions[method.name] = self._run(method)
        return self.solutions[method.name]

    def hurried(self, pilots: Pilots) -> Problem:
        """The crop with the least effort, and apart from the whole, whose pilot need not run."""
        return replace(self.problem.unwatched(effort="fast"), whole=None, pilots=pilots)

    def _run(
        self, method: Method, max_iter: int | None = None, hurry: Pilots | None = None
    ) -> Solution:
        crop = (self.hurried(hurry) if hurry else self.problem).unwatched(uncertainty=True)
        if max_iter:
            crop = crop.asking(max_iter=max_iter)
        if method.baseline:
            crop = crop.asking(outliers=False, noise=None)
        return method.run(crop)


def by_kind(samples: Sequence[Sample]) -> dict[Gap, list[Sample]]:
    groups: dict[Gap, list[Sample]] = {}
    for sample in samples:
        groups.setdefault(sample.kind, []).append(sample)
    return groups


def pooled(samples: Sequence[Sample], errors: Sequence[float]) -> float:
    """The root mean square over the real gaps that the samples' errors predict."""
    return math.sqrt(np.average(errors, weights=[sample.weight for sample in samples]))


def draw_samples(
    problem: Problem,
    baselines: Sequence[Method],
    entries: int,
    share: float,
    fewest: int,
    rng: np.random.Generator,
    hidden_share: float,
) -> list[Sample]:
    """About `share` of the crops of `entries` that have gaps, judged by the baselines.

    Crops are drawn in proportion to their gaps and then to their difficulty, because a few hard
    places hold most of the error. Any leading part of the list is a fair sample too. It is empty
    if nothing can be hidden.
    """
    boxes, gaps = _crops(problem, entries)
    if not boxes:
        return []
    growth = max(1, problem.data[boxes[0]].size // (2 * entries))  # for gaps wider than a crop
    count = max(math.ceil(fewest / growth), round(share * len(boxes)))
    chosen = _draw(gaps, _POOL_FACTOR * count, rng)
    repeats = min(math.ceil(_MOST_REPEATS / growth), round(_POOL_FACTOR * count / len(chosen)))
    jobs = [(index, seed) for index in chosen for seed in rng.integers(1 << 62, size=repeats)]
    serial = Pool(1)

    def prepare(job: tuple[int, int]) -> Sample | None:
        index, seed = job
        core = boxes[index]
        box = tuple(slice(max(0, at.start - _MARGIN), at.stop + _MARGIN) for at in core)
        observed = problem.observed[box]
        own_rng = np.random.default_rng(seed)
        hidden = hide_like_gaps(observed, problem.gaps[box], own_rng, hidden_share)
        scored = np.zeros_like(hidden)
        inner = tuple(
            slice(a.start - b.start, a.stop - b.start) for a, b in zip(core, box, strict=True)
        )
        scored[inner] = hidden[inner]
        if not hidden.any():
            return None
        crop = problem.part(box, observed & ~hidden, serial)
        sample = Sample(crop, scored if scored.any() else hidden, gaps[index] * chosen[index])
        for method in baselines:
            sample.judge(method)
        return sample

    samples = [sample for sample in problem.pool.map(prepare, jobs) if sample]
    if not samples:
        return []
    difficulty = np.array([min(sample.errors.values()) for sample in samples])
    difficulty += 0.1 * difficulty.mean() or 1
    kept = _draw(difficulty * [sample.weight for sample in samples], count, rng)
    for index, factor in kept.items():
        samples[index].weight *= factor
    return [samples[index] for index in rng.permutation(list(kept))]


def _crops(problem: Problem, entries: int) -> tuple[list[Box], np.ndarray]:
    """The crops that have both gaps and observations, and their counts of gaps."""
    shape = problem.data.shape
    depth = min(shape[2], _LONGEST)
    side = max(_NARROWEST, math.isqrt(entries // depth // shape[3]))
    sizes = [side, max(side, side * side // shape[0]), depth]
    while True:
        cuts = [
            np.linspace(0, length, max(1, round(length / size)) + 1).astype(int).tolist()
            for length, size in zip(shape, sizes, strict=False)
        ]
        boxes = list(product(*([slice(*ends) for ends in pairwise(cut)] for cut in cuts)))
        gaps = np.array([np.count_nonzero(problem.gaps[box]) for box in boxes])
        boxes, gaps = [box for box, n in zip(boxes, gaps, strict=True) if n], gaps[gaps > 0]
        seen = np.array([np.count_nonzero(part := problem.observed[b]) / part.size for b in boxes])
        # A gap that swallows its crop leaves no room for a copy of itself.
        roomy = not boxes or np.average(seen, weights=gaps) > 0.6 * problem.share
        if roomy or all(len(cut) == 2 for cut in cuts):
            return [box for box, n in zip(boxes, seen, strict=True) if n], gaps[seen > 0]
        sizes = [2 * size for size in sizes]


def _draw(sizes: np.ndarray, count: int, rng: np.random.Generator) -> dict[int, float]:
    """Systematic sampling in proportion to size: each index drawn, and 1 / its chance."""
    if count >= len(sizes):
        return dict.fromkeys(range(len(sizes)), 1.0)
    ranked, certain = np.argsort(-sizes, kind="stable"), 0
    while sizes[ranked[certain]] > (spacing := sizes[ranked[certain:]].sum() / (count - certain)):
        certain += 1
    order = rng.permutation(ranked[certain:])  # In grid order, the draws could fall in one column.
    marks = (np.arange(count - certain) + rng.random()) * spacing
    drawn = order[np.searchsorted(np.cumsum(sizes[order]), marks).clip(max=len(order) - 1)]
    return {int(index): max(1.0, spacing / sizes[index]) for index in (*ranked[:certain], *drawn)}
