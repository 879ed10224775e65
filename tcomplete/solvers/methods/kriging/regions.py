"""How the patches of one region lie in a flat copy of it, standing still or following motion."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tcomplete.box import Box
from tcomplete.solvers.methods.kriging.lanes import HALF
from tcomplete.solvers.methods.kriging.motion import Motion
from tcomplete.solvers.methods.kriging.patches import Patches
from tcomplete.solvers.problem import NATURAL

_BY_SLICE = (2, 0, 1, 3)  # the order of the axes, in the copy and in a patch, under motion
_SAMPLE = 384


class FlatRegion(NamedTuple):
    box: Box
    order: tuple[int, ...]  # of the copy's axes
    patches: Patches

    def flatten(self, array: np.ndarray) -> np.ndarray:
        """The copy, with spare floats after it."""
        part = array[self.box].transpose(self.order)
        flat = np.empty(part.size + HALF, np.float32)
        flat[:-HALF].reshape(part.shape)[:], flat[-HALF:] = part, 0
        return flat

    def unflatten(self, rows: np.ndarray) -> np.ndarray:
        """A view of each row in the shape of the box."""
        sides = [self.box[axis].stop - self.box[axis].start for axis in self.order[:3]]
        shaped = rows[:, :-HALF].reshape(len(rows), *sides, -1)
        return shaped.transpose(0, *(1 + self.order.index(axis) for axis in NATURAL))


def covered(corners: Sequence[np.ndarray], patch: tuple[int, ...]) -> Box:
    """The box that patches with these rows, columns and slices fill."""
    sides = zip(corners, patch, strict=True)
    return tuple(slice(int(at.min()), int(at.max()) + side) for at, side in sides)


def still(corners: list[np.ndarray], patch: tuple[int, ...], channels: int) -> FlatRegion:
    """Patches that are boxes."""
    box = covered(corners, patch)
    tube = (box[2].stop - box[2].start) * channels
    row = (box[1].stop - box[1].start) * tube
    runs, length = np.arange(patch[0]) * row, patch[2] * channels
    if length == tube:  # The tubes of one row lie end to end.
        length *= patch[1]
    else:
        runs = np.add.outer(runs, np.arange(patch[1]) * tube).ravel()
    origins = _offsets(corners, box, (row, tube, channels))[:, None]
    return FlatRegion(box, NATURAL, Patches.of_runs(origins, runs, length))


def following(
    corners: list[np.ndarray], patch: tuple[int, ...], channels: int, motion: Motion
) -> FlatRegion:
    """Patches whose middle slices lie at the corners, and whose others go where motion leads."""
    corners = motion.track(corners, patch)
    box = covered(corners, (*patch[:2], 1))
    row = (box[1].stop - box[1].start) * channels
    origins = _offsets(corners, box, (row, channels, (box[0].stop - box[0].start) * row))
    runs = np.arange(patch[0]) * row
    return FlatRegion(box, _BY_SLICE, Patches.of_runs(origins, runs, patch[1] * channels))


def _offsets(corners: list[np.ndarray], box: Box, strides: tuple[int, int, int]) -> np.ndarray:
    y, x, k = (
        (at - run.start) * stride for at, run, stride in zip(corners, box, strides, strict=True)
    )
    return np.ascontiguousarray(y + x + k, np.intp)


def sample_patches(
    array: np.ndarray, patch: tuple[int, ...], motion: Motion | None, rng: np.random.Generator
) -> np.ndarray:
    """Patches from random places, as rows."""
    corners = list(rng.integers(np.subtract(array.shape[:3], patch) + 1, size=(_SAMPLE, 3)).T)
    if motion:
        corners, patch = motion.track(corners, patch), (*patch[:2], 1)
    return sliding_window_view(array, (*patch, array.shape[3]))[*corners, 0].reshape(_SAMPLE, -1)
