"""Groups of patches: learn each one's Gaussian, predict its patches, and add the predictions up."""

import math
from typing import NamedTuple

import numpy as np

from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.kriging import conditional, gaussian
from tcomplete.solvers.methods.kriging.lanes import LANES, beyond, pointers
from tcomplete.solvers.methods.kriging.patches import Patches, count_known, gather, scatter
from tcomplete.solvers.methods.kriging.room import Room


class Model(NamedTuple):
    """What the groups of one pass share. Arrays are float32, and matrices are `spacious`."""

    window: np.ndarray  # the weight of each entry of a patch when predictions are averaged
    localisation: np.ndarray  # scales the covariance, unless empty: far entries correlate by chance
    nugget: np.ndarray  # the covariance of the estimate's own error, which its patches do not show
    sample_weight: np.ndarray  # a patch's weight in the covariance, by how much it observes
    ridge: float  # the variance of white noise
    variance_floor: float  # Groups with more variance than this predict worse, and count for less.
    left_out: float  # the share of a patch's pull on its own prediction that is undone
    denoises: bool  # the observed entries are predicted too


def krige_groups(
    given: np.ndarray,
    guide: np.ndarray,
    patches: Patches,
    sizes: np.ndarray,
    wanted: np.ndarray,
    model: Model,
) -> np.ndarray:
    """The sums of the `wanted` patches' weighted predictions, and those of their weights.

    `patches` lists the groups one after another, with their `sizes`. The Gaussians are learned
    from `guide`, and conditioned on `given`, which has NaN in its gaps.
    """
    sums = np.zeros((2, len(given)), np.float32)
    arrays = given, guide, sizes, wanted.view(np.uint8), *sums
    model = model._replace(window=patches.cut(model.window))
    _krige(arrays, len(sizes), patches, model, Room.of(patches.size, int(sizes.max())))
    return sums


@kernel
def _krige(
    arrays: tuple[np.ndarray, ...], groups: int, patches: Patches, model: Model, memory: Room
) -> None:
    given, guide, sizes, wanted, sums, weights = pointers(arrays)
    window, localisation, nugget, sample_weight, _, _, _, _ = pointers(model)
    room, layout, size, end = pointers(memory), pointers(patches), patches.size, 0
    for group in range(groups):
        count = sizes[group]
        first, end = end, end + count
        for n in range(count):
            known = count_known(given, layout, first + n)
            room.roots[n] = sample_weight[known]
            # One that is not needed is left alone, like one that observes nothing.
            room.counts[n] = known * (wanted[first + n] & ((known < size) | model.denoises))
        done = _sort_by_count(room, count, size)  # Systems that share a vector should be alike.
        if done == count:
            continue

        for n in range(count):
            gather(guide, layout, first + n, beyond(room.samples, n * room.pitch))
        variance = gaussian.centre(room, size, count)
        gaussian.set_covariance(
            room, size, count, model.localisation.size > 0, localisation, nugget
        )
        # The second term keeps the systems solvable in single precision.
        ridge = model.ridge if model.ridge > 3e-7 * variance else 3e-7 * variance
        confidence = 1 / math.sqrt(variance / size + model.variance_floor)

        sparse = room.tally[size // 2]
        while done < count:
            batch, left = beyond(room.order, done), (sparse if done < sparse else count) - done
            lanes = left if left < LANES else LANES
            for lane in range(lanes):
                gather(given, layout, first + batch[lane], beyond(room.given, lane * room.pitch))
            if done < sparse:
                conditional.by_covariance(room, batch, lanes, size, ridge, model.left_out)
            else:
                if done == sparse:
                    gaussian.set_precision(room, size, ridge, memory.precision)
                conditional.by_precision(room, batch, lanes, size, ridge * model.denoises)
            for lane in range(lanes):
                row, n = beyond(room.found, lane * room.pitch), batch[lane]
                share = confidence * (room.counts[n] + 1) / (size + 1)
                scatter(row, share, window, layout, first + n, sums, weights)
            done += lanes


@subroutine
def _sort_by_count(room: Room, count: int, size: int) -> int:
    """Set the order, and leave in the tally where each count ends. Returns the number of zeros."""
    tally, counts = room.tally, room.counts
    for known in range(size + 2):
        tally[known] = 0
    for n in range(count):
        tally[counts[n] + 1] += 1
    for known in range(size):
        tally[known + 1] += tally[known]
    for n in range(count):
        room.order[tally[counts[n]]] = n
        tally[counts[n]] += 1
    return tally[0]
