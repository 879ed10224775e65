"""The conditional mean of Gaussian patches, given their observed entries.

With covariance C, ridge s², observed entries o, missing entries m and a centred patch y:

    y[m] = C[m, o]·(C[o, o] + s²I)⁻¹·y[o]  =  −Q[m, m]⁻¹·Q[m, o]·y[o],  where Q = (C + s²I)⁻¹.

Each patch takes the form with the smaller system. Without its noise, an observed entry is
C[o, o]·(C[o, o] + s²I)⁻¹·y[o] = (y − s²Q·y)[o]. Patches are rows, padded to whole lanes.
"""

import numpy as np

from tcomplete.algebra import blas
from tcomplete.algebra.blas import PLAIN
from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.kriging import systems
from tcomplete.solvers.methods.kriging.lanes import (
    LANES,
    known_bits,
    load,
    lowest_bit,
    splat,
    store,
    transpose_block,
)


@subroutine
def aligned(size: int) -> np.ndarray:
    """Uninitialised floats that start on a cache line."""
    room = np.empty(size + LANES, np.float32)
    skip = (LANES - np.intp(room.ctypes.data) // 4 % LANES) % LANES
    return room[skip : skip + size]


@subroutine
def list_entries(patches: np.ndarray, size: int, entries: np.ndarray, counts: np.ndarray) -> None:
    """Count each patch's observed entries, and list those or the missing, whichever are fewer."""
    words = np.empty((size + 63) // 64, np.uint64)
    for n in range(len(patches)):
        for w in range(len(words)):
            words[w] = 0
        for k in range(0, size, LANES):
            words[k >> 6] |= known_bits(load(patches, n * patches.shape[1] + k)) << np.uint64(
                k & 63
            )
        counts[n] = _list_bits(words, np.uint64(0), size, entries, n)
        if 2 * counts[n] > size:
            _list_bits(words, ~np.uint64(0), size, entries, n)


@subroutine
def _list_bits(words: np.ndarray, flip: np.uint64, size: int, entries: np.ndarray, n: int) -> int:
    count = np.uintp(0)
    for w in range(len(words)):
        word = (words[w] ^ flip) & (~np.uint64(0) >> np.uint64(max(0, 64 * w + 64 - size)))
        while word:
            entries[n, count] = 64 * w + lowest_bit(word)
            word &= word - np.uint64(1)
            count += np.uintp(1)
    return int(count)


@subroutine
def mirror(matrix: np.ndarray) -> None:
    """Copy the blocks of 16 × 16 that lie below the diagonal to those above."""
    width = len(matrix)
    for band in range(0, width, LANES):
        for k in range(0, band, LANES):
            transpose_block(matrix, band * width + k, k * width + band, width)


@subroutine
def predict(
    patches: np.ndarray,
    size: int,
    mean: np.ndarray,
    covariance: np.ndarray,
    ridge: float,
    entries: np.ndarray,
    counts: np.ndarray,
    denoise: bool,
) -> None:
    """Replace the NaNs of each patch by their conditional mean, unless its count is zero.

    Its observed entries get theirs if `denoise` is set, and may if not.
    """
    order = sort_by_key(counts, size)  # Systems that share a vector should be of one size.
    idle = sparse = 0
    for count in counts:
        idle += count == 0
        sparse += 2 * count <= size
    for form, chosen in enumerate((order[idle:sparse], order[sparse:])):
        if len(chosen):
            matrix = _precision(covariance, size, ridge) if form else covariance
            shift = 1e-6 if form else ridge
            _solve_patches(patches, chosen, size, mean, matrix, shift, entries, counts, form == 1)
            if form and denoise:
                _remove_noise(patches, chosen, mean, matrix, ridge)


@kernel
def sort_by_key(keys: np.ndarray, largest: int) -> np.ndarray:
    """The stable order of small whole numbers, by counting."""
    starts = np.empty(largest + 2, np.intp)
    for key in range(largest + 2):
        starts[key] = 0
    for key in keys:
        starts[key + 1] += 1
    for key in range(largest):
        starts[key + 1] += starts[key]
    order = np.empty(len(keys), np.intp)
    for n, key in enumerate(keys):
        order[starts[key]] = n
        starts[key] += 1
    return order


@subroutine
def _precision(covariance: np.ndarray, size: int, ridge: float) -> np.ndarray:
    width = covariance.shape[1]
    precision = aligned(width * width).reshape(width, width)
    for _ in range(12):
        for k in range(0, width * width, LANES):
            store(precision, k, load(covariance, k))
        for i in range(width):
            precision[i, i] = precision[i, i] + ridge if i < size else 1.0
        if blas.cholesky(precision):
            break
        ridge *= 10  # Rounding left the covariance slightly indefinite.
    blas.invert_from_cholesky(precision)
    mirror(precision)
    for i in range(width):
        for j in range(i - i % LANES, i):
            precision[j, i] = precision[i, j]
    return precision


@subroutine
def _remove_noise(
    patches: np.ndarray, chosen: np.ndarray, mean: np.ndarray, precision: np.ndarray, ridge: float
) -> None:
    """y −= s²·Q·y, for patches whose missing entries hold their conditional mean."""
    width = patches.shape[1]
    centred = aligned(len(chosen) * width).reshape(len(chosen), width)
    noise = aligned(len(chosen) * width).reshape(len(chosen), width)
    for row, n in enumerate(chosen):
        for k in range(0, width, LANES):
            store(centred, row * width + k, load(patches, n * width + k) - load(mean, k))
    blas.multiply(centred, PLAIN, precision, PLAIN, noise, ridge, 0.0)
    for row, n in enumerate(chosen):
        for k in range(0, width, LANES):
            at = n * width + k
            store(patches, at, load(patches, at) - load(noise, row * width + k))


@subroutine
def _solve_patches(
    patches: np.ndarray,
    chosen: np.ndarray,
    size: int,
    mean: np.ndarray,
    matrix: np.ndarray,
    ridge: float,
    entries: np.ndarray,
    counts: np.ndarray,
    by_precision: bool,
) -> None:
    width = patches.shape[1]
    packed = aligned(systems.row_start(size // 2 + 2))
    for first in range(0, len(chosen), LANES):
        batch = chosen[first : first + LANES]
        largest = size - counts[batch[0]] if by_precision else counts[batch[-1]]
        last = systems.row_start(largest)
        for k in range(0, last + largest * LANES, LANES):
            store(packed, k, splat(0))
        for lane, n in enumerate(batch):
            count = size - counts[n] if by_precision else counts[n]
            if by_precision:
                for k in range(size):
                    known = patches[n, k] == patches[n, k]
                    patches[n, k] = patches[n, k] - mean[k] if known else np.float32(0)
            at = np.uintp(lane)
            for i in range(np.uintp(count)):
                row = entries[n, i]
                for j in range(i + np.uintp(1)):
                    packed[at] = matrix[row, entries[n, j]]
                    at += np.uintp(LANES)
                if by_precision:
                    target = np.float32(0)
                    for k in range(size):
                        target -= matrix[row, k] * patches[n, k]
                else:
                    target = patches[n, row] - mean[row]
                packed[last + np.intp(i) * LANES + lane] = target
        systems.solve(packed, largest, ridge)
        for lane, n in enumerate(batch):
            if by_precision:
                for i in range(size - counts[n]):
                    patches[n, entries[n, i]] = packed[last + np.intp(i) * LANES + lane]
                for k in range(0, width, LANES):
                    store(patches, n * width + k, load(patches, n * width + k) + load(mean, k))
            else:
                _combine(patches, n, mean, matrix, entries, counts[n], packed, last + lane)


@subroutine
def _combine(
    patches: np.ndarray,
    n: int,
    mean: np.ndarray,
    covariance: np.ndarray,
    entries: np.ndarray,
    count: int,
    weights: np.ndarray,
    first: int,
) -> None:
    """patch = mean + the weighted sum of the covariance's observed rows."""
    width = patches.shape[1]
    end = width - LANES
    for a in range(0, width, 4 * LANES):
        b, c, d = min(a + LANES, end), min(a + 2 * LANES, end), min(a + 3 * LANES, end)
        sum_a, sum_b, sum_c, sum_d = load(mean, a), load(mean, b), load(mean, c), load(mean, d)
        for i in range(count):
            weight = splat(weights[np.uintp(first + i * LANES)])
            row = entries[n, np.uintp(i)] * width
            sum_a = sum_a + weight * load(covariance, row + a)
            sum_b = sum_b + weight * load(covariance, row + b)
            sum_c = sum_c + weight * load(covariance, row + c)
            sum_d = sum_d + weight * load(covariance, row + d)
        store(patches, n * width + a, sum_a)
        store(patches, n * width + b, sum_b)
        store(patches, n * width + c, sum_c)
        store(patches, n * width + d, sum_d)
