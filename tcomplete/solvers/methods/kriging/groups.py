"""Groups of patches: learn each one's Gaussian, predict its patches, and add the predictions up.

A patch is `runs` of `length` consecutive floats, at offsets from its origin in a flat array.
"""

from typing import Any, NamedTuple

import numpy as np

from tcomplete.algebra import blas
from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.kriging.conditional import aligned, list_entries, mirror, predict
from tcomplete.solvers.methods.kriging.lanes import LANES, load, load_first, splat, store


class Model(NamedTuple):
    """What the groups of one pass share. Arrays are float32, padded to whole lanes."""

    window: np.ndarray  # the weight of each entry of a patch when predictions are averaged
    nugget: np.ndarray  # the covariance of the estimate's own error, which its patches do not show
    sample_weight: np.ndarray  # a patch's weight in the covariance, by how much it observes
    prediction_weight: np.ndarray  # its weight in the average, likewise
    ridge: float  # the variance of white noise
    variance_floor: float  # Groups with more variance than this predict worse, and count for less.


@kernel
def gather(
    source: np.ndarray, origins: np.ndarray, runs: np.ndarray, length: int, patches: np.ndarray
) -> None:
    """Copy each patch to a row. A spare row must follow: masked stores are slow on some CPUs."""
    width = patches.shape[1]
    for n in range(len(origins)):
        store(patches, (n + 1) * width - LANES, splat(0))
        at = n * width
        for run in runs:
            start = origins[n] + run
            for k in range(0, length, LANES):
                store(patches, at + k, load_first(source, start + k, length - k))
            at += length


@kernel
def krige_groups(
    given: np.ndarray,
    guide: np.ndarray,
    origins: np.ndarray,
    sizes: np.ndarray,
    runs: np.ndarray,
    length: int,
    model: Model,
    total: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Add weighted predictions to `total` and their weights to `weight`, which have spare lanes.

    `origins` lists the groups one after another, with their `sizes`. The Gaussians are learned
    from `guide`, and conditioned on `given`, which has NaN in its gaps.
    """
    size, width = len(runs) * length, len(model.nugget)
    most = end = 0
    for count in sizes:
        most = max(most, count)
    all_patches = aligned((most + 1) * width).reshape(most + 1, width)
    all_samples = aligned((most + 1) * width).reshape(most + 1, width)
    entries, all_counts = np.empty((most, size), np.uint16), np.empty(most, np.intp)
    mean, covariance = aligned(width), aligned(width * width).reshape(width, width)

    for count in sizes:
        group = origins[end : end + count]
        end += count
        patches, samples, counts = all_patches[:count], all_samples[:count], all_counts[:count]
        gather(given, group, runs, length, patches)
        list_entries(patches, size, entries, counts)
        useful = False
        for known in counts:
            useful |= 0 < known < size
        if not useful:
            continue
        gather(guide, group, runs, length, samples)
        variance = _learn(samples, counts, model, mean, covariance)
        # The second term keeps the systems solvable in single precision.
        ridge = max(model.ridge, 3e-7 * variance)
        predict(patches, size, mean, covariance, ridge, entries, counts)
        confidence = (variance / size + model.variance_floor) ** -0.5
        for n in range(count):
            if 0 < counts[n] < size:
                share = splat(confidence * model.prediction_weight[counts[n]])
                _scatter(patches, n, share, model.window, group[n], runs, length, total, weight)


@subroutine
def _learn(
    samples: np.ndarray, counts: np.ndarray, model: Model, mean: np.ndarray, covariance: np.ndarray
) -> float:
    """Set the mean and covariance, destroying the samples. Returns their total variance."""
    width = samples.shape[1]
    weight_sum = 0.0
    for known in counts:
        weight_sum += model.sample_weight[known]
    for k in range(0, width, LANES):
        store(mean, k, splat(0))
    for n in range(len(samples)):
        share = splat(model.sample_weight[counts[n]] / weight_sum)
        for k in range(0, width, LANES):
            store(mean, k, load(mean, k) + share * load(samples, n * width + k))
    for n in range(len(samples)):
        share = splat(np.sqrt(model.sample_weight[counts[n]] / weight_sum))
        for k in range(0, width, LANES):
            store(samples, n * width + k, share * (load(samples, n * width + k) - load(mean, k)))
    blas.gram(samples, False, covariance)
    variance = 0.0
    nugget = model.nugget
    for i in range(width):
        variance += covariance[i, i]
        for k in range(i * width, i * width + i + 1, LANES):
            store(covariance, k, load(covariance, k) + load(nugget, k))
    mirror(covariance)
    return variance


@subroutine
def _scatter(
    patches: np.ndarray,
    n: int,
    share: Any,
    window: np.ndarray,
    origin: int,
    runs: np.ndarray,
    length: int,
    total: np.ndarray,
    weight: np.ndarray,
) -> None:
    at, row = 0, n * patches.shape[1]
    for run in runs:
        for k in range(0, length, LANES):
            where, rest = origin + run + k, length - k
            gain = share * load_first(window, at + k, rest)
            part = gain * load_first(patches, row + at + k, rest)
            store(total, where, load(total, where) + part)
            store(weight, where, load(weight, where) + gain)
        at += length
