"""Writing a result folder's report from its rows."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from tcomplete.errors import TcompleteError
from tcomplete.workflows.experiment import identity
from tcomplete.workflows.experiment.cell_writer import CellWriter
from tcomplete.workflows.experiment.loading import load
from tcomplete.workflows.experiment.plan import CheckedInput
from tcomplete.workflows.experiment.recorded_input import recorded_input
from tcomplete.workflows.results import CellRecord, ResultFolder, Row
from tcomplete.workflows.scoring import open_result


def report(
    folder: ResultFolder,
    rows: list[Row],
    failures: list[Row],
    title: str | None = None,
    remarks: Sequence[str] = (),
) -> list[Path]:
    """The page, then its figures."""
    from tcomplete.report.page import write_report  # Matplotlib is slow to load

    _restore_pictures(folder, rows)
    pictures = [folder.pictures(row["record"]) for row in rows]
    common = {
        name: value
        for name, value in rows[0]["settings"].items()
        if value and name != "version" and all(r["settings"].get(name) == value for r in rows)
    }
    return write_report(
        folder.root,
        rows,
        [path if path.exists() else None for path in pictures],
        title=title,
        notes=remarks,
        failures=[failure["error"] for failure in failures],
        settings=common | identity.versions(),
    )


def _restore_pictures(folder: ResultFolder, rows: list[Row]) -> None:
    """A folder that was copied without its hidden part gets them again from its media."""
    lost = {row["record"]: row for row in rows if not folder.pictures(row["record"]).exists()}
    writer = CellWriter(folder, media=False, threads=1, scenes=len(rows))
    for record in folder.records() if lost else ():
        if (row := lost.get(record.run["record"])) and folder.has_media(record):
            with suppress(TcompleteError, OSError):  # Without its input, a row has no pictures.
                _redraw(writer, record, recorded_input(folder, row))
    load.cache_clear()


def _redraw(writer: CellWriter, record: CellRecord, source: CheckedInput) -> None:
    row = record.run
    if path := writer.folder.inside(row["recovered"]):
        observations = load(source, None).observations(row["sr"], row["seed"])
        result = open_result(path, observations.loaded.decoded, source.reading).values
        steps = [(step["primal_residual"], step["dual_residual"]) for step in record.history]
        psnr, residuals = (np.array(v, float) for v in (record.per_slice["psnr"], steps))
        writer.write_pictures(row["record"], observations, result, psnr, residuals.tolist())
