"""The one rule for the peak of PSNR and SSIM, and the hints where scales mislead."""

import math
import sys

import numpy as np
from numpy.typing import DTypeLike

_FLATTERING = 5  # a peak this many times the values' spread adds 14 dB
_OTHER_SCALE = 1.9
_SAME_PICTURE = 0.9  # the cosine between a reference and a result that differ only in scale


def fixed_peak(dtype: DTypeLike, stated: float | None, video: bool | None) -> float | None:
    """The peak that follows from the type or a `stated` bit depth; None if the values decide."""
    if np.dtype(dtype) == bool or stated == 1:
        return 1.0
    if np.dtype(dtype) in (np.uint8, np.int8):
        return 255.0
    return float(stated) if stated and video is not False else None


def peak_of_values(low: float, high: float) -> float:
    """The maximum, less the minimum if that is negative. It is never zero."""
    low = min(float(low), 0)
    return min(float(high) - low, sys.float_info.max) or -low or 1.0


def offset_hints(low: float, high: float) -> tuple[str, ...]:
    """For values far from zero, such as temperatures in kelvin, whose peak is mostly offset."""
    peak, spread = peak_of_values(low, high), float(high) - float(low)
    if not 0 < spread < peak / _FLATTERING:
        return ()
    return (
        f"the values span only {spread:.3g} but the peak is {peak:.4g}, which flatters PSNR and "
        f"SSIM; --data-range {spread:.3g} measures against the span",
    )


def scale_hints(xx: float, yy: float, xy: float) -> tuple[str, ...]:
    """For a result y that looks like its reference x on another scale, from their products."""
    if not (0 < xx * yy < math.inf and xy > _SAME_PICTURE * math.sqrt(xx * yy)):
        return ()
    ratio = math.sqrt(max(xx / yy, yy / xx))
    if ratio < _OTHER_SCALE:
        return ()
    size, remedy = ("smaller", "multiply") if yy < xx else ("larger", "divide")
    return (
        f"the result's values are about {ratio:.3g} times {size} than the reference's; "
        f"if the two are on different scales, {remedy} the result and score it again",
    )
