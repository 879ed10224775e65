"""Sixteen small positive definite systems at once, one in each lane."""

from tcomplete.algebra.compiled import subroutine
from tcomplete.solvers.methods.kriging.lanes import (
    LANES,
    Pointer,
    beyond,
    inverse_root,
    load,
    pick,
    splat,
    store,
    where_less,
)

SPARE_ROWS = 4  # that `solve` needs in its triangle, after those of the system


@subroutine
def solve(
    matrix: Pointer,
    stride: int,
    entries: Pointer,
    size: int,
    ridge: float,
    targets: Pointer,
    triangle: Pointer,
) -> None:
    """Solve (A + ridge·I)·x = b by Cholesky, where A is `matrix` at `size` of its `entries`.

    `targets` holds b, and then x. The `triangle` is scratch memory for the packed factor.
    """
    end, at = size * LANES, 0
    for i in range(0, end, LANES):
        for j in range(0, i + 1, LANES):
            store(triangle, at, pick(matrix, stride, beyond(entries, i), beyond(entries, j)))
            at += LANES
    for j in range(0, end + 3 * (end + 3 * LANES), LANES):  # b is one more row.
        store(triangle, at + j, load(targets, j) if j < end else splat(0))

    least, top = splat(ridge), triangle
    for j in range(0, end, LANES):
        pivot = load(top, j) + least
        for k in range(0, j, LANES):
            pivot -= load(top, k) * load(top, k)
        # Only rounding can take a pivot below the ridge.
        scale = inverse_root(where_less(least, pivot, pivot, least))
        store(top, j, scale)
        a = beyond(top, j + LANES)
        for i in range(j + 2 * LANES, end + 2 * LANES, 4 * LANES):  # the length of row a
            b, c, d = beyond(a, i), beyond(a, 2 * i + LANES), beyond(a, 3 * i + 3 * LANES)
            sum_a, sum_b, sum_c, sum_d = load(a, j), load(b, j), load(c, j), load(d, j)
            for k in range(0, j, LANES):
                entry = load(top, k)
                sum_a -= entry * load(a, k)
                sum_b -= entry * load(b, k)
                sum_c -= entry * load(c, k)
                sum_d -= entry * load(d, k)
            store(a, j, sum_a * scale)
            store(b, j, sum_b * scale)
            store(c, j, sum_c * scale)
            store(d, j, sum_d * scale)
            a = beyond(d, i + 3 * LANES)
        top = beyond(top, j + LANES)

    last = top
    for j in range(end - LANES, -1, -LANES):
        top = beyond(top, -j - LANES)
        x = load(last, j) * load(top, j)
        store(targets, j, x)
        for k in range(0, j, LANES):
            store(last, k, load(last, k) - x * load(top, k))
