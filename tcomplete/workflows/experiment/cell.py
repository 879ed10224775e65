"""The work of one cell, in whichever process runs it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

from tcomplete.solvers.api import precompile
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.recover import recover
from tcomplete.workflows.execution.result import OnProgress
from tcomplete.workflows.experiment.cell_writer import CellWriter
from tcomplete.workflows.experiment.external import run_own
from tcomplete.workflows.experiment.loading import Observations, load
from tcomplete.workflows.experiment.own_method import OwnMethod
from tcomplete.workflows.experiment.plan import Cell, Experiment
from tcomplete.workflows.failures import explain
from tcomplete.workflows.results import CellRecord


@dataclass(frozen=True)
class CellRunner:
    """A task for an executor. It gives the cell's record, the cause of its failure, or nothing."""

    experiment: Experiment
    writer: CellWriter
    executor: Executor  # for the tiles of one cell
    watch: Callable[[Cell], OnProgress] | None = None

    def __call__(self, cell: Cell) -> CellRecord | str | None:
        folder, whole = self.writer.folder, cell.source.whole
        try:
            observations = load(cell.source, None if whole else folder.scratch).observations(
                cell.sr, cell.seed
            )
            (folder.root / cell.record).parent.mkdir(parents=True, exist_ok=True)
            if cell.method:
                return self._recover(cell, observations)
            # Loading a solver keeps one core busy and the writers free to use the other.
            first = [partial(precompile, options) for options in self.experiment.solving[:whole]]
            self.writer.write_mask(cell, observations, *first)
        except Exception as problem:
            return explain(problem)
        return None

    def _recover(self, cell: Cell, observations: Observations) -> CellRecord:
        reports = cell.source.whole and self.watch  # This process will write the report.
        early = [partial(import_module, "tcomplete.report.page")] if reports else []
        if isinstance(cell.method, OwnMethod):
            recovery = run_own(cell.method, observations, self.executor.memory)
            return self.writer.write(cell, observations, recovery, *early)
        with recover(
            observations.given,
            observations.observed,
            replace(self.experiment.options_for(str(cell.method)), seed=cell.seed),
            self.executor,
            scratch=self.writer.folder.scratch / cell.record.replace("/", "-"),
            wanted=observations.loaded.valid,
            progress=self.watch(cell) if self.watch else None,
        ) as recovery:
            # The record is saved in here, because leaving removes the finished tiles.
            return self.writer.write(cell, observations, recovery, *early)
