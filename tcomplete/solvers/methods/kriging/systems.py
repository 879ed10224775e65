"""Sixteen small positive definite systems at once, one in each lane."""

import numpy as np

from tcomplete.algebra.compiled import subroutine
from tcomplete.solvers.methods.kriging.lanes import LANES, inverse_root, load, splat, store


@subroutine
def row_start(row: int) -> int:
    """Where a row of a packed lower triangle begins. Entry (i, j) is at row_start(i) + j·LANES."""
    return row * (row + 1) // 2 * LANES


@subroutine
def solve(packed: np.ndarray, size: int, ridge: float) -> None:
    """Solve (A + ridge·I)·x = b by Cholesky. Row `size` of the triangle holds b, and then x."""
    least = splat(ridge)
    for j in range(size):
        top = row_start(j)
        width = j * LANES
        pivot = load(packed, top + width) + least
        for k in range(0, width, LANES):
            entry = load(packed, top + k)
            pivot = pivot - entry * entry
        scale = inverse_root(pivot, least)  # Only rounding can take a pivot below the ridge.
        store(packed, top + width, scale)
        # Four rows share each load of row j. Past row `size`, that row is done again.
        for i in range(j + 1, size + 1, 4):
            a, b = row_start(i), row_start(min(i + 1, size))
            c, d = row_start(min(i + 2, size)), row_start(min(i + 3, size))
            sum_a, sum_b = load(packed, a + width), load(packed, b + width)
            sum_c, sum_d = load(packed, c + width), load(packed, d + width)
            for k in range(0, width, LANES):
                entry = load(packed, top + k)
                sum_a = sum_a - entry * load(packed, a + k)
                sum_b = sum_b - entry * load(packed, b + k)
                sum_c = sum_c - entry * load(packed, c + k)
                sum_d = sum_d - entry * load(packed, d + k)
            store(packed, a + width, sum_a * scale)
            store(packed, b + width, sum_b * scale)
            store(packed, c + width, sum_c * scale)
            store(packed, d + width, sum_d * scale)

    last = row_start(size)
    for j in range(size - 1, -1, -1):
        top = row_start(j)
        x = load(packed, last + j * LANES) * load(packed, top + j * LANES)
        store(packed, last + j * LANES, x)
        for k in range(0, j * LANES, LANES):
            store(packed, last + k, load(packed, last + k) - x * load(packed, top + k))
