"""The work of one cell, in whichever process runs it."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import partial
from importlib import import_module
from operator import call
from typing import Any

import numpy as np

from tcomplete.media import source_files, to_rgb, write_cube, write_preview
from tcomplete.media.cube import Cube
from tcomplete.metrics.scores import Scores
from tcomplete.parallel import Pool
from tcomplete.report.preview import take_preview
from tcomplete.solvers.api import precompile
from tcomplete.solvers.catalog import METHODS
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.recover import recover
from tcomplete.workflows.execution.result import Recovery, Report
from tcomplete.workflows.experiment.identity import versions
from tcomplete.workflows.experiment.plan import Cell, Experiment
from tcomplete.workflows.experiment.subject import Subject, load
from tcomplete.workflows.failures import explain
from tcomplete.workflows.results import Record, ResultFolder, Row
from tcomplete.workflows.scoring import as_reference, score_cubes

MASK, MASKED = "mask", "masked"
_TIME_SPLIT = ("transform_seconds", "threshold_seconds", "other_seconds")


@dataclass(frozen=True)
class CellRunner:
    """A task for an executor. It gives the cell's record, the cause of its failure, or nothing."""

    experiment: Experiment
    folder: ResultFolder
    executor: Executor  # for the tiles of one cell
    scenes: int  # how many the report must hold
    watch: Callable[[Cell], Report] | None = None

    def __call__(self, cell: Cell) -> Record | str | None:
        try:
            subject = load(cell.source, None if cell.source.whole else self.folder.scratch)
            observed = subject.observed(cell.sr, cell.seed)
            (self.folder.root / cell.record).parent.mkdir(parents=True, exist_ok=True)
            if cell.method:
                return self._recover(cell, subject, observed)
            masked = partial(self._write, cell.media(MASKED), subject.masked(observed))
            mask = partial(self._write, cell.media(MASK), observed)
            # Loading a solver keeps one core busy and the writers free to use the other.
            options = replace(self.experiment.options, method=self.experiment.methods[0])
            early = [partial(precompile, options)] if cell.source.whole else []
            self._side_by_side(cell, masked, mask, *early)
        except Exception as problem:
            return explain(problem)
        return None

    def _recover(self, cell: Cell, subject: Subject, observed: Cube) -> Record:
        with recover(
            subject.cube,
            observed,
            cell.options(self.experiment.options),
            self.executor,
            scratch=self.folder.scratch / cell.record.replace("/", "-"),
            wanted=subject.valid,
            progress=self.watch(cell) if self.watch else None,
        ) as recovery:
            # The record is saved in here, because leaving removes the finished tiles.
            return self._keep(cell, as_reference(subject.cube, subject.valid), observed, recovery)

    def _keep(self, cell: Cell, truth: Cube, observed: Cube, recovery: Recovery) -> Record:
        root, result = self.folder.root, recovery.cube
        jobs: list[Callable[[], Any]] = [partial(self._score, cell, truth, observed, recovery)]
        media: Row = dict.fromkeys(("recovered", "preview", MASKED, MASK))
        if self.experiment.media:
            media.update({name: cell.media(name) for name in (MASKED, MASK)})
            media["recovered"] = cell.media(str(cell.method))
            jobs.append(partial(self._write, media["recovered"], result))
            if truth.layout.kind == "video":
                media["preview"] = cell.file(f"{cell.method}-preview.mp4")
                jobs.append(partial(write_preview, root / media["preview"], result))
        if cell.source.whole and self.watch:  # This process will write the report.
            jobs.append(partial(import_module, "tcomplete.report.page"))
        scores = self._side_by_side(cell, *jobs)[0]
        written = (root / media[name] for name in ("recovered", "preview") if media[name])
        record = Record(
            {**_row(cell, recovery, scores), **media, **self._provenance(cell)},
            self.folder.sizes(file for path in written for file in source_files(path)),
            scores.as_dict(per_slice=True)["per_slice"],
            [_finite(asdict(step)) for step in recovery.history],
        )
        self.folder.save(record)
        return record

    def _side_by_side(self, cell: Cell, *jobs: Callable[[], Any]) -> list[Any]:
        """Each job streams with buffers of its own, so where memory is short they take turns."""
        together = cell.source.whole and self.executor.threads > 1
        with Pool(len(jobs) if together else 1) as pool:
            return pool.map(call, jobs)

    def _write(self, name: str, cube: Cube) -> None:
        write_cube(self.folder.root / name, cube, overwrite=True)

    def _score(self, cell: Cell, truth: Cube, observed: Cube, recovery: Recovery) -> Scores:
        """The result is already rounded and is written without loss, so it is scored as it is."""
        scoring = (self.experiment.convention, self.experiment.data_range, self.executor.threads)
        scores = score_cubes(truth, recovery.cube, observed, *scoring)
        pictures = self.folder.pictures(cell.record)
        pictures.parent.mkdir(parents=True, exist_ok=True)
        take_preview(
            truth.layout,
            truth.read,
            observed.read,
            recovery.cube.read,
            slice_psnr=scores.slice_psnr,
            residuals=[(step.primal_residual, step.dual_residual) for step in recovery.history],
            to_rgb=partial(to_rgb, layout=truth.layout),
            cells=self.scenes,
        ).save(pictures)
        return scores

    def _provenance(self, cell: Cell) -> Row:
        return {
            "record": cell.record,
            "source": str(cell.source.path),
            "sha256": cell.source.sha256,
            "threads": self.executor.threads,
            "finished": datetime.now(UTC).isoformat(),
            "settings": cell.source.settings,
            "versions": versions(),
        }


def _row(cell: Cell, recovery: Recovery, scores: Scores) -> Row:
    measured = scores.as_dict()
    estimate = recovery.estimated_rmse
    height, width, depth, channels = recovery.cube.layout.shape
    return _finite(
        {
            "input": cell.source.name,
            "method": cell.method,
            "sr": cell.sr,
            "seed": cell.seed,
            **{name: measured.pop(name) for name in ("psnr", "ssim", "sam", "ergas")},
            "seconds": recovery.seconds,
            "iterations": recovery.iterations,
            "converged": bool(recovery.converged),
            **measured,
            "pattern": cell.source.settings["pattern"],
            **{name: sum(getattr(step, name) for step in recovery.history) for name in _TIME_SPLIT},
            "tiles": recovery.tiles,
            "chosen": recovery.method if METHODS[str(cell.method)].chooses else None,
            "estimated_rmse": estimate,
            "estimated_psnr": 20 * math.log10(scores.data_range / estimate) if estimate else None,
            "trials": _finite(recovery.trials),
            "height": height,
            "width": width,
            "depth": depth,
            "channels": channels,
            "warnings": list(recovery.warnings),
            "notes": [*recovery.notes, *scores.notes],
        }
    )


def _finite(values: dict[str, Any]) -> dict[str, Any]:
    """With plain numbers, and None for what strict JSON cannot hold."""
    plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in values.items()}
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in plain.items()
    }
