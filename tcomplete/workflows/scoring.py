"""Scoring one cube against another, the same way for an experiment as for two files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.media import ReadOptions, decode, open_cube, physical, reopen
from tcomplete.media.axes import axes_to_write
from tcomplete.media.coding.decoding import Decoded
from tcomplete.media.cube import Cube, Layout, format_shape
from tcomplete.metrics.api import score_windows
from tcomplete.metrics.peak import fixed_peak, offset_hints, peak_of_values
from tcomplete.metrics.scores import Scores
from tcomplete.workflows.user_mask import UserMask

Note = Callable[[str], None]


class Peak(NamedTuple):
    value: float
    hints: tuple[str, ...] = ()


def choose_peak(layout: Layout, low: float, high: float, given: float | None = None) -> Peak:
    """The peak that scoring takes for physical values of this layout, between these extremes."""
    if fixed := given or fixed_peak(layout.dtype, layout.peak, _is_video(layout)):
        return Peak(fixed)
    return Peak(peak_of_values(low, high), offset_hints(low, high))


def as_reference(values: Cube, valid: Cube | None) -> Cube:
    """The values, read as NaN where they are not valid. The layout keeps their own type."""
    if valid is None:
        return values
    blank = np.array(np.nan, np.result_type(values.layout.dtype, np.float32))
    return Cube(values.layout, lambda at: np.where(valid.read(at), values.read(at), blank))


def score_cubes(
    reference: Cube,
    result: Cube,
    observed: Cube | None,
    convention: str,
    data_range: float | None,
    threads: int | None = None,
) -> Scores:
    """Both hold physical values, and the reference NaN where it has none."""
    layout = reference.layout
    return score_windows(
        layout.shape,
        layout.dtype,
        reference.read,
        result.read,
        convention=convention,
        data_range=data_range,
        video=_is_video(layout),
        peak=layout.peak,
        observed=observed.read if observed else None,
        threads=threads,
    )


def score_files(
    reference: Path,
    result: Path,
    given_mask: UserMask | None,
    reading: ReadOptions,
    convention: str,
    data_range: float | None,
    note: Note,
) -> Scores:
    source = open_cube(reference, reading)
    truth = decode(source)
    estimate = open_result(result, truth, reading)
    mask = given_mask.observed(source.layout, reading) if given_mask else None
    mask_path = given_mask.path if given_mask else None
    for path, cube in ((reference, source), (result, estimate.source), (mask_path, mask)):
        for remark in cube.layout.notes if cube else ():
            note(f"{path}: {remark}")
    values, valid = truth.values, truth.valid if truth.may_have_gaps else None
    if borrowed := _borrow_scales(truth, estimate.stored):
        note(f"{reference}: it states no scale, and is read with the result's")
        values = borrowed
    return score_cubes(
        as_reference(values, valid),
        result_values(result, estimate, truth, note),
        mask and truth.select(mask),
        convention,
        data_range,
    )


def open_result(path: Path, truth: Decoded, reading: ReadOptions, strict: bool = False) -> Decoded:
    """The measurements in a file that holds either the selected part of the reference or all.

    Unless `strict`, the variable and axes of `reading` may be meant for the reference alone.
    """
    cube = _open_alike(path, truth, reading, strict)
    colors = cube.layout.color, truth.layout.color
    if set(colors) == {"rgb", "yuv"}:
        raise InputError(
            f"{path}: it holds {colors[0].upper()} and the reference {colors[1].upper()}; "
            "convert one, or leave out --color to compare luma"
        )
    # The reference alone says which layers are ancillary, and whether alpha is a mask.
    whole = cube.layout.shape == truth.source.layout.shape
    coding = replace(cube.layout.coding, ancillary_slices=(), ancillary_channels=(), alpha=False)
    plain = decode(replace(cube, layout=replace(cube.layout, coding=coding)))
    if not whole:
        return plain
    return replace(plain, selection=truth.selection, layout=truth.selection.layout(plain.layout))


def result_values(path: Path, result: Decoded, truth: Decoded, note: Note) -> Cube:
    """The result's physical values, with a note on whatever is in doubt about them."""
    if unfilled := result.may_have_gaps and _count_unfilled(result, truth):
        note(f"{path}: {unfilled:,} entries are marked as gaps, and are scored by their numbers")
    if borrowed := _borrow_scales(result, truth.stored):
        note(f"{path}: it states no scale, and is read with the reference's")
    return borrowed or result.values


def _count_unfilled(result: Decoded, truth: Decoded) -> int:
    """The entries that only the result marks as gaps. NaN is left for scoring to refuse."""

    def count(window: Box) -> int:
        numbers = result.stored.read(window)
        gaps = result.gaps(numbers, window) & np.isfinite(numbers)
        return int(np.count_nonzero(gaps & truth.valid.read(window))) if gaps.any() else 0

    return sum(map(count, result.stored.windows()))


def _borrow_scales(plain: Decoded, scaled: Cube) -> Cube | None:
    """`plain` under the other's scales, if it states none and holds the other's stored numbers.

    A format without scales, such as .npy, may have been given either kind of number.
    """
    values = physical(scaled)
    if values is scaled or plain.values is not plain.stored:
        return None
    for window in scaled.windows():
        own = plain.stored.read(window).astype(float)
        distances = np.abs([own - cube.read(window) for cube in (scaled, values)])
        usable = plain.valid.read(window) & np.isfinite(distances[0])
        if usable.any():
            from_stored, from_values = np.median(distances[:, usable], axis=1)
            layout = replace(plain.layout, coding=scaled.layout.coding)
            return physical(Cube(layout, plain.stored.fetch)) if from_stored < from_values else None
    return None


def _open_alike(path: Path, truth: Decoded, reading: ReadOptions, strict: bool) -> Cube:
    source = truth.source.layout
    part = replace(reading, frames=None, crop=None)
    orders = (axes_to_write(source, matlab=True), axes_to_write(source))
    variables = (reading.var,) if strict else (reading.var, None)
    readings = [
        replace(base, var=var, axes=axes)
        for base in (part, reading)
        for axes in (reading.axes, *(() if strict and reading.axes else (None, *orders)))
        for var in variables
    ]
    attempts = [partial(open_cube, path, attempt) for attempt in dict.fromkeys(readings)]
    if not strict:
        attempts.insert(1, partial(reopen, path, source))  # as `run` would have written it
    shapes, problems = [], []
    for attempt in attempts:
        try:
            cube = attempt()
        except InputError as problem:
            problems.append(problem)
            continue
        if cube.layout.shape in (source.shape, truth.layout.shape):
            return cube
        shapes.append(cube.layout.shape)
    if not shapes:
        raise problems[0]
    raise InputError(
        f"{path}: it is {_size(shapes[0])} and the reference {_size(source.shape)}; "
        "select the same part of the reference with --frames, --crop or --color"
    )


def _is_video(layout: Layout) -> bool | None:
    return {"video": True, "bands": False}.get(layout.kind)


def _size(shape: tuple[int, ...]) -> str:
    return format_shape(shape if shape[3] > 1 else shape[:3])
