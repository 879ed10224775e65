"""Scoring a cell's result, and keeping it in the result folder with its record."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import partial
from operator import call
from typing import Any

import numpy as np

from tcomplete.media import physical, source_files, to_rgb, write_cube, write_preview
from tcomplete.media.cube import Cube
from tcomplete.metrics.scores import Scores
from tcomplete.parallel import Pool
from tcomplete.report.preview import take_preview
from tcomplete.solvers.catalog import METHODS
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.result import Recovery
from tcomplete.workflows.experiment.corruption import as_cell
from tcomplete.workflows.experiment.identity import versions
from tcomplete.workflows.experiment.loading import Observations
from tcomplete.workflows.experiment.plan import Cell, unsupported
from tcomplete.workflows.results import CellRecord, ResultFolder, Row
from tcomplete.workflows.scoring import score_cubes
from tcomplete.workflows.strict_json import all_finite

MASK, MASKED = "mask", "masked"
_TIME_SPLIT = ("transform_seconds", "threshold_seconds", "other_seconds")


@dataclass(frozen=True)
class CellWriter:
    folder: ResultFolder
    media: bool
    threads: int
    scenes: int  # how many the report must hold

    def write_mask(
        self, cell: Cell, observations: Observations, *other_jobs: Callable[[], object]
    ) -> None:
        masked = partial(self._write, cell.media(MASKED), observations.masked_file())
        mask = partial(self._write, cell.media(MASK), observations.mask_file())
        self._run_jobs(cell, masked, mask, *other_jobs)

    def write(
        self,
        cell: Cell,
        observations: Observations,
        recovery: Recovery,
        *other_jobs: Callable[[], object],
    ) -> CellRecord:
        root, result = self.folder.root, observations.loaded.as_file(recovery.cube)
        jobs: list[Callable[[], Any]] = [partial(self._score, cell, observations, recovery)]
        media: Row = dict.fromkeys(("recovered", "preview", MASKED, MASK))
        if self.media:
            media.update({name: cell.media(name) for name in (MASKED, MASK)})
            media["recovered"] = cell.media(cell.stem)
            jobs.append(partial(self._write, media["recovered"], result))
            if result.layout.kind == "video":
                media["preview"] = cell.file(f"{cell.stem}-preview.mp4")
                jobs.append(partial(write_preview, root / media["preview"], result))
        scores = self._run_jobs(cell, *jobs, *other_jobs)[0]
        written = (root / media[name] for name in ("recovered", "preview") if media[name])
        record = CellRecord(
            {**_row(cell, recovery, scores), **media, **self._provenance(cell, recovery)},
            self.folder.sizes(file for path in written for file in source_files(path)),
            scores.as_dict(per_slice=True)["per_slice"],
            [all_finite(asdict(step)) for step in recovery.history],
        )
        self.folder.save(record)
        return record

    def write_pictures(
        self,
        record: str,
        observations: Observations,
        result: Cube,
        slice_psnr: np.ndarray,
        residuals: Sequence[tuple[float, float]],
    ) -> None:
        """What the report will show of these physical values."""
        truth, path = observations.loaded.truth, self.folder.pictures(record)
        path.parent.mkdir(parents=True, exist_ok=True)
        take_preview(
            truth.layout,
            truth.read,
            observations.observed.read,
            result.read,
            read_given=physical(observations.given).read
            if observations.loaded.source.corruption
            else None,
            slice_psnr=slice_psnr,
            residuals=residuals,
            to_rgb=partial(to_rgb, layout=truth.layout),
            cells=self.scenes,
        ).save(path)

    def _run_jobs(self, cell: Cell, *jobs: Callable[[], Any]) -> list[Any]:
        """Each job streams with buffers of its own, so where memory is short they take turns."""
        together = cell.source.whole and self.threads > 1
        with Pool(len(jobs) if together else 1) as pool:
            return pool.map(call, jobs)

    def _write(self, name: str, cube: Cube) -> None:
        path = self.folder.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write_cube(path, cube, overwrite=True)

    def _score(self, cell: Cell, observations: Observations, recovery: Recovery) -> Scores:
        """The result is already rounded and is written without loss, so it is scored as it is."""
        settings, result = cell.source.settings, physical(recovery.cube)
        scoring = settings["convention"], settings["data_range"], self.threads
        scores = score_cubes(observations.loaded.truth, result, observations.observed, *scoring)
        residuals = [(step.primal_residual, step.dual_residual) for step in recovery.history]
        self.write_pictures(cell.record, observations, result, scores.slice_psnr, residuals)
        return scores

    def _provenance(self, cell: Cell, recovery: Recovery) -> Row:
        """New fields go last, since released ones keep their columns in the CSV."""
        settings = cell.source.settings
        correcting: Row = {name: settings.get(name) for name in ("outliers", "noise")}
        turned_off = {} if cell.origin else unsupported(str(cell.method), Options(**correcting))
        return {
            "record": cell.record,
            "source": str(cell.source.path),
            "sha256": cell.source.sha256,
            "threads": self.threads,
            "finished": datetime.now(UTC).isoformat(),
            "settings": settings,
            "versions": versions(),
            "blended_with": recovery.blended_with,
            **{name: as_cell(settings.get(name)) for name in ("add_outliers", "add_noise")},
            **(dict.fromkeys(correcting) if cell.origin else correcting | turned_off),
            **cell.origin,
            "ran_without": " ".join(turned_off) or None,
        }


def _row(cell: Cell, recovery: Recovery, scores: Scores) -> Row:
    measured = scores.as_dict()
    estimate = recovery.estimated_rmse
    expected = 20 * (math.log10(scores.data_range) - math.log10(estimate)) if estimate else None
    height, width, depth, channels = recovery.cube.layout.shape
    built_in = isinstance(cell.method, str)
    return all_finite(
        {
            "input": cell.source.name,
            "method": str(cell.method),
            "sr": cell.sr,
            "seed": cell.seed,
            **{name: measured.pop(name) for name in ("psnr", "ssim", "sam", "ergas")},
            "seconds": recovery.seconds,
            "iterations": recovery.iterations if built_in else None,
            "converged": bool(recovery.converged),
            **measured,
            "pattern": cell.source.settings["pattern"],
            **{name: sum(getattr(step, name) for step in recovery.history) for name in _TIME_SPLIT},
            "tiles": recovery.tiles,
            "chosen": recovery.method if built_in and METHODS[str(cell.method)].chooses else None,
            "estimated_rmse": estimate,
            "estimated_psnr": expected,
            "trials": all_finite(recovery.trials),
            "height": height,
            "width": width,
            "depth": depth,
            "channels": channels,
            "warnings": list(recovery.warnings),
            "notes": [*recovery.notes, *(n for n in scores.notes if n not in recovery.warnings)],
        }
    )
