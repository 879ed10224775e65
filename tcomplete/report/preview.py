"""What the report needs of one run, small enough to store and taken through window readers."""

import json
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np
from PIL import Image

from tcomplete.atomic import staged
from tcomplete.errors import InputError
from tcomplete.report import pictures
from tcomplete.report.color import to_bytes
from tcomplete.report.pictures import PANELS
from tcomplete.report.sampling import DisplayLayout, Reader, Sampler, display_range, noun_of

# Up to this many cells: the slider's side and its pixels in all, and the poster's side.
_DETAIL = ((6, 320, 1_000_000, 640), (48, 256, 330_000, 384), (np.inf, 160, 130_000, 192))
_SLICE_COUNTS = (17, 9, 5, 3)  # evenly spaced, each set of slices holds the next


@dataclass(frozen=True)
class Preview:
    """Encoded pictures and a few curves. Indices start at 0; NaN marks what has no value."""

    shape: list[int]
    noun: str  # what a slice is called
    wavelengths: list[float]
    slices: list[int]  # those that have pictures
    key_slice: int  # the one to show first
    rendering: str  # how the posters' colours were made; empty if they show the key slice
    error_limit: float  # the error that level 255 of the error pictures stands for
    tube_at: list[int]
    tube_reference: list[float]
    tube_result: list[float]
    tube_observed: list[bool]
    slice_psnr: list[float]
    residuals: list[list[float]]
    images: dict[str, bytes]
    tube_given: list[float] | None = None  # if it is not the reference

    def encoded(self, panel: str, index: int | None = None) -> bytes:
        """One of `PANELS` or "error" at a slice; without an index, the larger poster."""
        return self.images[panel if index is None else f"{panel}-{index}"]

    def save(self, path: Path) -> None:
        record = asdict(self)
        images = {name: np.frombuffer(data, "u1") for name, data in record.pop("images").items()}
        text = np.frombuffer(json.dumps(record).encode(), "u1")
        with staged(path) as temporary, temporary.open("wb") as file:
            np.savez(file, record=text, **images)  # type: ignore[arg-type]

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                images = {name: archive[name].tobytes() for name in archive.files}
            return cls(**json.loads(images.pop("record")), images=images)
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: not a readable preview; run that cell again") from error


def take_preview(
    layout: DisplayLayout,
    read_reference: Reader,
    read_observed: Reader,
    read_result: Reader,
    *,
    read_given: Reader | None = None,
    slice_psnr: Sequence[float] | np.ndarray,
    residuals: Sequence[tuple[float, float]],
    to_rgb: Callable[[np.ndarray], np.ndarray] | None = None,
    cells: int = 1,
) -> Preview:
    """Sample one run. The more `cells` its batch has, the smaller the pictures.

    Slices, tube and display range follow from the reference and the mask alone, so the previews
    of different methods line up.
    """
    height, width, depth, _ = layout.shape
    side, budget, poster_side = next(detail[1:] for detail in _DETAIL if cells <= detail[0])
    sampler = Sampler(layout, read_reference, read_observed, read_result, read_given)
    size = pictures.fit((width, height), side)
    count = next(n for n in _SLICE_COUNTS if n * size[0] * size[1] <= budget)
    key = sampler.key_slice()
    slices = spread_slices(depth, count, key)

    frames = [sampler.frame(index) for index in slices]
    landmarks = [frames[slices.index(index)] for index in (key, 0, depth - 1)]
    sample = np.concatenate([frame.reference[frame.valid][::7] for frame in frames])
    low, span = display_range(layout, sample)
    errors = [frame.error(size) for frame in frames]
    error_limit = pictures.error_limit(np.array(errors))
    posters, rendering = sampler.render_colour(low, span)
    images = {}
    for index, frame, error in zip(slices, frames, errors, strict=True):
        painted = sampler.paint(frame, low, span, to_rgb)
        small = pictures.panels(painted, size)
        small.append(Image.fromarray(to_bytes(error / (error_limit or 1))))
        for panel, picture in zip((*PANELS, "error"), small, strict=True):
            images[f"{panel}-{index}"] = pictures.encode(picture, panel)
        if index == key and not rendering:
            posters = pictures.panels(painted, painted[0].shape[1::-1])
    for panel, poster in zip(PANELS, posters, strict=True):
        smaller = pictures.resize(poster, pictures.fit(poster.size, poster_side), panel)
        images[panel] = pictures.encode(smaller, panel, extra_quality=6)

    tube_at = sampler.pick_tube(landmarks)
    tube = sampler.tube(*tube_at)
    return Preview(
        shape=[int(length) for length in layout.shape],
        noun=noun_of(layout),
        wavelengths=sampler.wavelengths,
        slices=slices,
        key_slice=key,
        rendering=rendering,
        error_limit=error_limit,
        tube_at=list(tube_at),
        tube_reference=np.where(tube.valid, tube.reference, np.nan)[0, :, 0].tolist(),
        tube_result=np.where(tube.valid, tube.result, np.nan)[0, :, 0].tolist(),
        tube_observed=tube.observed[0, :, 0].tolist(),
        slice_psnr=np.asarray(slice_psnr, float).tolist(),
        residuals=np.asarray(residuals, float).tolist(),
        images=images,
        tube_given=tube.given[0, :, 0].tolist() if read_given else None,
    )


def spread_slices(depth: int, count: int, key: int) -> list[int]:
    """About `count` evenly spaced slices, with `key` in place of the middle one."""
    if depth <= count:
        return list(range(depth))
    places = [round(step * (depth - 1) / (count - 1)) for step in range(count)]
    places[count // 2] = key
    return sorted(set(places))
