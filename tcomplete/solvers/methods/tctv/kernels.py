"""The passes over memory that t-CTV makes between its transforms and thresholds.

`states` holds one slice for each difference: down, across and along depth. A `block`
is a run of tubes, which starts at tube `first` of `anchor` and `given`.
"""

import numpy as np

from tcomplete.algebra.compiled import kernel


@kernel
def add_differences(
    states: np.ndarray, x: np.ndarray, along_depth: np.ndarray, step: float
) -> None:
    """Vₐ += step·Dₐ X."""
    height, width = x.shape
    weight = type(x[0, 0])(step)
    for i in range(height):
        row, below, right = x[i], x[min(i + 1, height - 1)], x[i, 1:]
        down, across, deeper, change = states[0, i], states[1, i], states[2, i], along_depth[i]
        for j in range(width):
            down[j] += weight * (below[j] - row[j])
        for j in range(width - 1):
            across[j] += weight * (right[j] - row[j])
        for j in range(width):
            deeper[j] += weight * change[j]


@kernel
def reflect(state: np.ndarray, shrunk: np.ndarray, step: float, axis: int, out: np.ndarray) -> None:
    """V −= step·G. Axis 0 puts Dᵀ(2G − V) in `out`, axis 1 adds it, and depth puts 2G − V there."""
    height, width = state.shape
    weight = type(state[0, 0])(step)
    for i in range(height):
        v, g, row, shifted = state[i], shrunk[i], out[i], out[i, 1:]
        for j in range(width):
            g[j], v[j] = g[j] + g[j] - v[j], v[j] - weight * g[j]
        if axis == 0:
            above, inside = shrunk[max(i - 1, 0)], type(weight)(i > 0)
            for j in range(width):
                row[j] = inside * above[j] - g[j]
        elif axis == 1:
            for j in range(width):
                row[j] -= g[j]
            for j in range(width - 1):
                shifted[j] += g[j]
        else:
            for j in range(width):
                row[j] = g[j]


@kernel
def add_data(
    block: np.ndarray,
    anchor: np.ndarray,
    given: np.ndarray,
    first: int,
    before: np.ndarray,
    w: float,
) -> None:
    """block = Dᵀ·block + w·(2G₀ − V₀), with D along depth. `before` is one slice of zeros."""
    (count, length), channels = block.shape, len(before)
    real = type(block[0, 0])
    weight = real(w)
    for k in range(count):
        row, last, inside = block[k], before[k % channels], real(k < count - channels)
        v, b = anchor[k, first : first + length], given[k, first : first + length]
        for i in range(length):
            own = inside * row[i]
            row[i] = last[i] - own + weight * (b[i] + b[i] - v[i] if b[i] == b[i] else v[i])
            last[i] = own


@kernel
def advance_data(
    block: np.ndarray, anchor: np.ndarray, given: np.ndarray, first: int, channels: int, step: float
) -> tuple[float, float, float]:
    """V₀ += step·(X − G₀), and the block of X becomes its difference along depth.

    Returns the squares of ‖X − G₀‖ on the observed and on the missing entries, and of ‖X‖.
    """
    count, length = block.shape
    real = type(block[0, 0])
    weight = real(step)
    primal = dual = size = 0.0
    for k in range(count):
        x, v, b = block[k], anchor[k, first : first + length], given[k, first : first + length]
        row_primal = row_dual = row_size = zero = real(0)
        for i in range(length):
            seen = b[i] == b[i]
            move = x[i] - (b[i] if seen else v[i])
            v[i] += weight * move
            row_primal += move * move if seen else zero
            row_dual += zero if seen else move * move
            row_size += x[i] * x[i]
        primal, dual, size = primal + row_primal, dual + row_dual, size + row_size
        deeper = block[k + channels if k + channels < count else k]
        for i in range(length):
            x[i] = deeper[i] - x[i]
    return primal, dual, size


@kernel
def solve_columns(columns: np.ndarray, shifts: np.ndarray, pivots: np.ndarray) -> None:
    """Divide column j by shifts[j]·I + DᵀD, which is tridiagonal. `pivots` is scratch."""
    height, width = columns.shape
    real = type(columns[0, 0])
    one, top = real(1), real(height > 1)
    for j in range(width):
        pivots[0, j] = one / (shifts[j] + top)
        columns[0, j] *= pivots[0, j]
    for i in range(1, height):
        row, above, pivot, last = columns[i], columns[i - 1], pivots[i], pivots[i - 1]
        neighbours = real(1 + (i < height - 1))
        for j in range(width):
            pivot[j] = one / (shifts[j] + neighbours - last[j])
        for j in range(width):
            row[j] = (row[j] + above[j]) * pivot[j]
    for i in range(height - 2, -1, -1):
        row, below, pivot = columns[i], columns[i + 1], pivots[i]
        for j in range(width):
            row[j] += pivot[j] * below[j]
