"""Finding codes for cloud, water or fill that a file does not declare, so that they pass for data.

Such codes are a few values, each used many times, that lie far from all the others.
"""

import math
from itertools import product

import numpy as np

from tcomplete.box import spans
from tcomplete.media.cube import Layout
from tcomplete.workflows.fill.state import StagedWindow

SAMPLE_ENTRIES = 1 << 22
_RUNS = 64  # Reading each costs as much as many rows do.
MOST_CODES = 16  # on each side of the data, which must have more distinct values than this
LEAST_USES = 4  # of a code, on average
LEAST_DISTANCE = 0.5  # from the data, as a share of the data's own range


def flag_code_warnings(windows: list[StagedWindow], layout: Layout) -> list[str]:
    if not windows or layout.coding.categorical or _is_picture(layout):
        return []
    values, observed = _sample(max(windows, key=lambda window: window.data.size))
    distinct, uses = np.unique(values[observed], return_counts=True)
    first, last = _data_range(distinct.astype(float), uses)
    low, high = distinct[:first], distinct[last + 1 :]
    if len(high) == 1 and _is_full_scale(float(high[0]), layout):
        high = high[:0]
    if layout.dtype == np.uint8 and low.tolist() == [0] and not layout.georeferenced:
        low = low[:0]  # Shadows are clipped as highlights are.
    codes = np.concatenate([low, high])
    is_code = np.isin(values, codes) & observed
    # A band that holds nothing else is merely a quantity of another kind.
    if not (is_code.any(axis=(0, 1)) & (observed & ~is_code).any(axis=(0, 1))).any():
        return []
    names = ", ".join(map(str, codes))
    return [
        f"the stored value{'s' * (len(codes) > 1)} {names} "
        f"lie{'s' * (len(codes) == 1)} far from all others ({distinct[first]!s} to "
        f"{distinct[last]!s}) and counted as data; for flags such as cloud, water or fill, pass "
        f"--nodata {','.join(_as_typed(side) for side in (low, high) if len(side))}"
    ]


def _is_picture(layout: Layout) -> bool:
    """In a picture, captions and flat colours are far from the rest too, and are no flags."""
    on_a_map = layout.georeferenced or layout.coordinate
    plain = layout.format in ("image", "folder") and not on_a_map
    return bool(plain or layout.clip or layout.color != "gray")


def _is_full_scale(value: float, layout: Layout) -> bool:
    """Saturated pixels hold 1.0, or 255, 4095 or the like."""
    return value == layout.peak or (0 < value < 1 << 32 and math.log2(value + 1).is_integer())


def _sample(window: StagedWindow) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced runs of rows through the whole depth, and which entries are observed."""
    height, width, depth, _ = window.data.shape
    step = math.ceil(math.prod(window.data.shape) / SAMPLE_ENTRIES)
    rows = spans(height, height // (step * _RUNS))[::step]
    values, observed = (
        np.concatenate([read((row, slice(0, width), slice(0, depth))) for row in rows])
        for read in (window.data, window.observed)
    )
    return values, observed


def _data_range(distinct: np.ndarray, uses: np.ndarray) -> tuple[int, int]:
    """The places of the least and the largest of the sorted values that are not codes."""
    count = len(distinct)
    for below, above in product(range(MOST_CODES, -1, -1), repeat=2):
        first, last = below, count - 1 - above
        if last - first < MOST_CODES:
            continue
        far = LEAST_DISTANCE * distinct[last] - LEAST_DISTANCE * distinct[first]
        if below and (
            distinct[first - 1] + far > distinct[first] or uses[:first].mean() < LEAST_USES
        ):
            continue
        if above and (
            distinct[last + 1] - far < distinct[last] or uses[-above:].mean() < LEAST_USES
        ):
            continue
        return first, last
    return 0, count - 1


def _as_typed(codes: np.ndarray) -> str:
    if len(codes) == 1:
        return str(codes[0])
    return f"{codes[0]!s}{'-' if codes[0] >= 0 and codes.dtype.kind != 'f' else ':'}{codes[-1]!s}"
