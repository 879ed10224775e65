"""One choice for a whole input, from those made on samples of it."""

import math
from collections import Counter
from typing import Any

from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.result import Choice


def pool_choices(choices: list[Choice]) -> Choice:
    """The method with the least error over samples that stand for equally many gaps."""
    judged = [choice for choice in choices if choice.estimated_rmse is not None]
    if not judged:
        return choices[0]
    trials = {
        method: _root_mean_square([choice.trials[method] for choice in judged])
        for method in judged[0].trials
        if all(method in choice.trials for choice in judged)
    }
    winners = Counter(choice.method for choice in judged)
    contenders = [method for method in winners if method in trials]
    method = min(contenders, key=trials.__getitem__, default=winners.most_common(1)[0][0])
    errors = [
        choice.estimated_rmse
        if choice.method == method
        else choice.trials.get(method, choice.estimated_rmse)
        for choice in judged
    ]
    findings = [choice.pilots for choice in judged if choice.pilots.outcomes]
    pilots = max(findings, key=findings.count, default=Pilots())
    # The sample of middling error speaks for those that chose alike, and others for other gaps.
    alike = [choice for choice in judged if choice.method == method]
    partner = Counter(choice.partner for choice in alike).most_common(1)[0][0]
    alike = sorted((c for c in alike if c.partner == partner), key=lambda c: c.estimated_rmse or 0)
    speaker = alike[len(alike) // 2]
    treatments = {treatment.gap: treatment for treatment in speaker.treatments}
    for treatment in (t for choice in alike for t in choice.treatments):
        if Gap.SCATTERED not in (treatment.gap, *treatments):
            treatments.setdefault(treatment.gap, treatment)
    error = _root_mean_square(errors)
    return Choice(method, error, trials, pilots, partner, tuple(treatments.values()))


def _root_mean_square(errors: list[Any]) -> float:
    return math.hypot(*errors) / math.sqrt(len(errors))
