"""Rain, concentrations and counts cannot be negative, though an interpolant may undershoot."""

import numpy as np

from tcomplete.box import Box
from tcomplete.media import quantize
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.cube import Cube

# A packed zero may decode to a negative number of this size, as a share of the largest value.
ROUNDING = 1e-6


def non_negative(cube: Cube, bounds: tuple[float, float]) -> Cube:
    """The cube with zero for its negative values, unless the observed `bounds` reach below zero."""
    layout, scaling, (low, high) = cube.layout, Scaling.of(cube.layout), bounds
    unsigned = layout.dtype.kind == "u" and scaling.scales is None
    if unsigned or layout.coding.categorical or low < -ROUNDING * high:
        return cube
    floor, one_pixel = min(low, 0), np.ones((1, 1, *layout.shape[2:]))
    zero = scaling.encode(floor * one_pixel)
    step = 1 if scaling.scales is None else np.sign(scaling.scales)
    # Zero may be reserved for nodata, or lie between two packed numbers. The last that fits wins.
    least = quantize(scaling.encode(low * one_pixel), layout)
    for exact in (zero + step * (layout.dtype.kind != "f"), zero):
        number = quantize(exact, layout)
        least = np.where(scaling.decode(number) >= floor, number, least)

    def fetch(window: Box) -> np.ndarray:
        stored = cube.fetch(window)
        negative = scaling.decode(stored, window[2]) < floor
        return np.where(negative, least[:, :, window[2]], stored) if negative.any() else stored

    return Cube(layout, fetch)
