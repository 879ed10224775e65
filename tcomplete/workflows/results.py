"""The result folder, format 1, as docs/batches.md describes it. Later versions must open it."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tcomplete.atomic import STAGING_PREFIX, discard, recover_inside, write_text
from tcomplete.errors import InputError, TcompleteError
from tcomplete.report import tables
from tcomplete.version import __version__

FORMAT = 1
INDEX = "results.json"
PRIVATE = ".tcomplete"  # the lock, scratch files and the report's pictures
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_LONGEST_NAME = 48

Row = dict[str, Any]


@dataclass(frozen=True)
class CellRecord:
    """One finished cell. Its file is written last, so it shows that the media are whole."""

    run: Row
    files: dict[str, int]  # the size of each file of the recovered media
    per_slice: dict[str, list[float | None]]
    history: list[dict[str, float | None]]


class ResultIndex(NamedTuple):
    """What the tables list now."""

    runs: list[Row]
    earlier: list[str]
    failures: list[Row]


@dataclass(frozen=True)
class ResultFolder:
    """Paths in rows and records are relative to `root`, with forward slashes."""

    root: Path

    @property
    def scratch(self) -> Path:
        return self.root / PRIVATE / "scratch"

    def pictures(self, record: str) -> Path:
        """What the report shows of the cell with this record."""
        return (self.root / PRIVATE / "pictures" / record).with_suffix(".npz")

    def inside(self, name: str | None) -> Path | None:
        """The file that a row names, if it is there and in this folder."""
        path = (self.root / (name or "")).resolve()
        return path if name and path.is_relative_to(self.root.resolve()) and path.exists() else None

    def index(self) -> ResultIndex:
        stored = _read_json(self.root / INDEX)
        return ResultIndex(*(stored.get(name) or [] for name in ResultIndex._fields))

    def check(self) -> None:
        """Refuse a folder that holds something else. Nothing is created."""
        nearest = next(path for path in (self.root, *self.root.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: it is a file; give a folder for the results")
        if nearest != self.root:
            return
        index = _read_json(self.root / INDEX)
        ours = "tcomplete" in index or (self.root / PRIVATE).is_dir()
        if ours and index.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"{self.root}: its results have format {index['format']}, and this version "
                f"knows format {FORMAT}; upgrade tcomplete, or choose another folder"
            )
        others = sorted({path.name for path in self.root.iterdir()} - _DESKTOP_LITTER)
        if others and not ours:
            raise InputError(
                f"{self.root}: the folder holds something else ({others[0]}); "
                "choose a new or empty one"
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create the folder, keep other runs out, and clear what a killed one left half done."""
        from filelock import FileLock, Timeout

        (self.root / PRIVATE).mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.root / PRIVATE / "lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise TcompleteError(
                f"{self.root}: another run is writing here; wait for it, or choose another folder"
            ) from None
        try:
            for partial in list(self.root.rglob(f"{STAGING_PREFIX}*")):
                recover_inside(partial.parent)
                discard(partial)
            yield
        finally:
            lock.release()

    def save(self, record: CellRecord) -> None:
        _write_json(self.root / record.run["record"], {"format": FORMAT, **vars(record)})

    def records(self) -> Iterator[CellRecord]:
        """Every finished cell. One whose record is damaged counts as unfinished."""
        for path in sorted(self.root.glob("*/sr*/*.json")):
            with suppress(KeyError, TypeError):
                stored = _read_json(path)
                record = CellRecord(*(stored[name] for name in CellRecord.__dataclass_fields__))
                if record.run["record"] == path.relative_to(self.root).as_posix():
                    yield record

    def sizes(self, paths: Iterable[Path]) -> dict[str, int]:
        return {path.relative_to(self.root).as_posix(): path.stat().st_size for path in paths}

    def has_media(self, record: CellRecord) -> bool:
        try:
            found = self.sizes(self.root / name for name in record.files)
        except OSError:
            return False
        return bool(found) and found == record.files

    def write_tables(self, rows: list[Row], earlier: list[str], failures: list[Row]) -> None:
        summary = tables.summarize(rows)
        index = {"runs": rows, "failures": failures, "earlier": earlier}
        _write_json(self.root / INDEX, {"format": FORMAT, "tcomplete": __version__, **index})
        write_text(self.root / "results.csv", tables.to_csv(rows))
        write_text(self.root / "results.md", tables.to_markdown(summary))
        write_text(self.root / "results.tex", tables.to_latex(summary))


def safe_name(name: str, *identity: object) -> str:
    """A name that any file system takes, and that differs whenever the identity does."""
    digest = hashlib.sha256(json.dumps([name, *identity], sort_keys=True).encode()).hexdigest()
    readable = re.sub(r"[^\w-]+", "_", name)[:_LONGEST_NAME].strip("-_") or "input"
    return f"{readable}-{digest[:10]}"


def _read_json(path: Path) -> dict[str, Any]:
    """The object in a file; an empty one where there is none."""
    try:
        value = json.loads(path.read_bytes())
    except (FileNotFoundError, IsADirectoryError, ValueError):
        return {}
    return value if isinstance(value, dict) else {}


def _write_json(path: Path, value: dict[str, Any]) -> None:
    write_text(path, json.dumps(value, indent=1, allow_nan=False) + "\n")
