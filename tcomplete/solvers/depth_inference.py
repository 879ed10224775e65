"""What the values say of the depth axis, where neither the file nor the user has."""

import math

import numpy as np

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.geometry import Geometry

_PIXELS_COMPARED, _SLICES_COMPARED, _FEWEST_PIXELS = 4096, 64, 8
_NOTICEABLE = 0.1  # a change between slices, as a share of the contrast within one
# A spectrum of at least this many bands is so finely sampled that each correlates this well with
# the next.
_MANY_BANDS, _ALIKE = 64, 0.98


def plausible_depths(data: np.ndarray, observed: np.ndarray, geometry: Geometry) -> set[Depth]:
    """The kinds of axis that the values do not rule out.

    Frames keep their level from one to the next, and bands differ in level or in contrast.
    Any stack may be one of dates, and is if both its level and its wide gaps keep changing. But a
    long one without changing gaps, whose neighbouring slices show one picture, is a spectrum.
    """
    step = max(1, math.isqrt(data[:, :, 0, 0].size // _PIXELS_COMPARED))
    data, observed = data[::step, ::step, :, 0], observed[::step, ::step, :, 0]
    slices = np.flatnonzero(~geometry.lost_slices)
    jumps, levels, contrasts, unshared, correlations = [], [], [], [], []
    for k in range(0, len(slices) - 1, math.ceil(len(slices) / _SLICES_COMPARED)):
        pair = slices[k : k + 2]
        both, either = observed[:, :, pair].all(axis=2), observed[:, :, pair].any(axis=2)
        unshared.append(1 - int(both.sum()) / max(1, int(either.sum())))
        values = data[:, :, pair][both].astype(float)
        if len(values) > _FEWEST_PIXELS and (largest := abs(values).max()):
            before, after = values.T / largest  # Squares of the values themselves may overflow.
            if contrast := before.std():
                jumps.append(abs(np.mean(after - before)) / contrast)
                levels.append(before.mean() / contrast)
                contrasts.append(math.log(contrast * largest))
                covariance = np.mean((before - before.mean()) * after)
                correlations.append(covariance / (contrast * after.std() or math.inf))
    if not jumps:
        return {Depth.DATES, Depth.FRAMES, Depth.BANDS}
    clouded = np.median(unshared) > _NOTICEABLE and geometry.wide
    spectrum = len(slices) >= _MANY_BANDS and np.median(correlations) > _ALIKE and not clouded
    bands = {Depth.BANDS} if spectrum else {Depth.DATES, Depth.BANDS}
    if np.median(jumps) > _NOTICEABLE:
        return {Depth.DATES} if clouded else bands
    # Bands that were each scaled to 1 have one contrast, but their levels still wander.
    if np.std(contrasts) > _NOTICEABLE or (spectrum and np.std(levels) > 3 * _NOTICEABLE):
        return bands | {Depth.FRAMES}
    return {Depth.DATES, Depth.FRAMES}
