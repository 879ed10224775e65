"""What an experiment is asked to do, and the cells that this comes to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tcomplete.media.options import ReadOptions
from tcomplete.solvers.catalog import METHODS
from tcomplete.solvers.options import Options
from tcomplete.workflows.experiment.corruption import Corruption
from tcomplete.workflows.experiment.own_method import OwnMethod
from tcomplete.workflows.results import safe_name
from tcomplete.workflows.user_mask import UserMask

Settings = Mapping[str, Any]
"""The `settings` of a row, as they are stored."""


def unsupported(method: str, options: Options) -> dict[str, Any]:
    """Those of `outliers` and `noise` that are asked for and that the method lacks, turned off."""
    row, turned_off = METHODS[method], dict[str, Any]()
    if options.outliers and not row.takes_outliers:
        turned_off["outliers"] = False
    if options.denoises and not row.takes_noise:
        turned_off["noise"] = None
    return turned_off


@dataclass(frozen=True)
class Input:
    path: Path  # one data set, or a folder of them
    reading: ReadOptions = field(default_factory=ReadOptions)
    name: str | None = None  # for the tables, in place of the file's own


@dataclass(frozen=True)
class Experiment:
    inputs: tuple[Input, ...]
    srs: tuple[float, ...] = (0.1,)
    methods: tuple[str | OwnMethod, ...] = ("tnn-c",)
    seeds: tuple[int, ...] = (0,)
    pattern: str = "random"
    mask: UserMask | None = None  # in place of `srs` and `pattern`
    options: Options = field(default_factory=Options)  # each cell sets the method and the seed
    convention: str = "standard"
    data_range: float | None = None
    media: bool = True
    title: str | None = None  # These two are for the report.
    remarks: tuple[str, ...] = ()
    corruption: Corruption = field(default_factory=Corruption)

    @property
    def solving(self) -> list[Options]:
        """The options of each built-in method."""
        return [self.options_for(method) for method in self.methods if isinstance(method, str)]

    def options_for(self, method: str) -> Options:
        return replace(self.options, method=method, **unsupported(method, self.options))

    @property
    def own_methods(self) -> list[OwnMethod]:
        return [method for method in self.methods if isinstance(method, OwnMethod)]


@dataclass(frozen=True)
class Listener:
    """Where a workflow's messages go while it runs."""

    note: Callable[[str], None]
    warn: Callable[[str], None]
    error: Callable[[str], None]
    progress: Callable[[str, float], None]


@dataclass(frozen=True)
class CheckedInput:
    """One checked data set. It names its files and holds no data, so workers can be sent it."""

    name: str
    path: Path
    reading: ReadOptions
    sha256: str
    stamp: tuple[tuple[int, int], ...]  # the size and time of each file when it was hashed
    pattern: str
    mask: UserMask | None
    corruption: Corruption
    whole: bool  # it fits in memory with every method
    suffix: str  # of the media that are written
    folder: str = field(compare=False)  # its own for each content and each choice of settings
    settings: Settings = field(compare=False)
    srs: tuple[float, ...] = field(compare=False)


@dataclass(frozen=True)
class AddedFile:
    """A result that another program made."""

    name: str
    path: Path
    sha256: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Cell:
    """One method on one mask of one data set. Without a method, the writing of that mask."""

    source: CheckedInput
    sr: float
    seed: int
    method: str | OwnMethod | AddedFile | None = None

    def __str__(self) -> str:
        seed = f", seed {self.seed}" if self.seed else ""
        return f"{self.source.name}, SR {self.sr:g}{seed}, {self.method or 'mask'}"

    def file(self, name: str) -> str:
        return f"{self.source.folder}/sr{self.sr!r}-seed{self.seed}/{name}"

    def media(self, stem: str) -> str:
        return self.file(stem + self.source.suffix)

    @property
    def stem(self) -> str:
        """Of its files. Each state of a user's code has its own, so an edit destroys nothing."""
        if isinstance(self.method, OwnMethod):
            return safe_name(str(self.method), self.method.sha256)
        return (
            safe_name(self.method.name) if isinstance(self.method, AddedFile) else str(self.method)
        )

    @property
    def record(self) -> str:
        return self.file(f"{self.stem}.json")

    @property
    def origin(self) -> dict[str, str]:
        """The fields by which a row tells where a result from outside came from."""
        if isinstance(self.method, OwnMethod):
            return {"code": self.method.source, "code_sha256": self.method.sha256}
        if isinstance(self.method, AddedFile):
            return {"added": str(self.method.path), "added_sha256": self.method.sha256}
        return {}
