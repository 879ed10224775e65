"""One choice for a whole input, from those made on samples of it."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.result import Choice


def pool_choices(choices: list[Choice]) -> Choice:
    """The method with the least error over samples that stand for equally many gaps."""
    judged = [choice for choice in choices if choice.estimated_rmse is not None]
    if not judged:
        votes = Counter(choice.method for choice in choices)
        return max(choices, key=lambda choice: votes[choice.method])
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
    # Of the samples that chose alike, the one of middling error gives the weights and the model
    # of the error. The others add the kinds of gap that it lacks.
    alike = [choice for choice in judged if choice.method == method]
    partner = Counter(choice.partner for choice in alike).most_common(1)[0][0]
    alike = sorted((c for c in alike if c.partner == partner), key=lambda c: c.estimated_rmse or 0)
    typical = alike[len(alike) // 2]
    models = {model.gap: model for model in typical.error_models}
    for model in (model for choice in alike for model in choice.error_models):
        if Gap.SCATTERED not in (model.gap, *models):
            models.setdefault(model.gap, model)
    return replace(
        typical,
        estimated_rmse=_root_mean_square(errors),
        trials=trials,
        pilots=pilots,
        error_models=tuple(models.values()),
    )


def _root_mean_square(errors: list[Any]) -> float:
    return math.hypot(*errors) / math.sqrt(len(errors))
