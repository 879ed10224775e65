"""How the patches of one region lie in a flat copy of it, standing still or following motion."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tcomplete.solvers.methods.kriging.motion import Motion
from tcomplete.solvers.methods.kriging.patches import Patches
from tcomplete.solvers.problem import NATURAL, Box

BY_SLICE = (2, 0, 1, 3)  # the order of the axes, in the copy and in a patch, under motion
_SAMPLE = 384


class Layout(NamedTuple):
    box: Box
    order: tuple[int, ...]  # of the copy's axes
    patches: Patches

    def flatten(self, array: np.ndarray) -> np.ndarray:
        return array[self.box].transpose(self.order).ravel()

    def unflatten(self, rows: np.ndarray) -> np.ndarray:
        """A view of each row in the shape of the box."""
        sides = [self.box[axis].stop - self.box[axis].start for axis in self.order[:3]]
        return rows.reshape(len(rows), *sides, -1).transpose(0, *1 + np.argsort(self.order))


def covered(positions: tuple[np.ndarray, ...], patch: tuple[int, ...]) -> Box:
    """The box that patches fill, if their corners lie on this grid."""
    return tuple(slice(at[0], at[-1] + side) for at, side in zip(positions, patch, strict=True))


def still(positions: tuple[np.ndarray, ...], patch: tuple[int, ...], channels: int) -> Layout:
    """Patches that are boxes, with their corners on a grid."""
    y, x, k = (at - at[0] for at in positions)
    tube = (k[-1] + patch[2]) * channels
    row = (x[-1] + patch[1]) * tube
    origins = np.add.outer(np.add.outer(y * row, x * tube), k * channels).reshape(-1, 1)
    runs, length = np.arange(patch[0]) * row, patch[2] * channels
    if length == tube:  # The tubes of one row lie end to end.
        length *= patch[1]
    else:
        runs = np.add.outer(runs, np.arange(patch[1]) * tube).ravel()
    return Layout(covered(positions, patch), NATURAL, Patches(origins, runs, length))


def following(
    positions: tuple[np.ndarray, ...], patch: tuple[int, ...], channels: int, motion: Motion
) -> Layout:
    """Patches whose middle slices lie on a grid, and whose others go where the motion leads."""
    corners = [at.ravel() for at in np.meshgrid(*positions, indexing="ij")]
    y, x, k = motion.track(corners, patch)
    sides = zip((y, x, k), (*patch[:2], 1), strict=True)
    box = tuple(slice(at.min(), at.max() + side) for at, side in sides)
    row = (box[1].stop - box[1].start) * channels
    plane = (box[0].stop - box[0].start) * row
    origins = (k - box[2].start) * plane + (y - box[0].start) * row + (x - box[1].start) * channels
    runs = np.arange(patch[0]) * row
    return Layout(box, BY_SLICE, Patches(np.ascontiguousarray(origins), runs, patch[1] * channels))


def sample_patches(
    array: np.ndarray, patch: tuple[int, ...], motion: Motion | None, rng: np.random.Generator
) -> np.ndarray:
    """Patches from random places, as rows."""
    corners = list(rng.integers(np.subtract(array.shape[:3], patch) + 1, size=(_SAMPLE, 3)).T)
    if motion:
        corners, patch = motion.track(corners, patch), (*patch[:2], 1)
    return sliding_window_view(array, (*patch, array.shape[3]))[*corners, 0].reshape(_SAMPLE, -1)
