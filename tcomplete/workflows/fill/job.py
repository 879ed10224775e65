"""One repair: check everything, find the gaps, recover them, write the file back."""

import math
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete import media
from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout, Window
from tcomplete.media.options import ReadOptions
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.recover import fits, recover
from tcomplete.workflows.execution.result import Recovery, Report
from tcomplete.workflows.execution.storage.scratch import COPY, open_scratch
from tcomplete.workflows.execution.storage.store import Store, chunks, stage, whole
from tcomplete.workflows.fill.distance import Reader, beyond_distance
from tcomplete.workflows.fill.gaps import Gaps, Nodata

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Request:
    source: Path
    target: Path
    reading: ReadOptions
    mask: Path | None = None
    mask_is_observed: bool = False  # else it is set where entries are missing
    nodata: float | None = None
    max_distance: float | None = None  # None: the footprint of georeferenced input, else no limit
    overwrite: bool = False


@dataclass(frozen=True)
class Summary:
    """Counts are of entries: every channel of a pixel is one."""

    entries: int
    filled: int
    left_as_nodata: int
    data_range: float
    recovery: Recovery

    @property
    def estimated_psnr(self) -> float | None:
        error = self.recovery.estimated_rmse
        return 20 * math.log10(self.data_range / error) if error and self.data_range > 0 else None


class Fill:
    """A request that has passed every check that needs no long work."""

    def __init__(self, request: Request, options: Options, executor: Executor) -> None:
        self.request, self.options, self.executor = request, options, executor
        reading = replace(request.reading, color=True)
        self.cube = media.open_cube(request.source, reading)
        self.layout = layout = self.cube.layout
        self.nodata = Nodata.of(layout, request.nodata)
        self.mask = media.open_mask(request.mask, layout, reading) if request.mask else None
        # Even --overwrite replaces no input, the mask included: it alone shows where the gaps were.
        inputs = (*layout.files, *(media.source_files(request.mask) if request.mask else ()))
        self.warnings = media.check_target(
            request.target, replace(layout, files=inputs), overwrite=request.overwrite
        )
        self.notes = layout.notes + (self.mask.layout.notes if self.mask else ())
        fits(layout, options, executor)

    def run(self, progress: Progress) -> Summary:
        request, layout = self.request, self.layout
        with open_scratch(_scratch_for(request.target)) as scratch:
            mask = self.mask
            if mask and mask.layout.interleaved:  # it is about to be read slice by slice
                mask = stage(mask, scratch / f"mask{COPY}").cube()
            data = stage(self.cube, scratch / f"data{COPY}", partial(progress, "reading"))
            gaps = Gaps(data, self.nodata, mask, request.mask_is_observed)
            observed, count, largest = gaps.write_observed(
                scratch / f"observed{COPY}", partial(progress, "finding gaps")
            )
            entries = math.prod(layout.shape)
            self._check_count(count, entries)
            wanted, left = _write_wanted(observed, self._too_far(gaps, observed, scratch), scratch)
            if left and self.nodata.marker is None:
                raise InputError(
                    f"{request.source}: no value marks the gaps that --max-distance leaves; "
                    "name one with --nodata"
                )
            summary = partial(Summary, entries, count - left, left, _data_range(layout, largest))
            finish = partial(self._write, observed, wanted, partial(progress, "writing"))
            if count == left:
                finish(data.cube(layout))
                return summary(Recovery(self.cube, "none"))
            with recover(
                data.cube(layout),
                observed.cube(),
                self.options,
                self.executor,
                scratch=scratch / "solve",
                wanted=wanted.cube() if wanted else None,
                progress=partial(progress, "filling"),
                estimate=self.options.solver != "paper",  # that one is too slow to run twice
            ) as recovery:
                finish(recovery.cube)
                return summary(recovery)

    def _check_count(self, gaps: int, entries: int) -> None:
        request = self.request
        if gaps == 0:
            tried = ["NaN", "Inf"]
            tried += [f"{v:g}" for v in (self.nodata.own, self.nodata.given) if v is not None]
            raise InputError(
                f"{request.source}: no gaps found (no entry is {' or '.join(tried)}"
                + (f", and {request.mask} marks none" if request.mask else "")
                + "); mark them with --nodata VALUE, --missing MASK or --observed MASK"
            )
        if gaps == entries:
            raise InputError(
                f"{request.source}: every entry is missing, so there is nothing to fill from; "
                + (
                    "--missing takes a mask of the gaps and --observed one of the good entries"
                    if request.mask
                    else "check the file and its nodata value"
                )
            )

    def _too_far(self, gaps: Gaps, observed: Store, scratch: Path) -> Reader | None:
        limit = self.request.max_distance
        if limit is None:
            if self.layout.georeferenced and self.nodata.marker is not None:
                from tcomplete.workflows.fill.footprint import outside_footprint  # loads SciPy

                return outside_footprint(observed, gaps.blank, scratch)
        elif limit < math.hypot(*observed.shape[:3]):
            return beyond_distance(observed, limit, scratch)
        return None

    def _write(self, observed: Store, wanted: Store | None, progress: Report, cube: Cube) -> None:
        done = 0

        def fetch(window: Window) -> np.ndarray:
            nonlocal done
            values = cube.read(window)
            if wanted or self.nodata.given is not None:
                values, missing = values.copy(order="K"), ~observed(window)
                self.nodata.avoid(values, missing)
                if wanted:
                    marker: Any = self.nodata.marker
                    np.copyto(values, marker, where=missing & ~wanted(window))
            done += values.size
            progress(min(1, done / math.prod(observed.shape)))
            return values

        request = self.request
        media.write_cube(request.target, Cube(self.layout, fetch), overwrite=request.overwrite)


def _scratch_for(target: Path) -> Path:
    """On the output's disk. An existing folder may be the only place that can be written."""
    target = target.resolve()
    if target.is_dir():
        return target / ".tcomplete-scratch"
    # A name of its own, since the output's may already be as long as a name can be.
    return target.with_name(f".tcomplete-scratch-{zlib.crc32(os.fsencode(target.name)):08x}")


def _write_wanted(
    observed: Store, too_far: Reader | None, scratch: Path
) -> tuple[Store | None, int]:
    """The gaps to fill, or None for all of them, and how many are left out."""
    if too_far is None:
        return None, 0
    wanted, left = Store.create(scratch / f"wanted{COPY}", observed.shape, bool), 0
    for window in chunks(whole(observed.shape), observed.shape[3]):
        missing, far = ~observed(window), too_far(window)
        left += int(np.count_nonzero(missing & far))
        wanted.write(window, missing & ~far)
    return wanted if left else None, left


def _data_range(layout: Layout, largest: float) -> float:
    """The peak of the standard convention, with the observed entries as the reference."""
    return layout.peak or (255.0 if layout.dtype == np.uint8 else largest)
