"""Scoring one cube against another, the same way for an experiment as for two files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media import ReadOptions, open_cube, open_mask, reopen
from tcomplete.media.cube import Cube, format_shape
from tcomplete.metrics.api import score_windows
from tcomplete.metrics.scores import Scores


def score_cubes(
    reference: Cube,
    result: Cube,
    observed: Cube | None,
    convention: str,
    data_range: float | None,
    threads: int | None = None,
) -> Scores:
    layout = reference.layout
    return score_windows(
        layout.shape,
        layout.dtype,
        reference.read,
        result.read,
        convention=convention,
        data_range=data_range,
        video={"video": True, "bands": False}.get(layout.kind),
        peak=layout.peak,
        nodata=layout.nodata,
        observed=observed.read if observed else None,
        threads=threads,
    )


def score_files(
    reference: Path,
    result: Path,
    observed: Path | None,
    reading: ReadOptions,
    convention: str,
    data_range: float | None,
    note: Callable[[str], None],
) -> Scores:
    truth = open_cube(reference, reading)
    estimate = _open_result(result, truth, reading)
    if {truth.layout.color, estimate.layout.color} == {"rgb", "yuv"}:
        raise InputError(
            f"{result}: it holds {estimate.layout.color.upper()} and the reference "
            f"{truth.layout.color.upper()}; convert one, or leave out --color to compare luma"
        )
    mask = open_mask(observed, truth.layout, reading) if observed else None
    for path, cube in ((reference, truth), (result, estimate), (observed, mask)):
        for remark in cube.layout.notes if cube else ():
            note(f"{path}: {remark}")
    return score_cubes(truth, estimate, mask, convention, data_range)


def _open_result(path: Path, reference: Cube, reading: ReadOptions) -> Cube:
    """Open a result that holds either the selected part of the reference or all of it."""
    part = replace(reading, frames=None, crop=None)
    readings = [part, replace(part, var=None), replace(part, var=None, axes=None)]
    readings += [reading, replace(reading, var=None, axes=None)]
    attempts = [partial(open_cube, path, attempt) for attempt in dict.fromkeys(readings)]
    attempts.insert(1, partial(reopen, path, reference.layout))  # as `run` would have written it
    shapes, problems = [], []
    for attempt in attempts:
        try:
            cube = attempt()
        except InputError as problem:
            problems.append(problem)
            continue
        if cube.layout.shape == reference.layout.shape:
            return cube
        shapes.append(cube.layout.shape)
    if not shapes:
        raise problems[0]
    raise InputError(
        f"{path}: it is {_size(shapes[0])} and the reference {_size(reference.layout.shape)}; "
        "select the same part of the reference with --frames, --crop or --color"
    )


def _size(shape: tuple[int, ...]) -> str:
    return format_shape(shape if shape[3] > 1 else shape[:3])
