"""Solving in groups where there are more channels, such as levels, than a solver takes at once."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tcomplete.solvers.checks import MAX_CHANNELS
from tcomplete.solvers.result import Callback, Completion


def channel_groups(channels: int) -> list[slice]:
    """As few runs of neighbouring channels as will do, of nearly equal length."""
    count = math.ceil(channels / MAX_CHANNELS)
    return [slice(*ends) for ends in pairwise(channels * k // count for k in range(count + 1))]


def group_callback(callback: Callback | None, number: int, count: int) -> Callback | None:
    """The callback for solve `number` of `count`, which reports the progress of all of them."""
    if callback is None:
        return None
    return lambda step: callback(replace(step, fraction=(number + step.fraction) / count))


def joined(values: np.ndarray, solved: list[tuple[slice, int, Completion]]) -> Completion:
    """One result from those of some groups, each given with its channels and its number of gaps.

    The method named is that of the group with the most gaps.
    """
    results = [result for _, _, result in solved]
    main = max(solved, key=lambda group: group[1])[2]

    def gathered(name: str) -> np.ndarray | None:
        if (example := getattr(main, name)) is None:
            return None
        array = np.zeros(values.shape, example.dtype)
        for channels, _, result in solved:
            array[..., channels] = getattr(result, name)
        return array

    tensor = values.astype(main.tensor.dtype)
    for channels, _, result in solved:
        tensor[..., channels] = result.tensor
    known = [(n, r.estimated_rmse) for _, n, r in solved if n and r.estimated_rmse is not None]
    gaps = sum(n for n, _ in known)
    return replace(
        main,
        tensor=tensor,
        outliers=gathered("outliers"),
        uncertainty=gathered("uncertainty"),
        converged=all(result.converged for result in results),
        seconds=sum(result.seconds for result in results),
        estimated_rmse=math.hypot(*(e * math.sqrt(n / gaps) for n, e in known)) if known else None,
        warnings=tuple(dict.fromkeys(text for result in results for text in result.warnings)),
    )
