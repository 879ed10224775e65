"""CF's attributes for gaps, packing and units, to and from a layout."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from tcomplete.media.coding.values import storable_nodata
from tcomplete.media.cube import Layout
from tcomplete.media.declared import Coding, PerSlice, Range

Attributes = Mapping[str, Any]

FILL_VALUE = "_FillValue"
# What is true of a variable's own numbers, and not of their errors, flags or mask.
VALUE_ATTRIBUTES = (
    *(FILL_VALUE, "missing_value", "nodata", "valid_range", "valid_min", "valid_max"),
    *("actual_range", "scale_factor", "add_offset", "_Unsigned", "units", "standard_name"),
    *("long_name", "flag_values", "flag_masks", "flag_meanings", "ancillary_variables"),
)


def text(attributes: Attributes, key: str) -> str:
    value = attributes.get(key, "")
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value.strip() if isinstance(value, str) else ""


def numbers(attributes: Attributes, key: str) -> np.ndarray:
    """An attribute's numbers, even if they were written as text."""
    values = np.ravel(attributes.get(key, []))
    try:
        return values if values.dtype.kind in "uif" else values.astype(float)
    except (ValueError, TypeError):
        return np.empty(0)


def intended_type(dtype: np.dtype[Any], attributes: Attributes) -> np.dtype[Any]:
    """NetCDF 3 has only signed integers, and `_Unsigned` says when they stand for the others."""
    kind = {"true": "u", "false": "i"}.get(text(attributes, "_Unsigned").lower())
    if kind and dtype.kind in "ui":
        return np.dtype(f"{kind}{dtype.itemsize}")
    return dtype.newbyteorder("=")


def declared(
    attributes: Attributes, stored: np.dtype[Any], depth: int, unwritten: float | None = None
) -> tuple[float | None, Coding]:
    """The nodata value and the coding. `unwritten` is what an entry holds that was never set."""
    dtype = intended_type(stored, attributes)

    def marks(key: str) -> list[float]:
        values = numbers(attributes, key)
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                return list(values.astype(dtype).tolist())
        if dtype.kind == stored.kind or values.dtype.kind == "f":
            return list(values.tolist())
        return list(values.astype(dtype).tolist())

    scale, offset = (
        float(str(values[0])) if (values := numbers(attributes, key)).size else neutral
        for key, neutral in (("scale_factor", 1.0), ("add_offset", 0.0))
    )
    if not (scale and math.isfinite(scale + offset)):
        scale, offset = 1.0, 0.0
    unit, packed = text(attributes, "units") or None, (scale, offset) != (1, 0)
    is_quantity = packed or dtype.kind == "f" or unit not in (None, "1", "none")
    gaps = marks(FILL_VALUE) + marks("missing_value")
    limits = marks("valid_range")
    if len(limits) != 2:
        limits = [*(marks("valid_min") or [-math.inf])[:1], *(marks("valid_max") or [math.inf])[:1]]
    valid_range = (min(limits), max(limits)) if np.isfinite(limits).any() else None
    as_floats = any(
        numbers(attributes, f"valid_{end}").dtype.kind == "f" and f"valid_{end}" in attributes
        for end in ("range", "min", "max")
    )
    if valid_range and packed and as_floats and dtype.kind in "ui":
        valid_range = _packed_range(valid_range, scale, offset, dtype)
    # Beside a packed quantity, flag values are codes for land and the like.
    more = gaps[1:] + (marks("flag_values") if packed else [])
    if unwritten is not None and FILL_VALUE not in attributes:
        more.append(unwritten)
        if dtype.kind == "f" and not gaps:
            gaps = [math.nan]  # what marks a new gap, since not every reader knows the other
    return gaps[0] if gaps else None, Coding(
        more_nodata=tuple(
            dict.fromkeys(v for v in more if v not in gaps[:1] and not math.isnan(v))
        ),
        valid_range=valid_range,
        scales=((scale,),) * depth if packed else None,
        offsets=((offset,),) * depth if packed else None,
        unit=unit,
        categorical=not is_quantity and bool({"flag_values", "flag_masks"} & set(attributes)),
    )


def _packed_range(limits: Range, scale: float, offset: float, dtype: np.dtype[Any]) -> Range:
    """Many files state the range in physical units. It is so if it then fits the stored type."""
    low, high = sorted((limit - offset) / scale for limit in limits)
    room, span = np.iinfo(dtype), 2.0 ** (8 * dtype.itemsize)
    fits = all(
        room.min - span <= end <= room.max + span for end in (low, high) if math.isfinite(end)
    )
    if not fits and all(float(end).is_integer() for end in limits if math.isfinite(end)):
        return limits
    return float(np.ceil(low - 0.01)), float(np.floor(high + 0.01))


def has_one_packing(layout: Layout) -> bool:
    """CF has one scale and one offset for a whole variable."""
    return all(len(_distinct(table)) < 2 for table in (layout.coding.scales, layout.coding.offsets))


def attributes_of(layout: Layout) -> dict[str, Any]:
    """What the layout declares of its numbers."""
    coding, dtype, nodata = layout.coding, layout.dtype, storable_nodata(layout)
    low, high = (
        (-math.inf, math.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    )
    attributes: dict[str, Any] = {}
    if nodata is not None:
        attributes[FILL_VALUE] = dtype.type(nodata)
    if more := [value for value in coding.more_nodata if low <= value <= high]:
        attributes["missing_value"] = np.array(more, dtype)
    if coding.valid_range:
        attributes["valid_range"] = np.clip(coding.valid_range, low, high).astype(dtype)
    scale, offset = (*_distinct(coding.scales), 1.0)[0], (*_distinct(coding.offsets), 0.0)[0]
    if has_one_packing(layout) and (scale, offset) != (1, 0):
        attributes |= {"scale_factor": scale, "add_offset": offset}
    if coding.unit:
        attributes["units"] = coding.unit
    if coding.flag_meanings:
        attributes["flag_values"] = np.arange(len(coding.flag_meanings), dtype=dtype)
        attributes["flag_meanings"] = " ".join(coding.flag_meanings)
    return attributes


def _distinct(table: PerSlice | None) -> set[float]:
    return {value for row in table or () for value in row}
