"""From the errors of a race to a `Choice`: the weights of a blend, and the model of its error."""

from dataclasses import replace

from tcomplete.solvers.choice import blending
from tcomplete.solvers.choice.calibration import calibrate
from tcomplete.solvers.choice.features import Place
from tcomplete.solvers.choice.race import PARTNER_GAIN, Race, Team
from tcomplete.solvers.holdout.samples import Sample, by_kind, pooled
from tcomplete.solvers.result import Choice
from tcomplete.solvers.treatment import LinearModel, Treatment

_WORTH_BLENDING = 0.985  # of the first method's error alone


def learn(race: Race, team: Team, errors: dict[str, float]) -> Choice:
    """`errors` are over the spread of the data."""
    problem, unit = race.problem, race.problem.root.extent
    groups = list(by_kind(race.samples).values())
    learned = problem.pool.map(lambda samples: _treat(samples, team, unit, race.steady), groups)
    alone = pooled(race.samples, [sample.errors[team[0].name] for sample in race.samples])
    together = pooled([s for group in groups for s in group], [e for _, es in learned for e in es])
    if race.steady and len(team) > 1 and together > _WORTH_BLENDING * alone:
        return learn(race, team[:1], errors)
    return Choice(
        team[0].name,
        unit * errors[team[0].name] * (together / alone if alone else 1),
        {name: error * unit for name, error in errors.items()},
        problem.pilots,
        team[1].name if len(team) > 1 else None,
        tuple(treatment for treatment, _ in learned),
    )


def _treat(
    samples: list[Sample], team: Team, unit: float, steady: bool
) -> tuple[Treatment, list[float]]:
    """What to do in gaps of one kind, and the mean squared error of that on each sample."""
    for sample in samples:
        for method in team:
            sample.solve(method)
    solutions, weight = [sample.solutions[team[0].name] for sample in samples], None
    if len(team) > 1:
        weight = _partner_weight(samples, team[0].name, team[1].name, unit, steady)
        for n, sample in enumerate(samples):
            first, second = solutions[n], sample.solutions[team[1].name]
            crop, solutions[n] = sample.problem, blending.blank_blend(first, second)
            place = Place(crop, sample.box, crop.gaps, unit)
            blending.mix(place, sample.kind, weight, first, second, solutions[n])
    errors = [s.error_of(found.estimate) for s, found in zip(samples, solutions, strict=True)]
    return replace(calibrate(samples, solutions, unit), partner_weight=weight), errors


def _partner_weight(
    samples: list[Sample], first: str, second: str, unit: float, steady: bool
) -> LinearModel:
    """Between dates, a blend that gains little on these samples may well lose on the real gaps."""
    alone = [blending.log_error(samples, name, name) for name in (first, second)]
    if steady or min(alone) - blending.log_error(samples, first, second) > PARTNER_GAIN / 2:
        return blending.learn_weight(samples, first, second, unit)
    return LinearModel(float(alone[1] < alone[0] - PARTNER_GAIN))
