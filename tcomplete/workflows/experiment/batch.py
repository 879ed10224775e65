"""Running an experiment into a result folder, resuming what the folder already holds."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path

from tcomplete.media.options import split_variable
from tcomplete.solvers.catalog import find_method
from tcomplete.workflows.execution.cluster import open_executor
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.resources import Resources
from tcomplete.workflows.execution.result import OnProgress
from tcomplete.workflows.execution.storage.scratch import COPY_SUFFIX
from tcomplete.workflows.experiment import identity
from tcomplete.workflows.experiment.cell import CellRunner
from tcomplete.workflows.experiment.cell_writer import MASK, MASKED, CellWriter
from tcomplete.workflows.experiment.listing import list_rows
from tcomplete.workflows.experiment.loading import load
from tcomplete.workflows.experiment.plan import (
    Cell,
    CheckedInput,
    Experiment,
    Listener,
    unsupported,
)
from tcomplete.workflows.experiment.reporting import report
from tcomplete.workflows.experiment.sources import InputChecker
from tcomplete.workflows.failures import explain
from tcomplete.workflows.results import CellRecord, ResultFolder, Row


@dataclass
class BatchOutcome:
    folder: ResultFolder
    rows: list[Row] = field(default_factory=list)  # of this experiment; the folder may list more
    failures: list[Row] = field(default_factory=list)
    report: list[Path] = field(default_factory=list)  # the page, then a before-and-after picture


def run_experiment(
    experiment: Experiment,
    output: Path,
    resources: Resources,
    listener: Listener,
    afterwards: Callable[[BatchOutcome], None] | None = None,
) -> BatchOutcome:
    """Run every cell that is not finished. `afterwards` may add to the still locked folder."""
    _check_methods(experiment, listener)
    ResultFolder(output).check()
    folder = ResultFolder(output.resolve())
    with ExitStack() as stack:
        stack.callback(load.cache_clear)
        with open_executor(resources, experiment.options.threads) as executor:
            batch = _Batch(experiment, folder, executor, listener)
            checker = InputChecker(
                experiment, batch.settings, executor, resources.memory, batch.listener
            )
            batch.sources = checker.find(batch.refuse)
            if batch.sources:
                stack.enter_context(folder.locked())
                batch.run()
        load.cache_clear()
        if batch.sources:
            batch.finish()
        if afterwards and batch.outcome.rows:
            afterwards(batch.outcome)
    return batch.outcome


def _check_methods(experiment: Experiment, listener: Listener) -> None:
    asked, solving = experiment.options, experiment.solving
    if solving and not any(options.outliers for options in solving):
        # This refuses --outliers, if it is given: no method would use it.
        find_method(replace(solving[0], outliers=asked.outliers))
    for options in solving:
        find_method(options)
        for name in unsupported(options.method, asked):
            listener.note(f"{options.method} has no --{name} and runs without; its rows say so")


class _Batch:
    def __init__(
        self, experiment: Experiment, folder: ResultFolder, executor: Executor, listener: Listener
    ) -> None:
        self.experiment, self.folder, self.executor = experiment, folder, executor
        # A mask's warning is found before the solve and again by it: each line is said once.
        self.listener = replace(listener, note=cache(listener.note), warn=cache(listener.warn))
        self.settings = identity.shared_settings(experiment)
        self.outcome = BatchOutcome(folder)
        self.sources: list[CheckedInput] = []
        self.refused: set[str] = set()
        self.finished: dict[str, Row] = {}  # by the path of the record
        self.listed: set[str] = set()  # the records that were in the tables before
        self.done = self.total = 0

    def refuse(self, path: Path, problem: Exception) -> None:
        message = explain(problem)
        self.refused.add(str(path.absolute()))
        self._fail(path, message if path.name in message else f"{path}: {message}")

    def run(self) -> None:
        self.listed = {row["record"] for row in self.folder.index().runs}
        tasks = self._unfinished()
        self.total = sum(bool(cell.method) for cell in tasks)
        if kept := len(self._cells()) - self.total:
            self.listener.note(f"resuming: {kept} of {kept + self.total} runs are already finished")
        if earlier := len(self.finished) - len(self._write_tables()):
            self.listener.warn(
                f"{earlier} earlier result(s) had other settings, code or input: their files "
                "are kept, and results.json names them under 'earlier', but the tables omit them"
            )
        self.executor.check_shared(self.folder.root, *self._files())
        try:
            for cell, result in self._execute(tasks):
                self._collect(cell, result)
        finally:
            for copy in self.folder.scratch.glob(f"*{COPY_SUFFIX}"):
                copy.unlink()
            with suppress(OSError):  # finished tiles stay, for the next run
                self.folder.scratch.rmdir()

    def finish(self) -> None:
        rows, asked = self._write_tables(), {cell.record: cell for cell in self._cells()}
        self.outcome.rows = [row for row in rows if row["record"] in asked]
        for row in self.outcome.rows:
            self._show_messages(asked[row["record"]], row)
        if not rows:
            return
        self.listener.progress("writing the report", 1)
        experiment, failures = self.experiment, self.outcome.failures
        self.outcome.report = report(
            self.folder, rows, failures, experiment.title, experiment.remarks
        )

    def _files(self) -> list[Path]:
        """The files that workers must be able to read."""
        named = [path for s in self.sources for path in (s.path, s.mask and s.mask.path) if path]
        code = [own.module for own in self.experiment.own_methods if isinstance(own.module, Path)]
        return [*dict.fromkeys(split_variable(path)[0] for path in named), *code]

    def _cells(self) -> list[Cell]:
        return [
            Cell(source, sr, seed, method)
            for source in self.sources
            for sr, seed, method in product(
                source.srs, self.experiment.seeds, self.experiment.methods
            )
        ]

    def _unfinished(self) -> list[Cell]:
        """The tasks left to do, each mask before its methods."""
        with_media = set()
        for record in self.folder.records():
            row = self.finished[record.run["record"]] = record.run
            if self.folder.has_media(record):
                with_media.add(row["record"])
            else:
                row.update(recovered=None, preview=None, masked=None, mask=None)
        media, tasks = self.experiment.media, []
        for cell in self._cells():
            shared = [self.folder.root / cell.media(name) for name in (MASK, MASKED)]
            if media and not all(path.exists() for path in shared):
                tasks.append(replace(cell, method=None))
            if cell.record not in (with_media if media else self.finished):
                tasks.append(cell)
        return list({task.record: task for task in tasks}.values())

    def _execute(self, tasks: list[Cell]) -> Iterator[tuple[Cell, CellRecord | str | None]]:
        """Workers take whole cells of inputs that fit their memory, and tiles of the others."""
        executor = self.executor
        scenes = len(self._cells()) // len(self.experiment.seeds)
        writer = CellWriter(self.folder, self.experiment.media, executor.threads, scenes)
        here = CellRunner(self.experiment, writer, executor, self._watch)
        share_cells = executor.distributed and (self.total > 1 or not self.experiment.solving)
        if for_workers := [cell for cell in tasks if share_cells and cell.source.whole]:
            alone = Executor(executor.threads, executor.memory)
            self.listener.progress("waiting for the workers", 0)
            yield from executor.map_unordered(
                replace(here, executor=alone, watch=None), for_workers
            )
        for cell in tasks:
            if not (share_cells and cell.source.whole):
                self._watch(cell)(0)
                yield cell, here(cell)

    def _watch(self, cell: Cell) -> OnProgress:
        label, total = str(cell), max(self.total, 1)
        return lambda fraction: self.listener.progress(label, (self.done + fraction) / total)

    def _collect(self, cell: Cell, result: CellRecord | str | None) -> None:
        if isinstance(result, str):
            self._fail(cell.source.path, f"{cell}: {result}")
        elif result:
            self.finished[cell.record] = result.run
            self._show_messages(cell, result.run)
            self._write_tables()
        self.done += bool(cell.method)
        self._watch(cell)(0)

    def _show_messages(self, cell: Cell, row: Row) -> None:
        for warning in row["warnings"]:
            self.listener.warn(f"{cell}: {warning}")
        for remark in row["notes"]:
            self.listener.note(f"{cell.source.name}: {remark}")

    def _fail(self, path: Path, message: str) -> None:
        self.outcome.failures.append({"input": str(path), "error": message})
        self.listener.error(message)

    def _write_tables(self) -> list[Row]:
        finished = self.finished.values()
        rows = list_rows(finished, self.listed, self._cells(), self.refused, self.settings)
        earlier = sorted(self.finished.keys() - {row["record"] for row in rows})
        self.folder.write_tables(rows, earlier, self.outcome.failures)
        return rows
