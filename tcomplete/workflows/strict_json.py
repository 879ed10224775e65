"""Numbers as strict JSON holds them."""

import math
from typing import Any


def finite(value: Any) -> Any:
    """A plain Python value, and None for NaN and infinity."""
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def all_finite(values: dict[str, Any]) -> dict[str, Any]:
    return {name: finite(value) for name, value in values.items()}
