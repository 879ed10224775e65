"""What trials learn about the error, in a form that tiles can share and JSON can hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

Features = Mapping[str, np.ndarray]


class FeatureTerm(NamedTuple):
    feature: str
    slope: float
    low: float  # The feature is held within what the trials saw.
    high: float


@dataclass(frozen=True)
class ErrorModel:
    """For one kind of gap: the logarithm of the standard error is linear in the features."""

    gap: str
    unit: float  # Features and errors are counted in this much of the data's unit.
    intercept: float
    terms: tuple[FeatureTerm, ...]
    held_out: bool = False  # It was fitted on held-out values, and so includes their noise.

    def log_errors(self, features: Features, count: int) -> np.ndarray:
        total = np.full(count, self.intercept, np.float32)
        for name, slope, low, high in self.terms:
            if name in features:
                total += np.float32(slope) * np.clip(features[name], low, high)
            else:  # A tile of one slice has no change along depth, for example.
                total += np.float32(slope * (low + high) / 2)
        return total

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        """Undo `dataclasses.asdict` and JSON."""
        return cls(**{**fields, "terms": tuple(FeatureTerm(*term) for term in fields["terms"])})
