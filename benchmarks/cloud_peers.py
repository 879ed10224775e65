"""Other tools' ways to fill clouds. Each takes height × width × dates, with NaN in the gaps."""

import contextlib
import importlib.util
import io
from collections.abc import Callable

import numpy as np
import xarray as xr
from rasterio.fill import fillnodata

Filler = Callable[[np.ndarray], np.ndarray]
_MOST_MODES = 10


def peers() -> dict[str, Filler]:
    installed = importlib.util.find_spec("pydineof") is not None
    dineof = {"pyDINEOF": pydineof} if installed else {"DINEOF (our rewrite)": plain_dineof}
    return dineof | {"`fillnodata`": gdal_fillnodata, "linear in time": linear_in_time}


def gdal_fillnodata(stack: np.ndarray) -> np.ndarray:
    """Inverse distance weighting within each date, with no limit on the distance."""
    dates = [
        fillnodata(date.copy(), np.isfinite(date), max_search_distance=sum(date.shape))
        for date in stack.transpose(2, 0, 1)
    ]
    return np.stack(dates, axis=2)


def linear_in_time(stack: np.ndarray) -> np.ndarray:
    tubes, dates = stack.reshape(-1, stack.shape[2]).copy(), np.arange(stack.shape[2])
    for tube, seen in zip(tubes, np.isfinite(tubes), strict=True):
        if seen.any():
            tube[:] = np.interp(dates, dates[seen], tube[seen])
    return tubes.reshape(stack.shape)


def pydineof(stack: np.ndarray) -> np.ndarray:
    """With its default filter in time, on the dates and the pixels that have any data."""
    from pydineof import run_2D

    seen = np.isfinite(stack)
    dates = np.flatnonzero(seen.any(axis=(0, 1)))
    grid = {"y": np.arange(stack.shape[0]), "x": np.arange(stack.shape[1])}
    series = xr.DataArray(stack[:, :, dates], grid | {"time": dates}, ("y", "x", "time"))
    region = xr.DataArray(seen.any(axis=2), grid, ("y", "x"))
    modes = min(_MOST_MODES, len(dates) - 7)  # It needs modes + 5 < Krylov vectors < dates.
    with contextlib.redirect_stdout(io.StringIO()):
        found = run_2D(series, region, nev=modes, ncv=modes + 6, seed=0)
    filled = stack.copy()
    filled[:, :, dates] = found.transpose("y", "x", "time")
    return filled


def plain_dineof(stack: np.ndarray) -> np.ndarray:
    """Iterated truncated SVD, with modes added while that helps 3 % of held-out entries."""
    matrix = stack.reshape(-1, stack.shape[2]).astype(float)
    used = np.ix_(np.isfinite(matrix).any(axis=1), np.isfinite(matrix).any(axis=0))
    mean, tolerance = np.nanmean(matrix), 1e-3 * np.nanstd(matrix)
    given = matrix[used] - mean
    gaps = np.isnan(given)
    held_out = ~gaps & (np.random.default_rng(0).random(gaps.shape) < 0.03)

    def iterate(filled: np.ndarray, unknown: np.ndarray, modes: int) -> np.ndarray:
        for _ in range(300):
            axes = np.linalg.eigh(filled.T @ filled)[1][:, -modes:]
            before, filled = filled, np.where(unknown, filled @ axes @ axes.T, given)
            if np.linalg.norm(filled - before) < tolerance * np.sqrt(unknown.sum()):
                break
        return filled

    best, least, chosen = np.where(gaps | held_out, 0, given), np.inf, 1
    for modes in range(1, min(_MOST_MODES, given.shape[1] - 1) + 1):
        filled = iterate(best, gaps | held_out, modes)
        error = np.linalg.norm((filled - given)[held_out])
        if error >= least:
            break
        best, least, chosen = filled, error, modes
    matrix[used] = iterate(best, gaps, chosen) + mean
    return matrix.reshape(stack.shape)
