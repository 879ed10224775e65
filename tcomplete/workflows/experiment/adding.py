"""Adding a result that was made elsewhere to a cell of a result folder."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.parallel import available_threads
from tcomplete.solvers.catalog import METHODS
from tcomplete.workflows.experiment import identity
from tcomplete.workflows.experiment.batch import BatchOutcome
from tcomplete.workflows.experiment.cell_writer import CellWriter
from tcomplete.workflows.experiment.external import as_recovery
from tcomplete.workflows.experiment.listing import scored_on
from tcomplete.workflows.experiment.loading import LoadedInput
from tcomplete.workflows.experiment.plan import AddedFile, Cell, Listener
from tcomplete.workflows.experiment.recorded_input import recorded_input
from tcomplete.workflows.experiment.reporting import report
from tcomplete.workflows.results import ResultFolder, Row
from tcomplete.workflows.scoring import open_result, result_values

_MOST_SHOWN = 8


@dataclass(frozen=True)
class Addition:
    result: Path
    name: str
    input: str | None = None  # These three choose the cell, where the folder has several.
    sr: float | None = None
    seed: int | None = None
    seconds: float | None = None
    reference: Path | None = None  # These two are for files that are no longer where they were.
    observed: Path | None = None
    var: str | None = None
    axes: str | None = None
    overwrite: bool = False


def add_result(output: Path, addition: Addition, listener: Listener) -> BatchOutcome:
    """The outcome's rows are those of the cell's input and SR, the new one among them."""
    ResultFolder(output).check()
    if not ResultFolder(output).index().runs:
        raise InputError(f"{output}: it holds no results; give the folder of a `tcomplete run`")
    folder = ResultFolder(output.resolve())
    with folder.locked():
        index = folder.index()
        peers = _choose_cell(output, index.runs, addition)
        _check_name(output, addition, peers)
        like = next((row for row in peers if row["mask"]), peers[0])
        new = _score(folder, like, addition, len(index.runs) + 1, listener)
        new |= {name: like[name] for name in ("input", "source", "mask", "masked")}
        replaced = [row for row in peers if row["method"] == addition.name]
        rows = [row for row in index.runs if row not in replaced]
        same_problem = [
            row for row in rows if (row["input"], row["sr"]) == (new["input"], new["sr"])
        ]
        rows.insert(rows.index(same_problem[-1]) + 1 if same_problem else len(rows), new)
        earlier = {*index.earlier, *(row["record"] for row in replaced)} - {new["record"]}
        folder.write_tables(rows, sorted(earlier), index.failures)
        listener.progress("writing the report", 1)
        return BatchOutcome(
            folder, [*same_problem, new], report=report(folder, rows, index.failures)
        )


def _choose_cell(output: Path, rows: list[Row], addition: Addition) -> list[Row]:
    """The rows of the one input, SR and seed that is meant."""
    for field, wanted in (("input", addition.input), ("sr", addition.sr), ("seed", addition.seed)):
        choices = list(dict.fromkeys(row[field] for row in rows))
        shown = ", ".join(map(str, choices[:_MOST_SHOWN])) + ", …" * (len(choices) > _MOST_SHOWN)
        if wanted is None and len(choices) > 1:
            raise InputError(f"{output}: it has several cells; choose with --{field} from: {shown}")
        if wanted is not None:
            rows = [row for row in rows if row[field] == wanted] or [
                row for row in rows if field == "input" and _is_file_of(row, str(wanted))
            ]
        if len({row[field] for row in rows}) != 1:
            raise InputError(f"{output}: no cell has --{field} {wanted}; choose from: {shown}")
    return rows


def _is_file_of(row: Row, text: str) -> bool:
    source = Path(row["source"])
    return text == source.name or Path(text).resolve() == source.resolve()


def _check_name(output: Path, addition: Addition, peers: list[Row]) -> None:
    name = addition.name
    if not name.strip():
        raise InputError("the name is empty; give one with --name")
    if name in METHODS or re.fullmatch(r"\S+:[\w.]+", name):
        raise InputError(f"{name} would pass for a method of `run`; give another --name")
    if not addition.overwrite and any(row["method"] == name for row in peers):
        raise InputError(f"{output}: the cell has {name} already; pass --overwrite or another name")


def _score(
    folder: ResultFolder, like: Row, addition: Addition, scenes: int, listener: Listener
) -> Row:
    stored = next((r.run for r in folder.records() if r.run["record"] == like["record"]), None)
    if stored is None:
        raise InputError(f"{folder.root}: the cell's record is damaged; repeat its `tcomplete run`")
    source = recorded_input(
        folder, stored | {"source": like["source"]}, addition.reference, addition.observed
    )
    path, loaded = addition.result, LoadedInput(source, None)
    observations = loaded.observations(like["sr"], like["seed"])
    own = {name: value for name in ("var", "axes") if (value := getattr(addition, name))}
    result = open_result(path, loaded.decoded, replace(source.reading, **own), strict=bool(own))
    values = result_values(path, result, loaded.decoded, listener.note)
    seconds = math.nan if addition.seconds is None else addition.seconds
    try:
        recovery = as_recovery(values, observations, addition.name, seconds)
    except InputError as problem:
        raise InputError(f"{path}: {str(problem).removeprefix(f'{path}: ')}") from problem
    method = AddedFile(addition.name, path.absolute(), identity.content_hash(path))
    cell = Cell(source, like["sr"], like["seed"], method)
    row = (
        CellWriter(folder, bool(like["mask"]), available_threads(), scenes)
        .write(cell, observations, recovery)
        .run
    )
    if scored_on(row) != scored_on(like):
        listener.warn(
            f"the version that ran this cell read {like['input']} otherwise, so its scores do "
            "not compare with this one's; repeat its `tcomplete run`"
        )
    for warning in row["warnings"]:
        listener.warn(f"{path}: {warning}")
    for remark in (*result.layout.notes, *row["notes"]):
        listener.note(f"{path}: {remark}")
    return row
