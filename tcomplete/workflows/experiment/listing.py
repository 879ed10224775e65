"""Which of a folder's finished cells its tables list, in what order and under what names."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

from tcomplete.workflows.experiment.plan import Source
from tcomplete.workflows.results import Row


def list_rows(
    finished: Iterable[Row],
    sources: list[Source],
    failed: set[str],
    settings: dict[str, Any],
    methods: tuple[str, ...],
) -> list[Row]:
    """The rows that can be compared: the same settings, and one state of each input.

    An input of an earlier command stays, as it was last run, unless it has just failed.
    """
    rows = sorted(finished, key=lambda row: row["finished"])
    current = {source.folder: str(source.path) for source in sources}
    latest = {
        row["source"]: _folder(row)
        for row in rows
        if settings.items() <= row["settings"].items()
        and _folder(row) not in current
        and row["source"] not in {*current.values(), *failed}
    }
    paths = {folder: path for path, folder in latest.items()} | current
    rows = [row for row in rows if _folder(row) in paths]
    labels = _labels({_folder(row): (row["input"], paths[_folder(row)]) for row in rows})
    place = {name: index for index, name in enumerate([*paths, *methods])}
    rows.sort(
        key=lambda row: (
            place[_folder(row)],
            row["sr"],
            place.get(row["method"], -1),
            row["method"],
            row["seed"],
        )
    )
    return [{**row, "input": labels[_folder(row)], "source": paths[_folder(row)]} for row in rows]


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
