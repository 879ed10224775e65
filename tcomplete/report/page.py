"""report.html: one file that needs no network, with its figures beside it as PNG files."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.report import tables
from tcomplete.report.canvas import colors_of
from tcomplete.report.preview import Preview
from tcomplete.report.scene import SceneComparison
from tcomplete.report.tables import Row, printable
from tcomplete.report.templating import write_page

_PICTURE_BYTES = 2_600_000  # shared by all scenes
_FEW_SCENES = 12  # beyond this, each input is pictured at one SR only
_MOST_SCENES = 40

Cells = list[tuple[Row, Path]]


def write_report(
    folder: Path,
    rows: Sequence[Row],
    previews: Sequence[Path | None],
    *,
    title: str | None = None,
    notes: Sequence[str] = (),
    failures: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
) -> list[Path]:
    """Write the page and its figures, given a stored preview or None for each row.

    Returns the page's path and then the figures', of which the first is a before-and-after.
    """
    groups, omissions = _choose_scenes(rows, previews)
    colors = colors_of(row["method"] for row in rows)
    files, scenes = [folder / "report.html"], []
    stems: set[str] = set()
    for cells in groups:
        if not (scene := _load(cells)):
            omissions.append(f"{cells[0][0]['input']} has no pictures: its previews are damaged.")
            continue
        (folder / "figures").mkdir(exist_ok=True)
        stem = folder / "figures" / _unused_stem(cells[0][0], stems)
        paths, plots = scene.save_figures(stem, colors, large=len(groups) <= _FEW_SCENES)
        files += paths
        scenes.append(scene.describe(_PICTURE_BYTES // len(groups)) | {"plots": plots})

    warnings = dict.fromkeys(
        f"{row['input']}, {row['method']}: {warning}"
        for row in rows
        for warning in row.get("warnings") or ()
    )
    inputs = len({row["input"] for row in rows})
    write_page(
        files[0],
        "report.html",
        title=title or "Completion report",
        counts={"input": inputs, "method": len(colors), "run": len(rows)},
        overview=tables.average_inputs(rows) if inputs > 1 else None,
        table=tables.summarize(rows),
        scenes=scenes,
        colors=colors,
        failures=failures,
        warnings=list(warnings),
        notes=notes,
        omissions=omissions,
        settings=settings or {},
    )
    return files


def _choose_scenes(
    rows: Sequence[Row], previews: Sequence[Path | None]
) -> tuple[list[Cells], list[str]]:
    """The cells of each input and SR that gets pictures, and sentences on what does not."""
    inputs: dict[str, dict[float, Cells]] = {}
    for row, preview in zip(rows, previews, strict=True):
        if preview:
            cells = inputs.setdefault(row["input"], {}).setdefault(row["sr"], [])
            if not cells or cells[0][0]["seed"] == row["seed"]:
                cells.append((row, preview))
    groups = [cells for rates in inputs.values() for cells in rates.values()]
    omissions = []
    if len(groups) > max(_FEW_SCENES, len(inputs)):
        groups = [rates[sorted(rates)[(len(rates) - 1) // 2]] for rates in inputs.values()]
        omissions.append("To keep this page small, each input is pictured at its middle SR only.")
    if len(groups) > _MOST_SCENES:
        omissions.append(f"Only the first {_MOST_SCENES} inputs are pictured.")
    return groups[:_MOST_SCENES], omissions


def _load(cells: Cells) -> SceneComparison | None:
    """The scene, without the methods whose preview is lost: their scores are still worth a page."""
    previews = {}
    for row, path in cells:
        with suppress(InputError):
            previews[row["method"]] = Preview.load(path)
    # Another version may have pictured other slices, which the slider could not line up.
    views = [(preview.shape, preview.key_slice) for preview in previews.values()]
    previews = {name: p for name, p in previews.items() if (p.shape, p.key_slice) == views[-1]}
    rows = {row["method"]: row for row, _ in cells if row["method"] in previews}
    return SceneComparison(rows, previews) if previews else None


def _unused_stem(row: Row, taken: set[str]) -> str:
    """A file name that is safe everywhere, also where case is ignored."""
    name = re.sub(r"[^\w.-]+", "_", printable(row["input"])).strip("._-")[:50] or "input"
    stem, copy = f"{name}-sr{row['sr']:g}", 1
    while stem.casefold() in taken:
        copy += 1
        stem = f"{name}-{copy}-sr{row['sr']:g}"
    taken.add(stem.casefold())
    return stem
