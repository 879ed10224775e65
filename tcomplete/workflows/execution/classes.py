"""Filling a map of classes: each class's indicator is filled, and the largest one wins.

A palette may also just colour a quantity. That is filled as numbers, and rounded to those it has.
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
from tcomplete.workflows.execution.result import Piece, Recovery
from tcomplete.workflows.execution.storage.store import CHUNK

FEW_CLASSES = 16
MOST_CLASSES = 256  # each costs as much as a band
# Among classes in no order, about a fifth of the changes are by under a tenth of their number.
SMALL_STEP, MOSTLY = 0.1, 2 / 3


def check_classes(layout: Layout, options: Options) -> None:
    if layout.coding.categorical and (options.uncertainty or not options.keeps_observed):
        raise InputError(
            f"{layout.name}: holds classes, which have no standard error; "
            "leave out --outliers, --noise and --uncertainty"
        )


@dataclass(frozen=True)
class Restated:
    """What is solved in place of a map of classes, and the way back from its result."""

    cube: Cube
    parts: list[Part]
    classes_of: Callable[[np.ndarray], np.ndarray]
    note: str


def restate(cube: Cube, parts: list[Part]) -> Restated:
    layout = cube.layout
    codes = np.empty(0, layout.dtype)
    for values, observed in _blocks(parts):
        codes = np.union1d(codes, values[observed])
    if len(codes) > FEW_CLASSES and _form_a_scale(codes, parts):
        middles = codes[:-1] / 2 + codes[1:] / 2
        return Restated(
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
    return Restated(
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
    return near > MOSTLY * changes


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


def as_classes(recovery: Recovery, cube: Cube, parts: list[Part], restated: Restated) -> Recovery:
    """The recovery of `cube` from that of `restated`, whose errors mean nothing to a user."""

    def piece(part: Part) -> Piece:
        scores = recovery.cube.part(part.window)

        def read(window: Box) -> np.ndarray:
            filled = ~part.observed.read(window) & (
                part.wanted.read(window) if part.wanted else True
            )
            return np.where(
                filled, restated.classes_of(scores.read(window)), part.cube.read(window)
            )

        return Piece(part.window, read)

    plain = replace(recovery, cube=cube, estimated_rmse=None, trials={})
    return replace(plain, notes=(*recovery.notes, restated.note)).with_pieces(
        list(map(piece, parts))
    )
