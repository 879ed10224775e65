"""Groups of patches: learn each one's Gaussian, predict its patches, and add the predictions up."""

from typing import NamedTuple

import numpy as np

from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.kriging.conditional import aligned, list_entries, mirror, predict
from tcomplete.solvers.methods.kriging.lanes import LANES, load, load_each, splat, store
from tcomplete.solvers.methods.kriging.patches import Patches, gather, scatter


class Model(NamedTuple):
    """What the groups of one pass share. Arrays are float32, padded to whole lanes."""

    window: np.ndarray  # the weight of each entry of a patch when predictions are averaged
    localisation: np.ndarray  # scales the covariance, unless empty: far entries correlate by chance
    nugget: np.ndarray  # the covariance of the estimate's own error, which its patches do not show
    sample_weight: np.ndarray  # a patch's weight in the covariance, by how much it observes
    prediction_weight: np.ndarray  # its weight in the average, likewise
    ridge: float  # the variance of white noise
    variance_floor: float  # Groups with more variance than this predict worse, and count for less.
    denoises: bool  # the observed entries are predicted too


@kernel
def krige_groups(
    given: np.ndarray,
    guide: np.ndarray,
    patches: Patches,
    sizes: np.ndarray,
    wanted: np.ndarray,
    model: Model,
    sums: np.ndarray,
) -> None:
    """Add the `wanted` patches' weighted predictions to sums[0], and their weights to sums[1].

    `patches` lists the groups one after another, with their `sizes`. The Gaussians are learned
    from `guide`, and conditioned on `given`, which has NaN in its gaps.
    """
    size = patches.origins.shape[1] * len(patches.runs) * patches.length
    width = len(model.nugget)
    most = end = 0
    for count in sizes:
        most = max(most, count)
    all_rows = aligned((most + 1) * width).reshape(most + 1, width)
    all_samples = aligned((most + 1) * width).reshape(most + 1, width)
    entries, all_counts = np.empty((most, size), np.uint16), np.empty(most, np.intp)
    mean, covariance = aligned(width), aligned(width * width).reshape(width, width)

    for count in sizes:
        first, end = end, end + count
        rows, samples, counts = all_rows[:count], all_samples[:count], all_counts[:count]
        useful = False
        for n in range(first, end):
            useful |= wanted[n]
        if not useful:
            continue
        gather(given, patches, first, count, rows)
        list_entries(rows, size, entries, counts)
        gather(guide, patches, first, count, samples)
        _centre(samples, counts, model.sample_weight, mean)
        useful = False
        for n in range(count):
            if not wanted[first + n] or (counts[n] == size and not model.denoises):
                counts[n] = 0  # It is then left alone, like a patch that observes nothing.
            useful |= counts[n] > 0
        if not useful:
            continue
        variance = _set_covariance(samples, size, model.nugget, covariance)
        for k in range(0, model.localisation.size, LANES):
            nugget = load(model.nugget, k)
            learned = load(covariance, k) - nugget
            store(covariance, k, learned * load(model.localisation, k) + nugget)
        # The second term keeps the systems solvable in single precision.
        ridge = max(model.ridge, 3e-7 * variance)
        predict(rows, size, mean, covariance, ridge, entries, counts, model.denoises)
        confidence = (variance / size + model.variance_floor) ** -0.5
        for n in range(count):
            if counts[n]:
                share = splat(confidence * model.prediction_weight[counts[n]])
                scatter(rows[n], share, model.window, patches, first + n, sums)


@subroutine
def _centre(samples: np.ndarray, counts: np.ndarray, weights: np.ndarray, mean: np.ndarray) -> None:
    """Set the weighted mean, take it from the samples, and scale each by its weight's root."""
    width = samples.shape[1]
    weight_sum = 0.0
    for known in counts:
        weight_sum += weights[known]
    for k in range(0, width, LANES):
        store(mean, k, splat(0))
    for n in range(len(samples)):
        share = splat(weights[counts[n]] / weight_sum)
        for k in range(0, width, LANES):
            store(mean, k, load(mean, k) + share * load(samples, n * width + k))
    for n in range(len(samples)):
        share = splat(np.sqrt(weights[counts[n]] / weight_sum))
        for k in range(0, width, LANES):
            store(samples, n * width + k, share * (load(samples, n * width + k) - load(mean, k)))


@subroutine
def _set_covariance(samples: np.ndarray, size: int, nugget: np.ndarray, out: np.ndarray) -> float:
    """out = samplesᵀ·samples + nugget. Returns the trace of the first term.

    At these sizes BLAS spends half of its time on packing. Here six rows of sixteen columns stay
    in registers; past the last row, that row is done again.
    """
    width = samples.shape[1]
    last = width - 1
    for k in range(0, width, LANES):
        for a in range(k, width, 6):
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            e, f = min(a + 4, last), min(a + 5, last)
            sum_a = sum_b = sum_c = sum_d = sum_e = sum_f = splat(0)
            for at in range(0, samples.size if a < size else 0, width):
                columns = load(samples, at + k)
                sum_a = sum_a + columns * load_each(samples, at + a)
                sum_b = sum_b + columns * load_each(samples, at + b)
                sum_c = sum_c + columns * load_each(samples, at + c)
                sum_d = sum_d + columns * load_each(samples, at + d)
                sum_e = sum_e + columns * load_each(samples, at + e)
                sum_f = sum_f + columns * load_each(samples, at + f)
            store(out, a * width + k, sum_a + load(nugget, a * width + k))
            store(out, b * width + k, sum_b + load(nugget, b * width + k))
            store(out, c * width + k, sum_c + load(nugget, c * width + k))
            store(out, d * width + k, sum_d + load(nugget, d * width + k))
            store(out, e * width + k, sum_e + load(nugget, e * width + k))
            store(out, f * width + k, sum_f + load(nugget, f * width + k))
    mirror(out)
    variance = 0.0
    for i in range(size):
        variance += out[i, i] - nugget[i, i]
    return max(variance, 0.0)
