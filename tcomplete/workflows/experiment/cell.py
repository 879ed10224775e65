"""The work of one cell, in whichever process runs it."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

from tcomplete.media import source_files, to_rgb, write_cube, write_preview
from tcomplete.media.cube import Cube
from tcomplete.metrics.scores import Scores
from tcomplete.report.preview import take_preview
from tcomplete.workflows.cluster import Executor
from tcomplete.workflows.experiment.identity import versions
from tcomplete.workflows.experiment.plan import Cell, Experiment
from tcomplete.workflows.experiment.subject import Subject, load
from tcomplete.workflows.failures import explain
from tcomplete.workflows.recover import recover
from tcomplete.workflows.recovery import Recovery, Report
from tcomplete.workflows.results import Record, ResultFolder, Row
from tcomplete.workflows.scoring import score_cubes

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
            self._side_by_side(cell, masked, partial(self._write, cell.media(MASK), observed))
        except Exception as problem:
            return explain(problem)
        return None

    def _recover(self, cell: Cell, subject: Subject, observed: Cube) -> Record:
        root, experiment = self.folder.root, self.experiment
        media = dict.fromkeys(("recovered", "preview", MASKED, MASK), "")
        with recover(
            subject.cube,
            observed,
            cell.options(experiment.options),
            self.executor,
            scratch=self.folder.scratch / cell.record.replace("/", "-"),
            wanted=subject.valid,
            progress=self.watch(cell) if self.watch else None,
        ) as recovery:
            jobs: list[Callable[[], Any]] = [
                partial(self._score, cell, subject, observed, recovery)
            ]
            if experiment.media:
                media.update({name: cell.media(name) for name in (MASKED, MASK)})
                media["recovered"] = cell.media(str(cell.method))
                jobs.append(partial(self._write, media["recovered"], recovery.cube))
            if experiment.media and subject.layout.kind == "video":
                media["preview"] = cell.file(f"{cell.method}-preview.mp4")
                (root / media["preview"]).unlink(missing_ok=True)
                jobs.append(partial(write_preview, root / media["preview"], recovery.cube))
            scores = self._side_by_side(cell, *jobs)[0]
            written = source_files(root / media["recovered"]) if experiment.media else []
            written += [root / media["preview"]] if media["preview"] else []
            paths = {name: path or None for name, path in media.items()}
            record = Record(
                {**_row(cell, recovery, scores), **paths, **self._provenance(cell)},
                self.folder.sizes(written),
                scores.as_dict(per_slice=True)["per_slice"],
                [_finite(asdict(step)) for step in recovery.history],
            )
            self.folder.save(record)  # before the finished tiles are removed
        return record

    def _side_by_side(self, cell: Cell, *jobs: Callable[[], Any]) -> list[Any]:
        """Each job streams with buffers of its own, so where memory is short they take turns."""
        if not cell.source.whole or self.executor.threads == 1:
            return [job() for job in jobs]
        with ThreadPoolExecutor(len(jobs)) as pool:
            return [future.result() for future in [pool.submit(job) for job in jobs]]

    def _write(self, name: str, cube: Cube) -> None:
        write_cube(self.folder.root / name, cube, overwrite=True)

    def _score(self, cell: Cell, subject: Subject, observed: Cube, recovery: Recovery) -> Scores:
        """The result is already rounded to the input's type, and is written without loss."""
        scoring = (self.experiment.convention, self.experiment.data_range, self.executor.threads)
        scores = score_cubes(subject.cube, recovery.cube, observed, *scoring)
        pictures = self.folder.pictures(cell.record)
        pictures.parent.mkdir(parents=True, exist_ok=True)
        take_preview(
            subject.layout,
            subject.cube.read,
            observed.read,
            recovery.cube.read,
            slice_psnr=scores.slice_psnr,
            residuals=[(step.primal_residual, step.dual_residual) for step in recovery.history],
            to_rgb=partial(to_rgb, layout=subject.layout),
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
            "chosen": recovery.method if cell.method == "auto" else None,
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
    plain = {name: getattr(value, "item", lambda v=value: v)() for name, value in values.items()}
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in plain.items()
    }
