"""Filling a map of classes: each class's indicator is filled, and the largest one wins.

A palette may also just colour a quantity, which is filled as numbers and rounded to its codes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.media.coding.coders import Indicators
from tcomplete.media.cube import Cube, Layout
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.part import Part
from tcomplete.workflows.execution.result import Recovery, WindowResult
from tcomplete.workflows.execution.storage.store import CHUNK

FEW_CLASSES = 16  # So few codes are always classes, and never steps of a scale.
MOST_CLASSES = 256  # Each class costs as much time and memory as a band.
# The codes form a scale if two thirds of the changes between neighbouring pixels span under a
# tenth of the codes. Among unordered classes, only about a fifth of the changes are that small.
SMALL_STEP, SMALL_STEP_SHARE = 0.1, 2 / 3


def check_classes(layout: Layout, options: Options) -> None:
    if layout.coding.categorical and (options.uncertainty or not options.keeps_observed):
        raise InputError(
            f"{layout.name}: holds classes, which have no standard error; "
            "leave out --outliers, --noise and --uncertainty"
        )


@dataclass(frozen=True)
class ClassEncoding:
    """What is solved in place of a map of classes, and the way back from its result."""

    cube: Cube
    parts: list[Part]
    classes_of: Callable[[np.ndarray], np.ndarray]
    note: str


def encode_classes(cube: Cube, parts: list[Part]) -> ClassEncoding:
    layout = cube.layout
    codes = np.empty(0, layout.dtype)
    for values, observed in _blocks(parts):
        codes = np.union1d(codes, values[observed])
    if len(codes) > FEW_CLASSES and _form_a_scale(codes, parts):
        middles = codes[:-1] / 2 + codes[1:] / 2
        return ClassEncoding(
            _as_quantity(cube),
            [replace(part, cube=_as_quantity(part.cube)) for part in parts],
            lambda values: codes[np.searchsorted(middles, values)],
            f"the {len(codes)} classes are steps of a scale, and each gap gets the nearest step",
        )
    if len(codes) > MOST_CLASSES or layout.shape[3] > 1:
        raise InputError(
            f"{layout.name}: holds {len(codes)} classes, which cannot be averaged, and only one "
            f"layer of up to {MOST_CLASSES} can be filled; use gdal_fillnodata -interp nearest"
        )
    classes = Indicators(codes)
    return ClassEncoding(
        _as_indicators(cube, classes),
        [_indicator_part(part, classes) for part in parts],
        classes.encode,
        f"the values are {len(codes)} classes, and each gap gets the likeliest of them",
    )


def _blocks(parts: list[Part]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for part in parts:
        for window in part.cube.windows(CHUNK):
            yield part.cube.read(window), part.observed.read(window)


def _form_a_scale(codes: np.ndarray, parts: list[Part]) -> bool:
    """Whether neighbours that differ mostly differ little, as in a quantity with a colour ramp."""
    near = changes = 0
    for values, observed in _blocks(parts):
        ranks = np.searchsorted(codes, values)
        for rank, seen in ((ranks, observed), (ranks.swapaxes(0, 1), observed.swapaxes(0, 1))):
            steps = abs(np.diff(rank, axis=0))[seen[1:] & seen[:-1]]
            changes += int(np.count_nonzero(steps))
            near += int(np.count_nonzero((steps > 0) & (steps <= SMALL_STEP * len(codes))))
    return near > SMALL_STEP_SHARE * changes


def _as_quantity(cube: Cube) -> Cube:
    coding = replace(cube.layout.coding, categorical=False)
    return replace(cube, layout=replace(cube.layout, coding=coding))


def _as_indicators(cube: Cube, classes: Indicators) -> Cube:
    layout = cube.layout.undeclared(np.uint8)
    layout = replace(layout, shape=(*layout.shape[:3], len(classes.codes)))
    return Cube(layout, lambda window: classes.decode(cube.read(window)))


def _indicator_part(part: Part, classes: Indicators) -> Part:
    cube = _as_indicators(part.cube, classes)

    def for_each_class(mask: Cube) -> Cube:
        return mask.map(lambda block: block.repeat(len(classes.codes), 3), shape=cube.layout.shape)

    wanted = part.wanted and for_each_class(part.wanted)
    return Part(part.window, cube, for_each_class(part.observed), wanted)


def decode_classes(
    recovery: Recovery, cube: Cube, parts: list[Part], encoding: ClassEncoding
) -> Recovery:
    """Turn filled indicators back into classes. Their errors mean nothing to a user, and go."""

    def piece(part: Part) -> WindowResult:
        scores = recovery.cube.part(part.window)

        def read(window: Box) -> np.ndarray:
            filled = ~part.observed.read(window) & (
                part.wanted.read(window) if part.wanted else True
            )
            return np.where(
                filled, encoding.classes_of(scores.read(window)), part.cube.read(window)
            )

        return WindowResult(part.window, read)

    plain = replace(recovery, cube=cube, estimated_rmse=None, trials={})
    return replace(plain, notes=(*recovery.notes, encoding.note)).with_results(
        list(map(piece, parts))
    )
