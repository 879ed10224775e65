"""Other tools, and plain recipes from the literature. Each gives None for gaps not of its kind."""

import contextlib
import io
import subprocess
from collections.abc import Callable
from importlib.util import find_spec

import imageio_ffmpeg
import numpy as np
from cases import Task
from rasterio.fill import fillnodata
from scipy.ndimage import median_filter
from skimage.restoration import denoise_nl_means, inpaint_biharmonic

Peer = Callable[[Task], np.ndarray | None]
_MOST_MODES = 10


def _tubes(data: np.ndarray) -> np.ndarray:
    return data.reshape(data.shape[0] * data.shape[1], -1)


def _slice_by_slice(task: Task, fill: Callable[..., np.ndarray]) -> np.ndarray:
    planes = task.data.reshape(*task.data.shape[:2], -1).transpose(2, 0, 1).copy()
    for plane, gaps in zip(planes, np.isnan(planes), strict=True):
        if gaps.any() and not gaps.all():
            plane[:] = fill(np.nan_to_num(plane).astype(float), gaps)
    return planes.transpose(1, 2, 0).reshape(task.data.shape)


def gdal_fillnodata(task: Task) -> np.ndarray:
    """Inverse distance weighting within each slice, with no limit on the distance."""
    return _slice_by_slice(task, lambda plane, gaps: fillnodata(plane, ~gaps, sum(plane.shape)))


def biharmonic(task: Task) -> np.ndarray | None:
    lost_slices = np.isnan(task.data).all(axis=(0, 1)).any()
    return None if lost_slices else _slice_by_slice(task, inpaint_biharmonic)


def linear_in_depth(task: Task) -> np.ndarray:
    filled = np.moveaxis(task.data, 2, -1).copy()
    places = np.arange(filled.shape[-1]) if task.dates is None else task.dates.astype(int)
    order = np.argsort(places)
    for tube in filled.reshape(-1, len(places)):
        if len(seen := order[np.isfinite(tube[order])]):
            tube[:] = np.interp(places, places[seen], tube[seen])
    return np.moveaxis(filled, -1, 2)


def harmonics(task: Task) -> np.ndarray | None:
    """A trend and three yearly harmonics, fitted to each pixel of a series of several years."""
    if task.dates is None or len(np.unique(task.dates.astype("datetime64[M]"))) < 24:
        return None
    years = (task.dates - task.dates[0]).astype(int) / 365.25
    waves = [wave(2 * np.pi * k * years) for k in (1, 2, 3) for wave in (np.sin, np.cos)]
    design, tubes = np.stack([np.ones_like(years), years, *waves], 1), _tubes(task.data).copy()
    for tube, seen in zip(tubes, np.isfinite(tubes), strict=True):
        tube[~seen] = design[~seen] @ np.linalg.lstsq(design[seen], tube[seen], rcond=None)[0]
    return tubes.reshape(task.data.shape)


def gaussian_spectra(task: Task) -> np.ndarray | None:
    """The conditional mean under one Gaussian, fitted to the spectra that have no gap."""
    tubes = _tubes(task.data).astype(float)
    gaps = np.isnan(tubes)
    complete = tubes[~gaps.any(axis=1)]
    if len(complete) < 2 * tubes.shape[1]:
        return None
    mean, covariance = complete.mean(axis=0), np.cov(complete.T)
    covariance += 1e-6 * covariance.diagonal().mean() * np.eye(len(mean))
    patterns, which = np.unique(gaps, axis=0, return_inverse=True)
    for number, lost in enumerate(patterns):
        seen, rows = ~lost, which.ravel() == number
        slopes = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, lost)])
        tubes[np.ix_(rows, lost)] = mean[lost] + (tubes[rows][:, seen] - mean[seen]) @ slopes
    return tubes.reshape(task.data.shape)


def subspace_nl_means(task: Task) -> np.ndarray:
    """After FastHyDe: whiten the bands, and denoise the leading principal components' images."""
    data = task.data
    if task.has_outliers:
        median = median_filter(np.nan_to_num(data), (3, 3, 3))
        wild = abs(data - median) > 4.5 * np.nanmedian(abs(data - median), axis=(0, 1))
        data = np.where(wild, median, data)
    tubes = _tubes(dineof(Task(data)) if np.isnan(data).any() else data).astype(float)
    mean = tubes.mean(axis=0)
    # A band's noise is what a regression on all the other bands leaves of it.
    sigma = np.linalg.inv(np.cov(tubes.T)).diagonal() ** -0.5
    white = (tubes - mean) / sigma
    variances, axes = np.linalg.eigh(np.cov(white.T))
    axes = axes[:, variances > 1.1 * (1 + np.sqrt(len(mean) / len(tubes))) ** 2]
    images = (white @ axes).T.reshape(-1, *data.shape[:2])
    clean = [denoise_nl_means(image, 3, 7, h=0.8, sigma=1).ravel() for image in images]
    return (np.transpose(clean) @ axes.T * sigma + mean).reshape(data.shape)


