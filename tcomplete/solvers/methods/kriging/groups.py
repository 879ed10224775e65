"""Groups of patches: learn each one's Gaussian, predict its patches, and add the predictions up."""

from typing import NamedTuple

import numpy as np

from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.kriging import conditional, gaussian
from tcomplete.solvers.methods.kriging.lanes import LANES, beyond, pointers
from tcomplete.solvers.methods.kriging.patches import Patches, count_known, gather, scatter
from tcomplete.solvers.methods.kriging.workspace import Workspace


class GroupModel(NamedTuple):
    """What the groups of one pass share. Arrays are float32; the nugget's rows are padded."""

    window: np.ndarray  # the weight of each entry of a patch when predictions are averaged
    nugget: np.ndarray  # the covariance of the estimate's own error, which its patches do not show
    sample_weight: np.ndarray  # a patch's weight in the covariance, by how much it observes
    ridge: float  # the variance of white noise
    denoises: bool  # the observed entries are predicted too


def krige_groups(
    given: np.ndarray,
    guide: np.ndarray,
    patches: Patches,
    sizes: np.ndarray,
    wanted: np.ndarray,
    model: GroupModel,
) -> np.ndarray:
    """The sums of the `wanted` patches' weighted predictions, and those of their weights.

    `patches` lists the groups one after another, with their `sizes`. The Gaussians are learned
    from `guide`, and conditioned on `given`, which has NaN in its gaps.
    """
    sums = np.zeros((2, len(given)), np.float32)
    arrays = given, guide, sizes, wanted.view(np.uint8), *sums
    model = model._replace(window=patches.cut(model.window))
    _krige(arrays, len(sizes), patches, model, Workspace.of(patches.size, int(sizes.max())))
    return sums


@kernel
def _krige(
    arrays: tuple[np.ndarray, ...],
    groups: int,
    patches: Patches,
    model: GroupModel,
    memory: Workspace,
) -> None:
    given, guide, sizes, wanted, sums, weights = pointers(arrays)
    window, nugget, sample_weight, _, _ = pointers(model)
    work, layout, size, end = pointers(memory), pointers(patches), patches.size, 0
    for group in range(groups):
        count = sizes[group]
        first, end = end, end + count
        for n in range(count):
            known = count_known(given, layout, first + n)
            work.roots[n] = sample_weight[known]
            # A patch that need not be predicted gets a count of zero, and is skipped.
            work.counts[n] = known * (wanted[first + n] & ((known < size) | model.denoises))
        done = _sort_by_count(work, count, size)  # A batch is as slow as its largest system.
        if done == count:
            continue

        for n in range(count):
            gather(guide, layout, first + n, beyond(work.samples, n * work.pitch))
        variance = gaussian.centre(work, size, count)
        gaussian.set_covariance(work, size, count, nugget)
        # The second term keeps the systems solvable in single precision.
        ridge = model.ridge if model.ridge > 3e-7 * variance else 3e-7 * variance

        sparse = work.tally[size // 2]
        while done < count:
            batch, left = beyond(work.order, done), (sparse if done < sparse else count) - done
            lanes = left if left < LANES else LANES
            for lane in range(lanes):
                gather(given, layout, first + batch[lane], beyond(work.given, lane * work.pitch))
            if done < sparse:
                conditional.by_covariance(work, batch, lanes, size, ridge)
            else:
                if done == sparse:
                    gaussian.set_precision(work, size, ridge, memory.precision)
                conditional.by_precision(work, batch, lanes, size, ridge * model.denoises)
            for lane in range(lanes):
                row, n = beyond(work.found, lane * work.pitch), batch[lane]
                share = (work.counts[n] + 1) / (size + 1)
                scatter(row, share, window, layout, first + n, sums, weights)
            done += lanes


@subroutine
def _sort_by_count(work: Workspace, count: int, size: int) -> int:
    """Set the order, and leave in the tally where each count ends. Returns the number of zeros."""
    tally, counts = work.tally, work.counts
    for known in range(size + 2):
        tally[known] = 0
    for n in range(count):
        tally[counts[n] + 1] += 1
    for known in range(size):
        tally[known + 1] += tally[known]
    for n in range(count):
        work.order[tally[counts[n]]] = n
        tally[counts[n]] += 1
    return tally[0]
