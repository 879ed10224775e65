"""The record that scoring returns."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Scores:
    """The result of `tcomplete.score`. A score that the data leave undefined is NaN.

    Attributes
    ----------
    psnr : float
        Mean over the slices that differ from the reference, in dB; infinite if none does.
    ssim : float
        Mean over slices.
    sam : float
        Mean angle between tubes, in radians.
    ergas : float
        Root mean square of `slice_ergas`.
    rmse, psnr_overall : float
        The error pooled over all entries: in the data's unit, and in dB against `data_range`.
    rmse_missing, psnr_missing : float or None
        The same over the entries that were hidden, when the mask is known.
    convention : str
        "standard" or "paper".
    data_range : float
        The cube's peak. In the paper convention, a multispectral band's PSNR uses the band's own.
    exact : bool
        Whether the result equals the reference wherever the reference has a value.
    exact_slices, zero_tubes, zero_mean_bands : int
        How many were left out of `psnr`, `sam` and `ergas`.
    ignored : int
        Entries left out of every score because the reference has no value there.
    slice_psnr, slice_ssim, slice_sam, slice_ergas : ndarray, shape (depth,)
        The scores of each slice. A slice's SAM is its angle to the reference's slice.
    """

    psnr: float
    ssim: float
    sam: float
    ergas: float
    rmse: float = field(repr=False)
    psnr_overall: float = field(repr=False)
    rmse_missing: float | None = field(repr=False)
    psnr_missing: float | None = field(repr=False)
    convention: str
    data_range: float
    exact: bool = field(repr=False)
    exact_slices: int = field(repr=False)
    zero_tubes: int = field(repr=False)
    zero_mean_bands: int = field(repr=False)
    ignored: int = field(repr=False)
    slice_psnr: np.ndarray = field(repr=False)
    slice_ssim: np.ndarray = field(repr=False)
    slice_sam: np.ndarray = field(repr=False)
    slice_ergas: np.ndarray = field(repr=False)
    _hints: tuple[str, ...] = field(default=(), repr=False)

    @property
    def notes(self) -> list[str]:
        """One sentence for each thing that the scores leave out, or that may mislead."""
        left_out = {
            "entries without a reference value, left out of all scores": self.ignored,
            "exact slices, left out of the mean PSNR": 0 if self.exact else self.exact_slices,
            "zero tubes, left out of SAM": self.zero_tubes,
            "bands with a mean of zero, left out of ERGAS": self.zero_mean_bands,
        }
        return [*(f"{what}: {count:,}" for what, count in left_out.items() if count), *self._hints]

    def as_dict(self, per_slice: bool = False) -> dict[str, Any]:
        """The scores as strict JSON, with None for infinity and NaN."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        del values["_hints"]
        slices = {name: values.pop(f"slice_{name}") for name in ("psnr", "ssim", "sam", "ergas")}
        record = {name: _strict(value) for name, value in values.items() if value is not None}
        if per_slice:
            record["per_slice"] = {
                name: [_strict(value) for value in array.tolist()] for name, array in slices.items()
            }
        return record


def _strict(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
