"""The input behind a finished row, found again from what the row recorded."""

from dataclasses import fields
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media import ReadOptions, as_unsubsampled, lossless_suffix, open_cube
from tcomplete.media.options import split_variable
from tcomplete.workflows.execution.resources import safe_memory
from tcomplete.workflows.experiment import identity
from tcomplete.workflows.experiment.corruption import Corruption, from_setting
from tcomplete.workflows.experiment.external import own_fits
from tcomplete.workflows.experiment.plan import CheckedInput
from tcomplete.workflows.results import ResultFolder, Row
from tcomplete.workflows.user_mask import UserMask


def recorded_input(
    folder: ResultFolder, row: Row, reference: Path | None = None, observed: Path | None = None
) -> CheckedInput:
    """`reference` and `observed` say where the input and the user's mask are now."""
    settings = row["settings"]
    path = reference or _find(folder, Path(row["source"]))
    if not identity.has_content(path, row["sha256"]):
        raise InputError(
            f"{path}: it is not the data that {row['input']} was run on; "
            "give the unchanged input with --reference"
        )
    names = settings.keys() & {field.name for field in fields(ReadOptions)}
    reading = ReadOptions(**{name: settings[name] for name in names})
    layout = open_cube(path, reading).layout
    return CheckedInput(
        name=row["input"],
        path=path.absolute(),
        reading=reading,
        sha256=row["sha256"],
        stamp=identity.stamp(path),
        pattern=row["pattern"],
        mask=_find_mask(folder, row, observed),
        corruption=Corruption(
            *(from_setting(settings.get(f"add_{k}")) for k in ("outliers", "noise"))
        ),
        whole=own_fits(layout, safe_memory()),
        suffix=lossless_suffix(as_unsubsampled(layout)),
        folder=row["record"].partition("/")[0],
        settings=settings,
        srs=(row["sr"],),
    )


def _find(folder: ResultFolder, recorded: Path) -> Path:
    """Where it was, or beside the result folder if the two were moved together."""
    tails = (Path(*recorded.parts[start:]) for start in range(1, len(recorded.parts)))
    for path in (recorded, *(folder.root.parent / tail for tail in (recorded, *tails))):
        if split_variable(path)[0].exists():
            return path
    raise InputError(f"{recorded}: the input is no longer there; give its place with --reference")


def _find_mask(folder: ResultFolder, row: Row, given: Path | None) -> UserMask | None:
    """The user's mask, or the folder's copy of it. A pattern is drawn again."""
    of_gaps = row["settings"].get("missing_sha256")
    expected = of_gaps or row["settings"]["observed_sha256"]
    if given and not (expected and identity.has_content(given, expected)):
        raise InputError(f"{given}: it is not the mask that this cell was run with; leave it out")
    if given or not expected:
        return UserMask(given, bool(of_gaps)) if given else None
    if copy := folder.inside(row["mask"]):
        return UserMask(copy)
    flag = "--missing" if of_gaps else "--observed"
    raise InputError(f"{folder.root}: it keeps no copy of the cell's mask; give it with {flag}")
