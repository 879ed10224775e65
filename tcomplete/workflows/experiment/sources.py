"""Finding the data sets of an experiment and checking each, before anything is written."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from tcomplete import masks
from tcomplete.errors import InputError
from tcomplete.media import as_unsubsampled, decode, find_datasets, lossless_suffix, open_cube
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.cube import Layout
from tcomplete.media.options import split_variable
from tcomplete.solvers.api import find_warnings
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.recover import fits, may_be_cut
from tcomplete.workflows.execution.storage.store import CHUNK
from tcomplete.workflows.experiment import identity
from tcomplete.workflows.experiment.external import own_fits
from tcomplete.workflows.experiment.loading import load
from tcomplete.workflows.experiment.plan import (
    Cell,
    CheckedInput,
    Experiment,
    Input,
    Listener,
    Settings,
)
from tcomplete.workflows.results import PRIVATE, safe_name


class InputChecker:
    """Turns inputs into sources. A bad one goes to `fail`, and the others go on."""

    def __init__(
        self,
        experiment: Experiment,
        settings: Settings,
        executor: Executor,
        memory: int | None,
        listener: Listener,
    ) -> None:
        self.experiment, self.settings, self.executor = experiment, settings, executor
        self.memory, self.listener = memory, listener
        self._copies: Counter[str] = Counter()

    def find(self, fail: Callable[[Path, Exception], None]) -> list[CheckedInput]:
        datasets: dict[Path, Input] = {}
        for given in self.experiment.inputs:
            try:
                for path in _datasets(given.path):
                    datasets.setdefault(path.resolve(), replace(given, path=path))
            except Exception as problem:
                fail(given.path, problem)
        sources = []
        for done, dataset in enumerate(datasets.values()):
            self.listener.progress(f"checking {dataset.path.name}", done / len(datasets))
            try:
                sources.append(self._check(self._describe(dataset)))
            except Exception as problem:
                fail(dataset.path, problem)
        return sources

    def _describe(self, dataset: Input) -> CheckedInput:
        experiment, executor = self.experiment, self.executor
        variable = split_variable(dataset.path)[1]
        reading = replace(dataset.reading, var=variable or dataset.reading.var)
        cube = open_cube(dataset.path, reading)
        layout = decode(cube).layout
        name = dataset.name or layout.name + (f":{variable}" if variable else "")
        if not experiment.mask:
            masks.check(layout.shape, min(experiment.srs), experiment.pattern)
        self._check_corruption(dataset.path, layout)
        fitting = [fits(layout, options, executor) for options in experiment.solving]
        if experiment.own_methods:
            fitting.append(own_fits(layout, executor.memory))
        # A limit changes the results only of an input that it can cut into tiles.
        plain = replace(experiment.options, outliers=False, noise=None)
        memory = self.memory if may_be_cut(layout, plain, executor) or not all(fitting) else None
        settings = {**self.settings, **asdict(reading), "memory": memory}
        stamp, sha256 = identity.stamp(dataset.path), identity.content_hash(dataset.path)
        folder = safe_name(name, sha256, settings)
        self._copies[folder] += 1
        if self._copies[folder] > 1:
            folder += f"-{self._copies[folder]}"
        return CheckedInput(
            name=name,
            path=dataset.path.absolute(),
            reading=reading,
            sha256=sha256,
            stamp=stamp,
            pattern=experiment.pattern,
            mask=experiment.mask and replace(experiment.mask, path=experiment.mask.path.absolute()),
            corruption=experiment.corruption,
            whole=all(fitting),
            suffix=lossless_suffix(as_unsubsampled(cube.layout)),
            folder=folder,
            settings=settings,
            srs=experiment.srs,
        )

    def _check_corruption(self, path: Path, layout: Layout) -> None:
        corruption, scales = self.experiment.corruption, Scaling.of(layout).scales
        if corruption and layout.coding.categorical:
            raise InputError(f"{path}: it holds classes; leave out --add-outliers and --add-noise")
        step = 1 if scales is None else float(abs(scales).min())
        largest = np.max(corruption.noise or 0)
        if largest and layout.dtype.kind != "f" and largest < step / 2:
            self.listener.warn(
                f"{path}: its values lie {step:g} apart, so most of --add-noise "
                f"{largest:g} is rounded away; SIGMA is in the data's unit"
            )

    def _check(self, source: CheckedInput) -> CheckedInput:
        """Read it through, and see that every mask leaves something to work from."""
        experiment, loaded = self.experiment, load(source, None)
        draws = [(sr, seed) for sr in source.srs for seed in experiment.seeds]
        # A pattern always keeps an entry, so only gaps or the user's mask can leave none.
        for sr, seed in draws if loaded.valid else draws[:1]:
            mask = loaded.observed(sr, seed)
            if not any(mask.read(window).any() for window in mask.windows(CHUNK)):
                remedy = (
                    f"{given.path} must be set "
                    + ("on the gaps only" if given.marks_gaps else "where entries are kept")
                    if (given := experiment.mask)
                    else f"at SR {sr:g} all that are kept are NaN or nodata"
                )
                raise InputError(f"{source.path}: no entry is observed; {remedy}")
        mask = loaded.observed(*draws[0])
        if source.mask:
            kept = sum(int(mask.read(window).sum()) for window in mask.windows(CHUNK))
            source = replace(source, srs=(float(f"{kept / math.prod(mask.layout.shape):.6g}"),))
        for options in experiment.solving if source.whole else ():
            cell = Cell(source, source.srs[0], experiment.seeds[0], options.method)
            for warning in find_warnings(loaded.observations(*draws[0]).observed.read(), options):
                self.listener.warn(f"{cell}: {warning}")
        for remark in loaded.notes:
            self.listener.note(f"{source.name}: {remark}")
        return source


def _datasets(given: Path) -> list[Path]:
    """Results kept inside a folder of data sets are not data sets of the next run."""
    if split_variable(given)[1]:
        return [given]
    found = [
        path
        for path in find_datasets(given)
        if not any((given / part / PRIVATE).is_dir() for part in path.relative_to(given).parents)
    ]
    if not found:
        raise InputError(f"{given}: it holds only results; name the files to run on")
    return found
