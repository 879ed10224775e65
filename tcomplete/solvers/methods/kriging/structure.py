"""How deep patches should be, from the shape of the gaps and from what the slices share.

Bands show one scene, so patches take in as many as they can. Frames share their detail only until
it has moved on. Nothing here is random, so the seed cannot change the choice.
"""

import math
from typing import NamedTuple

import numpy as np

from tcomplete.box import Box, blocks, whole
from tcomplete.parallel import Pool
from tcomplete.solvers.depth import Depth
from tcomplete.solvers.geometry import exposure
from tcomplete.solvers.interpolation import blur
from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.problem import Problem

_BLOCK_SIDE, _BLOCKS, _SLICES = 128, 4, 10  # the sample on which slices are compared


class Structure(NamedTuple):
    depths: tuple[int, ...]  # of the patches. Passes take them in turn, and end with the first.
    moving: bool = False  # Patches follow the optical flow.


DEEPEST = Structure((tuned.LONGEST_TUBE,))


def find_structure(problem: Problem) -> Structure:
    height, width, depth, channels = problem.data.shape
    if depth < min(tuned.FRAME_DEPTHS):
        return DEEPEST
    geometry, half = problem.geometry, np.count_nonzero(problem.gaps) / 2
    if np.count_nonzero(problem.gaps[:, :, geometry.lost_slices]) > half:
        # A patch that spans the depth never sees such a slice.
        return Structure(tuned.FRAME_DEPTHS)
    by_chance = (1 - problem.share) ** (depth * channels)
    unseen = geometry.unseen_pixels.mean() > 2 * by_chance
    unseen &= np.count_nonzero(problem.gaps[geometry.unseen_pixels]) > half
    if geometry.wide and not unseen and depth <= longest_tube(channels):
        # Patches that span the depth learn how the slice with a hole follows from all others.
        return DEEPEST
    pictures = min(height, width) >= tuned.SMALLEST_PICTURE
    lasting, uneven, drift = _compare_slices(problem)
    bands = lasting > tuned.LASTING and (uneven > tuned.BAND_LEVELS or drift > tuned.BAND_DRIFT)
    # Only a stated kind of axis counts: what the values suggest would take a fast pan for dates.
    stated = {Depth(kind)} if (kind := problem.options.depth) else problem.root.stated_depths
    if Depth.FRAMES not in stated or (bands and len(stated) > 1):
        return Structure(tuned.TABLE_DEPTHS) if unseen and not pictures else DEEPEST
    if lasting > tuned.LASTING:
        sparse = problem.share * channels < tuned.THINNED_BELOW
        return Structure(tuned.STILL_DEPTHS if sparse else tuned.FRAME_DEPTHS)
    return Structure(tuned.FRAME_DEPTHS, moving=pictures and has_thin_gaps(problem))


def longest_tube(channels: int) -> int:
    """The most slices that a patch can have."""
    return tuned.LONGEST_TUBE // channels


def has_thin_gaps(problem: Problem) -> bool:
    """Whether gaps have observations beside them in their slice. Flow cannot be found in a hole."""
    seen = problem.observed[:, :, :: math.ceil(problem.data.shape[2] / _SLICES)]
    return bool(seen.all() or exposure(~seen, seen)[:2].max() > tuned.THIN_GAPS * problem.share)


def _compare_slices(problem: Problem) -> tuple[float, float, float]:
    """How well detail lasts, how uneven the levels of the slices are, and how they drift.

    The first is the agreement in detail of far slices, divided by that of neighbours. The second
    is the deviation of the slices' means, divided by the deviation within a slice. The third is
    the typical change of a place between far slices, divided by that between neighbours: most of
    a still scene stays as it is, but a material is brighter in some bands than in others.
    """
    depth = problem.data.shape[2]
    far = min(tuned.FAR_SLICES, depth // 2)
    firsts = np.unique(np.linspace(0, depth - 1 - far, _SLICES).astype(int))
    slices = np.concatenate([firsts, firsts + 1, firsts + far])
    squares = list(blocks(whole(problem.data.shape[:2]), unit=(_BLOCK_SIDE, _BLOCK_SIDE)))
    chosen = np.unique(np.linspace(0, len(squares), 2 * _BLOCKS + 1).astype(int)[1::2])
    found = problem.pool.map(lambda index: _compare(problem, squares[index], slices), chosen)
    products, changes = (np.concatenate([part[k] for part in found], axis=1) for k in (0, 1))
    between, within = np.sum([part[2] for part in found], axis=0)
    near, distant = products.sum(axis=1) / np.maximum(abs(products).sum(axis=1), 1e-30)
    step, leap = np.median(changes, axis=1) if changes.size else (0, 0)
    lasting = distant / max(near, tuned.LEAST_AGREEMENT)
    return lasting, math.sqrt(between / (within or 1)), leap / (step + tuned.LEAST_STEP)


def _compare(
    problem: Problem, square: Box, slices: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[float, float]]:
    """In one square, the first third of `slices` beside the near and the far third.

    Returns the products of their details, the changes of their smooth parts, and the variances
    between the slices' means and within a slice.
    """
    offset, scale = problem.unit
    spacing = max(2, problem.share**-0.5)
    seen = problem.observed[square][:, :, slices]
    values = np.where(seen, problem.data[square][:, :, slices], np.float64(offset))
    values, weights = ((values - offset) / scale).astype(np.float32), seen.astype(np.float32)
    (fine, covered), (coarse, _), (smooth, _) = (
        _mean_nearby(values, weights, width * spacing)
        for width in (*tuned.DETAIL_WIDTHS, tuned.DRIFT_WIDTH)
    )
    usable = np.split(seen, 3, axis=2)[0]
    detail, level = (
        np.array([third[usable] for third in np.split(part, 3, axis=2)])
        for part in ((fine - coarse) * covered, smooth)
    )
    between = within = 0.0
    if (shown := seen.any(axis=(0, 1, 3))).any():
        grey = coarse[:, :, shown].mean(axis=3)
        within = grey.var(axis=(0, 1)).mean()
        by_chance = within * len(slices) / np.count_nonzero(seen)
        between = max(0, grey.mean(axis=(0, 1)).var() - by_chance)
    return detail[0] * detail[1:], abs(level[1:] - level[0]), (between, within)


def _mean_nearby(
    values: np.ndarray, weights: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian mean within each slice, and where it has any observation to go by."""
    total, weight = (blur(a, [width, width], Pool(1)) for a in (values, weights))
    return total / (weight + 1e-9), weight > 0