def pydineof(task: Task) -> np.ndarray | None:
    """With its default filter in time, on the dates and the pixels that have any data."""
    if not find_spec("pydineof") or task.data.shape[2] < 8:
        return None
    import xarray as xr
    from pydineof import run_2D

    stack = task.data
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


def dineof(task: Task) -> np.ndarray:
    """Iterated truncated SVD, with modes added while that helps 3 % of held-out entries."""
    matrix = _tubes(task.data).astype(float)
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
    return matrix.reshape(task.data.shape)


def _filtered(clip: np.ndarray, filters: str) -> np.ndarray:
    """A grey clip, at one frame a second, after ffmpeg's filters."""
    height, width, _ = clip.shape
    raw = ["-f", "rawvideo", "-pix_fmt", "gray"]
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", *raw, "-s", f"{width}x{height}"]
    command += ["-r", "1", "-i", "-", "-vf", filters, *raw, "-"]
    frames = clip.transpose(2, 0, 1).tobytes()
    out = subprocess.run(command, input=frames, stdout=subprocess.PIPE, check=True).stdout
    return np.frombuffer(out, np.uint8).reshape(-1, height, width).transpose(1, 2, 0)


def _in_bytes(task: Task) -> tuple[np.ndarray, float]:
    """The clip as ffmpeg takes it, and the factor that scaled it."""
    scale = 255 if np.nanmax(task.data) <= 1 else 1
    return np.rint(scale * np.nan_to_num(task.data)).astype(np.uint8), scale


def delogo(task: Task) -> np.ndarray | None:
    """For a fixed rectangle. The filter reads the rim of its box, so that lies outside the gap."""
    gaps, (clip, scale) = np.isnan(task.data), _in_bytes(task)
    if not (gaps == gaps[..., :1]).all():
        return None
    rows, columns = np.nonzero(gaps[..., 0])
    place = f"x={columns.min() - 1}:y={rows.min() - 1}"
    return _filtered(clip, f"delogo={place}:w={np.ptp(columns) + 3}:h={np.ptp(rows) + 3}") / scale


def minterpolate(task: Task) -> np.ndarray | None:
    """For single lost frames: double the rate of the frames one and three steps to each side."""
    lost, (clip, scale) = np.isnan(task.data).all(axis=(0, 1)), _in_bytes(task)
    if not lost.any():
        return None
    filled = clip.copy()
    for frame in np.flatnonzero(lost):
        around = clip.take(frame + np.array([-3, -1, 1, 3, 3]), axis=2, mode="clip")
        doubled = _filtered(around, "minterpolate=fps=2:mc_mode=aobmc:vsbmc=1:scd=none")
        filled[..., frame] = doubled[..., 3]
    return filled / scale


_GDAL: dict[str, Peer] = {"GDAL fillnodata": gdal_fillnodata}
_BIHARMONIC: dict[str, Peer] = {"scikit-image biharmonic": biharmonic}
_ALONG_DEPTH: dict[str, Peer] = {"linear in depth": linear_in_depth}
_DINEOF: dict[str, Peer] = {"DINEOF, rewritten": dineof}
_BY_FAMILY = {
    "spectra": _GDAL | _ALONG_DEPTH | _DINEOF | {"one Gaussian over spectra": gaussian_spectra},
    "maps": _GDAL | _BIHARMONIC,
    "series": _GDAL | _ALONG_DEPTH | _DINEOF | {"pyDINEOF": pydineof, "harmonics": harmonics},
    "video": _GDAL
    | _BIHARMONIC
    | _ALONG_DEPTH
    | {"ffmpeg delogo": delogo, "ffmpeg minterpolate": minterpolate},
}


def peers_for(family: str, task: Task) -> dict[str, Peer]:
    return {"subspace and non-local means": subspace_nl_means} if task.noisy else _BY_FAMILY[family]
