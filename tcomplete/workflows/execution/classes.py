"""Filling a map of classes: each class's indicator is filled, and the largest one wins."""

from dataclasses import replace

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.coders import Indicators
from tcomplete.media.cube import Cube, Layout, Window
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.part import Part
from tcomplete.workflows.execution.result import Piece, Recovery
from tcomplete.workflows.execution.storage.store import CHUNK

MOST_CLASSES = 256  # each costs as much as a band


def check_classes(layout: Layout, options: Options) -> None:
    if layout.coding.categorical and (options.uncertainty or not options.keeps_observed):
        raise InputError(
            f"{layout.name}: holds classes, which have no standard error; "
            "leave out --outliers, --noise and --uncertainty"
        )


def find_classes(layout: Layout, parts: list[Part]) -> Indicators:
    found = np.empty(0, layout.dtype)
    for part in parts:
        for window in part.cube.windows(CHUNK):
            found = np.union1d(found, part.cube.read(window)[part.observed.read(window)])
    if len(found) > MOST_CLASSES or layout.shape[3] > 1:
        raise InputError(
            f"{layout.name}: holds {len(found)} classes, which cannot be averaged, and only one "
            f"layer of up to {MOST_CLASSES} can be filled; use gdal_fillnodata -interp nearest"
        )
    return Indicators(found)


def as_indicators(cube: Cube, classes: Indicators) -> Cube:
    layout = cube.layout.undeclared(np.uint8)
    layout = replace(layout, shape=(*layout.shape[:3], len(classes.codes)))
    return Cube(layout, lambda window: classes.decode(cube.read(window)))


def indicator_part(part: Part, classes: Indicators) -> Part:
    cube = as_indicators(part.cube, classes)

    def for_each_class(mask: Cube) -> Cube:
        return mask.map(lambda block: block.repeat(len(classes.codes), 3), shape=cube.layout.shape)

    wanted = part.wanted and for_each_class(part.wanted)
    return Part(part.window, cube, for_each_class(part.observed), wanted)


def as_classes(recovery: Recovery, cube: Cube, parts: list[Part], classes: Indicators) -> Recovery:
    """The recovery of `cube` from that of its indicators, whose errors mean nothing to a user."""

    def piece(part: Part) -> Piece:
        scores = recovery.cube.part(part.window)

        def read(window: Window) -> np.ndarray:
            filled = ~part.observed.read(window) & (
                part.wanted.read(window) if part.wanted else True
            )
            return np.where(filled, classes.encode(scores.read(window)), part.cube.read(window))

        return Piece(part.window, read)

    note = f"the values are {len(classes.codes)} classes, and each gap gets the likeliest of them"
    plain = replace(recovery, cube=cube, estimated_rmse=None, trials={})
    return replace(plain, notes=(*recovery.notes, note)).with_pieces(list(map(piece, parts)))
