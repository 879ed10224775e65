"""Which of a folder's finished cells its tables list, in what order and under what names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import PurePath
from typing import Self

from tcomplete.media.options import ReadOptions
from tcomplete.workflows.experiment.identity import OPTIONAL_SETTINGS
from tcomplete.workflows.experiment.own_method import OwnMethod
from tcomplete.workflows.experiment.plan import Cell, CheckedInput, Settings
from tcomplete.workflows.results import Row

# These settings pose the problem and score it. The others concern only the built-in solvers.
_PROBLEM = {
    *("pattern", "observed_sha256", "observed_var", "missing_sha256", "missing_var"),
    *("add_outliers", "add_noise", "convention", "data_range"),
    *(field.name for field in fields(ReadOptions)),
}


@dataclass(frozen=True)
class _Input:
    """One state of one input, whose rows the tables list."""

    folder: str
    name: str
    path: str
    sha256: str
    settings: Settings

    @classmethod
    def of_source(cls, source: CheckedInput) -> Self:
        return cls(source.folder, source.name, str(source.path), source.sha256, source.settings)

    @classmethod
    def of_row(cls, row: Row, shared: Settings) -> Self:
        settings = row["settings"] | shared
        return cls(_folder(row), row["input"], row["source"], row["sha256"], settings)

    def inherits(self, row: Row) -> bool:
        """Whether a row of another subfolder still compares with those of this one."""
        if (row["input"], row["sha256"]) != (self.name, self.sha256):
            return False
        # With the very same settings, another path is a copy that was run beside this input.
        same = row["source"] == self.path or row["settings"] != self.settings
        return same and _compares(row, self.settings)


def list_rows(
    finished: Iterable[Row],
    listed: set[str],
    asked: Sequence[Cell],
    failed: set[str],
    settings: Settings,
) -> list[Row]:
    """The rows that can be compared: the same settings, and one state of each input and method.

    Inputs of earlier commands keep the rows that were last `listed`, unless they just `failed`.
    """
    rows = sorted(finished, key=lambda row: (row["record"] in listed, row["finished"]))
    current = [*{cell.source.folder: _Input.of_source(cell.source) for cell in asked}.values()]
    gone = failed | {one.path for one in current}
    others = {
        row["source"]: _Input.of_row(row, settings)
        for row in rows
        if _compares(row, settings)
        and row["source"] not in gone
        and not _listed_under(row, current)
    }
    earlier = [*{one.folder: one for one in others.values()}.values()]

    code = {row["code"]: row["code_sha256"] for row in rows if row.get("code")}
    code |= {c.method.source: c.method.sha256 for c in asked if isinstance(c.method, OwnMethod)}
    # A cell of this command takes the place of any other run of it, even if it has failed.
    records = {(c.source.folder, c.sr, c.seed, _asked_method(c)): c.record for c in asked}
    origins = {cell.record: cell.origin for cell in asked}
    cells: dict[tuple[str, float, int, str], tuple[_Input, Row]] = {}
    for stored in rows:
        row: Row = stored | origins.get(stored["record"], {})  # its code may have been moved
        home = _listed_under(row, current) or _listed_under(row, earlier)
        if home and code.get(row.get("code")) == row.get("code_sha256"):
            key = home.folder, row["sr"], row["seed"], _method(row)
            if records.get(key, row["record"]) == row["record"]:
                cells[key] = home, row
    # An earlier version may have decoded the file otherwise, and so scored other values.
    latest = sorted(cells.values(), key=lambda cell: cell[1]["finished"])
    references = {home.folder: scored_on(row) for home, row in latest}
    kept = [(home, row) for home, row in latest if scored_on(row) == references[home.folder]]
    return _arrange(kept, earlier + current, list(map(_asked_method, asked)))


def scored_on(row: Row) -> list[float]:
    """Fields that are equal if two rows were scored against the same values."""
    return [row[name] for name in ("data_range", "ignored", "depth", "channels")]


def _arrange(cells: list[tuple[_Input, Row]], inputs: list[_Input], asked: list[str]) -> list[Row]:
    names = _labels({home.folder: (home.name, home.path) for home, _ in cells})
    own = _labels(
        {row["code"]: (row["method"], row["code"]) for _, row in cells if row.get("code")}
    )
    order = list(dict.fromkeys(asked))

    def place(cell: tuple[_Input, Row]) -> tuple[object, ...]:
        home, row = cell
        rank = order.index(_method(row)) if _method(row) in order else -1
        last = bool(row.get("added"))
        return inputs.index(home), row["sr"], last, rank, _method(row), row["seed"]

    return [
        row
        | {"input": names[home.folder], "source": home.path}
        | {"method": own.get(row.get("code", ""), row["method"])}
        for home, row in sorted(cells, key=place)
    ]


def _listed_under(row: Row, inputs: Iterable[_Input]) -> _Input | None:
    """The input under which a row is listed."""
    fitting = [
        one
        for one in inputs
        if one.inherits(row) or (one.folder == _folder(row) and _compares(row, one.settings))
    ]
    return max(
        fitting,
        key=lambda one: (one.folder == _folder(row), one.path == row["source"]),
        default=None,
    )


def _compares(row: Row, settings: Settings) -> bool:
    """Whether a row belongs in a table with these settings.

    The version never matters, and the solvers' settings do not for a user's own results.
    """
    outside = row.get("code") or row.get("added")
    names = settings.keys() | OPTIONAL_SETTINGS
    names = names & _PROBLEM if outside else names - {"version"}
    return all((row["settings"].get(n) or None) == (settings.get(n) or None) for n in names)


def _method(row: Row) -> str:
    return row.get("code") or row["method"]


def _asked_method(cell: Cell) -> str:
    return cell.origin.get("code", str(cell.method))


def _folder(row: Row) -> str:
    return row["record"].partition("/")[0]


def _labels(inputs: dict[str, tuple[str, str]]) -> dict[str, str]:
    """Each input's name; where several share one, as much of their paths as tells them apart."""
    labels = {}
    for folder, (name, path) in inputs.items():
        parts = PurePath(path).parts
        rivals = [PurePath(at).parts for other, at in inputs.values() if other == name]
        lengths = range(1, max(map(len, rivals)) + 1)
        length = next((n for n in lengths if len({at[-n:] for at in rivals}) == len(rivals)), 0)
        labels[folder] = name if len(rivals) == 1 else PurePath(*parts[-length:]).as_posix()
    taken = list(labels.values())
    return {key: label if taken.count(label) == 1 else key for key, label in labels.items()}
