"""The problems with a known answer, from `cases/` and `published/` of the public test data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tcomplete import masks
from tcomplete.media import open_cube, open_mask


@dataclass(frozen=True)
class Task:
    """What a tool is given."""

    data: np.ndarray  # height × width × depth[ × channels], with NaN in the gaps
    dates: np.ndarray | None = None
    noisy: bool = False
    has_outliers: bool = False

    @property
    def keywords(self) -> dict[str, Any]:
        """What a user would tell `complete` about it."""
        noise = "auto" if self.noisy else None
        return {"coordinates": self.dates, "noise": noise, "outliers": self.has_outliers}


class Posed(NamedTuple):
    task: Task
    truth: np.ndarray
    scored: np.ndarray  # the hidden entries, or all if the observed ones are corrupted too


class Case(NamedTuple):
    """One mask of a file in `cases/`."""

    family: str
    name: str
    mask: str

    def pose(self, folder: Path) -> Posed:
        with np.load(folder / "cases" / f"{self.name}.npz") as file:
            number = file["names"].tolist().index(self.mask)
            truth = (file["truth"] / file.get("peak", 1)).astype(np.float32)
            hidden, dates = file["hidden"][number], file.get("dates")
            sigma, salt = (file[k][number] if k in file else 0 for k in ("sigma", "salt"))
        noisy, has_outliers = bool(np.any(sigma)), bool(np.any(salt))
        data, random = truth.copy(), np.random.default_rng(0)
        if noisy:
            data += sigma * random.standard_normal(data.shape)
        if has_outliers:
            wrong = random.random(data.shape) < salt
            data[wrong] = random.integers(2, size=np.count_nonzero(wrong))
        data[hidden] = np.nan
        days = None if dates is None else dates.astype("datetime64[D]")
        scored = np.isfinite(truth) & (hidden | noisy | has_outliers)
        return Posed(Task(data, days, noisy, has_outliers), truth, scored)


_VIDEO_GAPS = ("logo", "moving", "frames")
_MASKS = {
    "spectra": {
        "jasper": ("sampled", "stripes", "columns", "noise", "stripes_noise", "mixed"),
        "indian_sim": ("mixed",),
        "toys": ("sampled", "stripes", "noise"),
        "sentinel2": ("date0", "date1", "date2"),
    },
    "maps": {
        "heaton": ("clouds",),
        **dict.fromkeys(("land01", "land02", "city01", "city02"), ("voids",)),
        "chlorophyll": ("clouds",),
    },
    "series": {
        "st_petersburg": ("15 %", "53 %", "96 %"),
        "madrid": ("17 %", "50 %", "94 %"),
        "hls": ("a", "b"),
        "alboran": ("borrowed clouds",),
        "landsat": ("clouds",),
        "ndvi_seasons": ("seasons",),
        "hangzhou": ("days",),
    },
    "video": {
        **dict.fromkeys(("tennis", "suzie"), (*_VIDEO_GAPS, "blocks")),
        **dict.fromkeys(("camel", "parkour"), (*_VIDEO_GAPS, "sampled")),
    },
}
CASES = [
    Case(family, name, mask)
    for family, files in _MASKS.items()
    for name, names in files.items()
    for mask in names
]
# The best RMSE that others have printed for the very same mask.
PRINTED_RMSE = {Case("maps", "heaton", "clouds"): ("SPDE, as published", 1.53)}


class Published(NamedTuple):
    """Random samples of files in `published/`, and the PSNR that other authors printed."""

    name: str
    files: tuple[str, ...]
    peak: float
    share: float
    printed: str
    mask_variable: str | None = None  # of the authors' own mask

    def pose(self, folder: Path, file: str) -> Posed:
        cube = open_cube(folder / "published" / file)
        truth = cube.read()
        if self.mask_variable:
            path = folder / "published" / f"{file.partition(':')[0]}:{self.mask_variable}"
            observed = open_mask(path, cube.layout).read()
        else:
            observed = masks.sample(truth.shape, self.share)
        if truth.shape[3] == 1:
            truth, observed = truth[..., 0], observed[..., 0]
        return Posed(Task(np.where(observed, truth, np.nan)), truth, ~observed)


_CAVE = tuple(f"{name}_256.npz" for name in ("chart_and_stuffed_toy", "feathers", "flowers"))
PUBLISHED = [
    Published("cave", _CAVE, 65535, 0.05, "SADTR 36.76"),
    Published("cave", _CAVE, 65535, 0.1, "SADTR 41.58, LRTFR 39.03"),
    Published("cave", _CAVE, 65535, 0.2, "SADTR 48.02"),
    Published("news", ("news.mat",), 255, 0.1, "FCTN 29.52"),
    Published("airplane", ("airplane.mat:X_GT",), 1, 0.1, "DP3LRTC 29.30", "Omega"),
    Published("starfish", ("starfish.mat:X_GT",), 1, 0.1, "DP3LRTC 27.43", "Omega"),
]
