"""Scoring: the step from sums to scores."""

import math
from itertools import product
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tcomplete.box import spans
from tcomplete.errors import InputError
from tcomplete.metrics import CONVENTIONS, ssim, sums
from tcomplete.metrics.peak import fixed_peak, offset_hints, peak_of_values, scale_hints
from tcomplete.metrics.scores import Scores
from tcomplete.metrics.sums import Comparison, Reader, angle_between, has_value
from tcomplete.parallel import Pool

_ZERO_MEAN = 1e-6  # of a band's root mean square: what centring in float32 can leave behind
_NO_REFERENCE = "the reference has no finite entry that is not nodata; there is nothing to score"


def score(
    reference: ArrayLike,
    result: ArrayLike,
    *,
    convention: str = "standard",
    data_range: float | None = None,
    video: bool | None = None,
) -> Scores:
    """Measure how close a result is to its reference.

    Parameters
    ----------
    reference, result : array_like, shape (height, width[, depth[, channels]])
        Real arrays of one shape. Entries that are NaN, infinite or masked in the reference are
        left out.
    convention : {"standard", "paper"}
        "paper" follows the tables of Xu, Zhao and Ng: a multispectral band's PSNR uses its own
        peak, SSIM shrinks large slices first, and ERGAS divides by a band's mean, not its square.
    data_range : float, optional
        The peak of PSNR and SSIM. By default 1 for a boolean reference, 255 for an 8-bit one,
        else its maximum, less its minimum if that is negative.
    video : bool, optional
        Whether slices are frames or bands, for the paper convention. By default, 8-bit data are
        frames.

    Returns
    -------
    Scores
        PSNR, SSIM, SAM and ERGAS, overall and for each slice.

    Examples
    --------
    >>> reference = np.full((16, 16, 3), 100, np.uint8)
    >>> scores = score(reference, reference + 5)
    >>> round(scores.psnr, 2), round(scores.ergas, 2)
    (34.15, 5.0)
    """
    x, y = _as_array(reference, "reference"), _as_array(result, "result")
    if x.shape != y.shape:
        raise InputError(f"the reference is {x.shape} and the result {y.shape}; give equal shapes")
    dtype = np.asarray(reference).dtype
    x, y = (array.reshape(array.shape + (1,) * (4 - array.ndim)) for array in (x, y))
    return score_windows(
        x.shape,
        dtype,
        x.__getitem__,
        y.__getitem__,
        convention=convention,
        data_range=data_range,
        video=video,
    )


