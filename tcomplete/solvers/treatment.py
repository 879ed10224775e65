"""What trials learn about one kind of gap, in a form that tiles can share and JSON can hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

Features = Mapping[str, np.ndarray]


class Term(NamedTuple):
    feature: str
    slope: float
    low: float  # The feature is held within what the trials saw.
    high: float


@dataclass(frozen=True)
class LinearModel:
    intercept: float
    terms: tuple[Term, ...] = ()

    def __call__(self, features: Features, count: int) -> np.ndarray:
        total = np.full(count, self.intercept, np.float32)
        for name, slope, low, high in self.terms:
            if name in features:
                total += np.float32(slope) * np.clip(features[name], low, high)
            else:  # Not every tile shows every feature.
                total += np.float32(slope * (low + high) / 2)
        return total


@dataclass(frozen=True)
class Treatment:
    gap: str
    unit: float  # Features and errors are counted in this much of the data's unit.
    log_error: LinearModel  # the logarithm of an entry's mean absolute error
    to_rmse: float  # from that error to a root mean square,
    to_sigma: float  # and to the σ of an interval that covers as a Gaussian's would
    partner_weight: LinearModel | None = None

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        """Undo `dataclasses.asdict` and JSON."""
        models = {
            name: LinearModel(model["intercept"], tuple(Term(*term) for term in model["terms"]))
            for name in ("log_error", "partner_weight")
            if (model := fields[name])
        }
        return cls(**{**fields, **models})
