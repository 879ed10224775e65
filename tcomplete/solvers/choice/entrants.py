"""Which methods enter a race. Each one costs its loading, and on a first run its compiling."""

import math

import numpy as np

from tcomplete.solvers.choice.race import LARGE, Race
from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.holdout.samples import Sample
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.problem import Problem

ROUGH = 0.5  # Interpolation errs by more than this share of the standard deviation.
_LOOKED_AT = 200_000  # entries
_A_FEW = 2000  # entries, such as some dead pixels
_DEEP = 5  # entries from the nearest observation
_FEWEST_FRAMES = 16
_PATCH_REACH = 4  # pixels
_WELL_FILLED = 1.5  # the error of interpolation over that of a quick method


def entrants_for_a_few_gaps(problem: Problem) -> list[Method]:
    """For a handful of scattered gaps in a clip, the all-round methods; otherwise none."""
    if problem.depths != {Depth.FRAMES} or np.count_nonzero(problem.gaps) >= _A_FEW:
        return []
    return [method for method in TABLE.values() if method.reach and method.suits == set(Gap)]


def entrants_for_wide_gaps(race: Race) -> list[Method]:
    problem, first = race.problem, race.samples[0]
    # Crops this large show a low rank, but the global methods seldom do well in wide gaps.
    rough = _is_rough_in_slices(first)
    methods = [m for m in TABLE.values() if rough or (m.reach and not m.low_rank)]
    quick = [method for method in methods if method.cost < 1]
    distances = first.problem.geometry.distances(first.box)[:, first.hidden.any(axis=3)]
    if problem.options.effort == "best":
        return methods
    if race.steady and problem.data.size > LARGE and np.median(distances.min(axis=0)) > _DEEP:
        unseen = all(sample.kind is Gap.UNSEEN for sample in race.samples)
        if rough or not unseen or problem.data.shape[2] < _FEWEST_FRAMES:
            return quick
        # Only motion shows what lies under a large logo, and a short crop has too little of it.
        return [method for method in methods if method.needs_frames]
    if not race.steady and first.kind is Gap.HOLE and np.median(distances[0]) >= _PATCH_REACH:
        # Where other dates fill a cloud well, patches add nothing deep inside it.
        return quick if _fill_well(race, quick) else methods
    return methods


def _fill_well(race: Race, methods: list[Method]) -> bool:
    holes = [sample for sample in race.samples if sample.kind is Gap.HOLE]
    able = [method for method in methods if Gap.HOLE in method.suits and not method.needs_frames]
    race.judge(able, holes)
    best, plain = (
        min(race.score((method,), holes) for method in group)
        for group in (able, [method for method in able if method.baseline])
    )
    return plain - best > math.log(_WELL_FILLED)


def _is_rough_in_slices(sample: Sample) -> bool:
    """Whether neighbouring pixels are hardly more alike than any two."""
    crop, unit = sample.problem, sample.problem.root.extent
    some = np.s_[:, :: 1 + crop.data.size // _LOOKED_AT]
    data, both = crop.data[some], crop.observed[some][1:] & crop.observed[some][:-1]
    if not both.any():
        return False
    upper, lower = data[1:][both] / unit, data[:-1][both] / unit
    return bool(np.std(upper - lower) > 2 * ROUGH * np.std(upper))
