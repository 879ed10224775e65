"""Frames that a recorder dropped, and replaced by repeating the one before."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tcomplete.media.cube import Cube

# Frames are compared as thumbnails, in which the noise of lossy coding averages out.
_THUMBNAIL_SIDE = 32  # cells at least, along the shorter side
_STILL = 0.3  # A repeat changes by less than this share of the changes before and after it.
_CATCHING_UP = 1.15  # After repeats the picture moves this many times as far as it usually does.
_NEARBY = 3  # moving frames on each side that tell how far that is
_LONGEST_RUN = 30  # frames. A picture that stands for longer is meant to.
_CUT = 0.5  # Frames that correlate less show different scenes.


def repeated_frames(cube: Cube) -> list[int]:
    """The frames that stand still while the scene moves on, counted in the cube.

    A title card comes with a cut. A scene that pauses goes on from where it stopped, and does not
    jump to make up for the time.
    """
    steps = [_compare(*pair) for pair in pairwise(_thumbnails(cube))]
    changes = [change for change, _ in steps]  # Step k leads to frame k + 1.
    runs = list(_still_runs(changes))
    still = {step for run in runs for step in run}
    found: list[int] = []
    for run in runs:
        if steps[run.start - 1][1] < _CUT:
            continue
        sides = range(run.start - 1, -1, -1), range(run.stop + 1, len(changes))
        nearby = ([changes[k] for k in side[:_LONGEST_RUN] if k not in still] for side in sides)
        usual = min(np.median(moves[:_NEARBY]) for moves in nearby if moves)
        # Nothing in front of a camera stops for just one frame.
        if len(run) == 1 or changes[run.stop] > _CATCHING_UP * usual:
            found += [step + 1 for step in run]
    return found


def _still_runs(changes: list[float]) -> Iterator[range]:
    """Runs of steps with next to no change, and motion on both sides.

    A key frame among the repeats changes them more than the others, so only the mean counts.
    """
    start = 1
    while start < len(changes):
        before, longest, total, most = changes[start - 1], None, 0.0, 0.0
        for stop in range(start + 1, min(len(changes), start + _LONGEST_RUN + 1)):
            total, most = total + changes[stop - 1], max(most, changes[stop - 1])
            if most >= before or changes[start] >= _STILL * before:
                break
            if total / (stop - start) < _STILL * before and most < _STILL * changes[stop]:
                longest = range(start, stop)
        if longest:
            yield longest
            start = longest.stop
        start += 1


def _thumbnails(cube: Cube) -> Iterator[np.ndarray]:
    height, width, depth, _ = cube.layout.shape
    cell = max(1, min(height, width) // _THUMBNAIL_SIDE)
    rows, columns = height // cell, width // cell
    for frame in range(depth):
        if cube.planes:  # The first stored plane is Y or green, and needs no unpacking.
            plane = cube.planes(frame)[0]
        else:
            pixels = cube.read((slice(0, height), slice(0, width), slice(frame, frame + 1)))
            plane = pixels[:, :, 0, int(cube.layout.color == "rgb")]
        bands = plane[: rows * cell, : columns * cell].reshape(rows, cell, -1).sum(1, np.float32)
        yield np.nan_to_num(bands.reshape(rows, columns, cell).sum(2, float), posinf=0, neginf=0)


def _compare(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """How much two thumbnails differ, and their correlation.

    Fourth powers let a small thing that moves count for more than noise all over.
    """
    change, contrast = second - first, first.var() + second.var()
    return float(np.mean(change**4) ** 0.25), float(1 - change.var() / contrast if contrast else 0)
