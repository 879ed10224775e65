"""One pass over two cubes, in bounded memory, that gathers the sums behind every score."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tcomplete.box import spans
from tcomplete.errors import InputError
from tcomplete.metrics import ssim
from tcomplete.parallel import Pool

Reader = Callable[[tuple[slice, slice, slice]], np.ndarray]

BAND_PIXELS = 1 << 21  # tubes followed at once: a 1080p video is decoded only once
READ_SAMPLES = 1 << 21
CACHE_SAMPLES = 1 << 15  # worked on at once by a thread

# What is summed for each slice and channel; x is the reference and y the result.
SUMS = ("count", "x", "xx", "yy", "xy", "error", "hidden", "hidden_error", "ssim", "windows")


def has_value(values: np.ndarray) -> np.ndarray | None:
    """Where the values are finite; None if that is everywhere."""
    valid = np.isfinite(values) if values.dtype.kind == "f" else None
    return None if valid is None or valid.all() else valid


@dataclass(frozen=True)
class Comparison:
    """Two cubes, and how to compare them. Sums are taken of the values divided by `unit`."""

    shape: tuple[int, ...]
    read_reference: Reader
    read_result: Reader
    read_observed: Reader | None
    unit: float
    ssim_peak: float
    ssim_step: int

    def gather(self, pool: Pool) -> tuple[dict[str, np.ndarray], float, int, int]:
        """The depth × channels `SUMS`, the sum and number of tube angles, and the zero tubes."""
        height, width, depth, channels = self.shape
        sums = np.zeros((len(SUMS), depth, channels))
        angle_sum, angles, zero_tubes = 0.0, 0, 0
        for band in self._cut(slice(0, height), BAND_PIXELS // width):
            rows = self._with_margin(band)
            strips = self._cut(band, max(32, 8 * self.ssim_step, CACHE_SAMPLES // width))
            tubes = [np.zeros((3, (strip.stop - strip.start) * width)) for strip in strips]
            seen = [np.zeros(products.shape[1], bool) for products in tubes]
            for run in spans(depth, READ_SAMPLES // ((rows.stop - rows.start) * width * channels)):
                readers = (self.read_reference, self.read_result, self.read_observed)
                blocks = [read((rows, slice(0, width), run)) for read in readers if read]
                work = partial(self._sum_strip, blocks, rows.start)
                sums[:, run] += sum(pool.map(work, zip(strips, tubes, seen, strict=True)))
                del blocks, work  # or two runs would be in memory during the next read
            for products, has_data in zip(tubes, seen, strict=True):
                angle = angle_between(*products)
                counted = np.count_nonzero(~np.isnan(angle))
                angle_sum += float(np.nansum(angle))
                angles += int(counted)
                zero_tubes += int(has_data.sum() - counted)
        return dict(zip(SUMS, sums, strict=True)), angle_sum, angles, zero_tubes

    def _cut(self, rows: slice, size: int) -> list[slice]:
        """Runs of rows that start on SSIM's grid of boxes."""
        parts = spans(rows.stop - rows.start, max(1, size // self.ssim_step) * self.ssim_step)
        return [slice(rows.start + part.start, rows.start + part.stop) for part in parts]

    def _with_margin(self, rows: slice) -> slice:
        """The rows under the SSIM windows that start in `rows`."""
        stop = rows.stop + (ssim.WINDOW - 1) * self.ssim_step
        return slice(max(0, rows.start - (self.ssim_step - 1) // 2), min(self.shape[0], stop))

    def _sum_strip(
        self,
        blocks: list[np.ndarray],
        top: int,
        job: tuple[slice, np.ndarray, np.ndarray],
    ) -> np.ndarray:
        """The sums of one strip of rows. Its tubes' products are added to in place."""
        strip, tubes, seen = job
        _, width, _, channels = self.shape
        rows = self._with_margin(strip)
        own = slice((strip.start - rows.start) * width, (strip.stop - rows.start) * width)
        sums = np.zeros((len(SUMS), blocks[0].shape[2], channels))
        for part in spans(sums.shape[1], CACHE_SAMPLES // (len(seen) * channels)):
            reference, result, *observed = (
                block[rows.start - top : rows.stop - top, :, part].transpose(2, 3, 0, 1)
                for block in blocks
            )
            with np.errstate(all="ignore"):
                x, y, valid = self._prepare(reference, result)
                flat: list[Any] = [
                    None if planes is None else planes.reshape(len(x), -1)[:, own]
                    for planes in (x, y, valid, *observed)
                ]
                found = _entry_sums(tubes, seen, *flat) | self._ssim(x, y, valid, strip)
            for name, values in found.items():
                sums[SUMS.index(name), part] = values.reshape(-1, channels)
        return sums

    def _prepare(
        self, reference: np.ndarray, result: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Contiguous float64 planes in the working unit, zero where the reference has no value."""
        shape = (-1, *reference.shape[2:])
        reference = np.ascontiguousarray(reference).reshape(shape)
        result = np.ascontiguousarray(result).reshape(shape)
        valid = has_value(reference)
        if valid is not None:
            reference, result = np.where(valid, reference, 0), np.where(valid, result, 0)
        if has_value(result) is not None:
            raise InputError(
                "the result has NaN or infinite entries where the reference has values; "
                "fill them first, and give the reference before the result"
            )
        x, y = (np.multiply(planes, 1 / self.unit, dtype=float) for planes in (reference, result))
        return x, y, valid

    def _ssim(
        self, x: np.ndarray, y: np.ndarray, valid: np.ndarray | None, strip: slice
    ) -> dict[str, np.ndarray]:
        step = self.ssim_step
        height, width = (-(-side // step) for side in self.shape[:2])
        window = ssim.window_size(height), ssim.window_size(width)
        rows = min(height, -(-strip.stop // step) + window[0] - 1) - strip.start // step
        if rows < window[0]:
            return {}
        above = strip.start - self._with_margin(strip).start

        def shrink(planes: np.ndarray) -> np.ndarray:
            return planes[:, :rows] if step == 1 else ssim.box_average(planes, step, above, rows)

        peak = self.ssim_peak / self.unit
        total, windows = np.empty((2, len(x)))
        for part in spans(len(x), 2 * CACHE_SAMPLES // x[0].size):
            weight = None if valid is None else shrink(valid[part].astype(float))
            total[part], windows[part] = ssim.similarity_sums(
                shrink(x[part]), shrink(y[part]), weight, peak, window
            )
        return {"ssim": total, "windows": windows}


def _entry_sums(
    tubes: np.ndarray,
    seen: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    valid: np.ndarray | None,
    observed: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The sums that need no neighbours, of planes laid out as rows."""
    sums = {"count": np.full(len(x), x.shape[1]) if valid is None else valid.sum(1), "x": x.sum(1)}
    seen |= True if valid is None else valid.any(0)
    for along_tube, name, a, b in zip(tubes, SUMS[2:5], (x, y, x), (x, y, y), strict=True):
        along_tube += a[0] * b[0] if len(a) == 1 else np.einsum("pi,pi->i", a, b)
        sums[name] = np.vecdot(a, b)
    error = x - y
    sums["error"] = np.vecdot(error, error)
    if observed is not None:
        hidden = ~observed if valid is None else valid & ~observed
        sums["hidden"] = hidden.sum(1)
        sums["hidden_error"] = np.vecdot(error * hidden, error)
    return sums


def angle_between(xx: np.ndarray, yy: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """The angles between vectors with these inner products; NaN where either is zero."""
    with np.errstate(all="ignore"):
        lengths = np.sqrt(xx * yy)
        return np.where(lengths > 0, np.arccos(np.clip(xy / lengths, -1, 1)), np.nan)
