"""From the errors of a race to a `Choice`: the weights of a blend, and the model of its error."""

from dataclasses import replace
from typing import NamedTuple

from tcomplete.solvers.choice import blending
from tcomplete.solvers.choice.calibration import calibrate
from tcomplete.solvers.choice.features import Place
from tcomplete.solvers.choice.race import PARTNER_GAIN, Race, Team
from tcomplete.solvers.holdout.samples import Sample, by_kind, pooled
from tcomplete.solvers.result import Choice, Solution
from tcomplete.solvers.treatment import LinearModel, Treatment

_WORTH_BLENDING = 0.985  # of the first method's error alone


class _Solved(NamedTuple):
    """The samples of one kind of gap, as a team solves them."""

    samples: list[Sample]
    solutions: list[Solution]
    weight: LinearModel | None  # of the second method


def learn(race: Race, team: Team, errors: dict[str, float]) -> Choice:
    """`errors` are over the spread of the data."""
    problem, unit = race.problem, race.problem.root.extent
    groups = list(by_kind(race.samples).values())
    solved = problem.pool.map(lambda samples: _solve(samples, team, unit, race.steady), groups)
    alone = pooled(race.samples, [sample.errors[team[0].name] for sample in race.samples])
    tried = [pair for own in solved for pair in zip(own.samples, own.solutions, strict=True)]
    together = pooled([s for s, _ in tried], [s.error_of(found.estimate) for s, found in tried])
    if race.steady and len(team) > 1 and together > _WORTH_BLENDING * alone:
        return learn(race, team[:1], errors)

    def treat(own: _Solved) -> Treatment:
        return replace(calibrate(own.samples, own.solutions, unit), partner_weight=own.weight)

    return Choice(
        team[0].name,
        unit * errors[team[0].name] * (together / alone if alone else 1),
        {name: error * unit for name, error in errors.items()},
        problem.pilots,
        team[1].name if len(team) > 1 else None,
        tuple(problem.pool.map(treat, solved)),
    )


def _solve(samples: list[Sample], team: Team, unit: float, steady: bool) -> _Solved:
    found = [[sample.solve(method) for method in team] for sample in samples]
    if len(team) == 1:
        return _Solved(samples, [first for (first,) in found], None)
    weight = _partner_weight(samples, team[0].name, team[1].name, unit, steady)
    blends = [blending.blank_blend(*pair) for pair in found]
    for sample, (first, second), blend in zip(samples, found, blends, strict=True):
        place = Place(sample.problem, sample.box, sample.problem.gaps, unit)
        blending.mix(place, sample.kind, weight, first, second, blend)
    return _Solved(samples, blends, weight)


def _partner_weight(
    samples: list[Sample], first: str, second: str, unit: float, steady: bool
) -> LinearModel:
    """Between dates, a blend that gains little on these samples may well lose on the real gaps."""
    alone = [blending.log_error(samples, name, name) for name in (first, second)]
    if steady or min(alone) - blending.log_error(samples, first, second) > PARTNER_GAIN / 2:
        return blending.learn_weight(samples, first, second, unit)
    return LinearModel(float(alone[1] < alone[0] - PARTNER_GAIN))
