"""The work of one cell, in whichever process runs it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

from tcomplete.solvers.api import precompile
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.recover import recover
from tcomplete.workflows.execution.result import OnProgress
from tcomplete.workflows.experiment.keeping import Keeper
from tcomplete.workflows.experiment.outside import run_own
from tcomplete.workflows.experiment.own_method import OwnMethod
from tcomplete.workflows.experiment.plan import Cell, Experiment
from tcomplete.workflows.experiment.subject import Trial, load
from tcomplete.workflows.failures import explain
from tcomplete.workflows.results import CellRecord


@dataclass(frozen=True)
class CellRunner:
    """A task for an executor. It gives the cell's record, the cause of its failure, or nothing."""

    experiment: Experiment
    keeper: Keeper
    executor: Executor  # for the tiles of one cell
    watch: Callable[[Cell], OnProgress] | None = None

    def __call__(self, cell: Cell) -> CellRecord | str | None:
        folder, whole = self.keeper.folder, cell.source.whole
        try:
            trial = load(cell.source, None if whole else folder.scratch).trial(cell.sr, cell.seed)
            (folder.root / cell.record).parent.mkdir(parents=True, exist_ok=True)
            if cell.method:
                return self._recover(cell, trial)
            # Loading a solver keeps one core busy and the writers free to use the other.
            first = [partial(precompile, options) for options in self.experiment.solving[:whole]]
            self.keeper.keep_mask(cell, trial, *first)
        except Exception as problem:
            return explain(problem)
        return None

    def _recover(self, cell: Cell, trial: Trial) -> CellRecord:
        reports = cell.source.whole and self.watch  # This process will write the report.
        early = [partial(import_module, "tcomplete.report.page")] if reports else []
        if isinstance(cell.method, OwnMethod):
            recovery = run_own(cell.method, trial, self.executor.memory)
            return self.keeper.keep(cell, trial, recovery, *early)
        with recover(
            trial.given,
            trial.observed,
            replace(self.experiment.options, method=str(cell.method), seed=cell.seed),
            self.executor,
            scratch=self.keeper.folder.scratch / cell.record.replace("/", "-"),
            wanted=trial.subject.valid,
            progress=self.watch(cell) if self.watch else None,
        ) as recovery:
            # The record is saved in here, because leaving removes the finished tiles.
            return self.keeper.keep(cell, trial, recovery, *early)