def score_windows(
    shape: tuple[int, ...],
    dtype: DTypeLike,
    read_reference: Reader,
    read_result: Reader,
    *,
    convention: str = "standard",
    data_range: float | None = None,
    video: bool | None = None,
    peak: float | None = None,
    observed: Reader | None = None,
    threads: int | None = None,
) -> Scores:
    """`score` for four-axis cubes that are read by windows, in depth order and bounded memory.

    `dtype` is the reference's, and `peak` is what its stated bit depth allows.
    """
    if convention not in CONVENTIONS:
        raise InputError(f"unknown convention {convention!r}; choose from {', '.join(CONVENTIONS)}")
    if data_range is not None and not (isinstance(data_range, Real) and 0 < data_range < math.inf):
        raise InputError(f"the data range is {data_range!r}; give a positive number")
    paper = convention == "paper"
    eight_bit = np.dtype(dtype) in (np.uint8, np.int8)
    bands = not (eight_bit or peak) if video is None else not video
    stated = data_range or fixed_peak(dtype, peak, video)

    if paper or not stated:
        slice_ranges, low, high = _ranges(shape, read_reference)
        cube_range, hints = peak_of_values(low, high), () if stated else offset_hints(low, high)
    else:
        slice_ranges, cube_range, hints = np.empty(0), stated, ()
    data_peak = float(stated or cube_range)
    own_peaks = paper and bands and data_range is None
    peaks = slice_ranges if own_peaks else data_peak
    # A power of two rescales without rounding, and keeps the squares of any unit in range.
    unit = 2.0 ** max(math.frexp(cube_range)[1] - 1, -1022)
    step = ssim.paper_step(*shape[:2]) if paper else 1
    comparison = Comparison(shape, read_reference, read_result, observed, unit, data_peak, step)
    with Pool(threads) as pool:
        by_band, angle_sum, angles, zero_tubes = comparison.gather(pool)
    by_slice = {name: values.sum(1) for name, values in by_band.items()}
    total = {name: values.sum() for name, values in by_slice.items()}
    if not total["count"]:
        raise InputError(_NO_REFERENCE)

    with np.errstate(all="ignore"):
        slice_psnr = _decibels(peaks / unit, by_slice["error"] / by_slice["count"])
        slice_ssim = by_slice["ssim"] / by_slice["windows"]
        relative = _relative_errors(by_band, cube_range / unit if paper else None)
        mse = total["error"] / total["count"]
        hidden_mse = total["hidden_error"] / total["hidden"]
        exact = np.isposinf(slice_psnr)
        return Scores(
            psnr=float(_mean(slice_psnr[~exact])) if mse else math.inf,
            ssim=float(_mean(slice_ssim)),
            sam=angle_sum / angles if angles else math.nan,
            ergas=100 * math.sqrt(_mean(relative)),
            rmse=math.sqrt(mse) * unit,
            psnr_overall=float(_decibels(data_peak / unit, mse)),
            rmse_missing=math.sqrt(hidden_mse) * unit if observed else None,
            psnr_missing=float(_decibels(data_peak / unit, hidden_mse)) if observed else None,
            convention=convention,
            data_range=data_peak,
            exact=not mse,
            exact_slices=int(exact.sum()),
            zero_tubes=zero_tubes,
            zero_mean_bands=int(np.sum(np.isnan(relative) & (by_band["count"] > 0))),
            ignored=math.prod(shape) - int(total["count"]),
            slice_psnr=slice_psnr,
            slice_ssim=slice_ssim,
            slice_sam=angle_between(by_slice["xx"], by_slice["yy"], by_slice["xy"]),
            slice_ergas=100 * np.sqrt(_mean(relative, axis=1)),
            _hints=hints + scale_hints(total["xx"], total["yy"], total["xy"]),
        )


def _as_array(values: ArrayLike, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "buif":
        raise InputError(f"the {name} holds {array.dtype} values; give real numbers")
    if not 2 <= array.ndim <= 4 or not array.size:
        raise InputError(f"the {name} has shape {array.shape}; give 2 to 4 axes, none empty")
    return np.where(values.mask, np.nan, array) if isinstance(values, np.ma.MaskedArray) else array


def _ranges(shape: tuple[int, ...], read: Reader) -> tuple[np.ndarray, float, float]:
    """Each slice's own peak, and the cube's minimum and maximum."""
    height, width, depth, channels = shape
    lows, highs = np.full(depth, np.inf), np.full(depth, -np.inf)
    runs = spans(depth, sums.READ_SAMPLES // (height * width * channels))
    for run, rows in product(runs, spans(height, sums.READ_SAMPLES // (width * channels))):
        block = read((rows, slice(0, width), run))
        valid = has_value(block)
        if valid is not None:
            block = np.where(valid, block, np.nan)
        for extremes, pick in ((lows, np.fmin), (highs, np.fmax)):
            # Rows go first: NumPy is slow to reduce around a short last axis.
            extremes[run] = pick(extremes[run], pick.reduce(pick.reduce(block), axis=(0, 2)))
    if np.isneginf(highs).all():
        raise InputError(_NO_REFERENCE)
    low, high = float(lows.min()), float(highs.max())
    with np.errstate(over="ignore"):
        ranges = (highs - lows.clip(max=0)).clip(max=np.finfo(float).max)
    return np.where(ranges > 0, ranges, peak_of_values(low, high)), low, high


def _relative_errors(by_band: dict[str, np.ndarray], paper_peak: float | None) -> np.ndarray:
    """The terms of ERGAS, for each slice and channel; NaN for a band whose mean is zero."""
    mse, mean, power = (by_band[name] / by_band["count"] for name in ("error", "x", "xx"))
    level = np.where(abs(mean) > _ZERO_MEAN * np.sqrt(power), abs(mean), np.nan)
    return mse / (level * (paper_peak or level))


def _decibels(peak: np.ndarray | float, mse: np.ndarray) -> np.ndarray:
    return 20 * np.log10(peak) - 10 * np.log10(mse)


def _mean(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """The mean of what is not NaN, without `nanmean`'s warning where that is nothing."""
    return np.nansum(values, axis) / np.sum(~np.isnan(values), axis)
