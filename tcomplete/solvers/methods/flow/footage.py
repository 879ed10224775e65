"""The frames while they are being filled."""

from copy import copy
from functools import cached_property, reduce
from itertools import pairwise
from typing import Self

import numpy as np

from tcomplete.box import Box
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.flow import parameters
from tcomplete.solvers.methods.flow.holes import Hole, open_hole
from tcomplete.solvers.methods.flow.planes import Brightness, average, boxes_around
from tcomplete.solvers.methods.flow.warping import LONGEST_SIDE
from tcomplete.solvers.problem import Problem

_FRAMES_FOR_LEVELS = 8
_ENDS = parameters.HOT_PIXELS, 100 - parameters.HOT_PIXELS  # percentiles


class Footage:
    """The frames, as depth × channels × height × width, with each hole inpainted at first."""

    def __init__(self, problem: Problem, outliers: np.ndarray | None = None) -> None:
        self.frames = problem.values(order=(2, 3, 0, 1))
        if outliers is not None:
            self.frames[outliers.transpose(2, 3, 0, 1)] = np.nan
        self.observed = self.frames == self.frames
        self.known = np.asarray(self.observed.all(axis=1))
        self.wanted = ~self.known
        if problem.wanted is not None:
            wanted = problem.wanted if outliers is None else problem.wanted | outliers
            self.wanted &= reduce(np.logical_or, wanted.transpose(3, 2, 0, 1))
        self.variance = np.zeros(self.known.shape, np.float32)
        self.size: tuple[int, ...] = self.known.shape[1:]
        self.can_warp = max(self.size) <= LONGEST_SIDE

        counts = np.array([np.count_nonzero(frame) for frame in self.observed])
        self.shown: list[int] = np.flatnonzero(
            counts > parameters.LOST_SHARE * counts.max()
        ).tolist()
        self._next = {(a, 1): b for a, b in pairwise(self.shown)}
        self._next |= {(b, -1): a for a, b in pairwise(self.shown)}
        self._measure_levels()
        self._boxes = {frame: boxes_around(~self.known[frame]) for frame in self.shown}
        areas = [self.known[0][box].size for boxes in self._boxes.values() for box in boxes]
        threaded = max(areas, default=0) > parameters.THREADED_AREA
        self.pool = problem.pool if threaded else Pool(1)  # for work on the holes
        self._grey, self._trust = np.zeros((2, *self.known.shape), np.float32)
        found = self.pool.map(self._open, self.shown)
        self.holes = [hole for holes in found for hole in holes]

    def neighbour(self, frame: int, step: int) -> int | None:
        """The nearest frame that is not lost, before (-1) or after (1) one that is not."""
        return self._next.get((frame, step))

    def lost_runs(self) -> list[range]:
        ends = pairwise([-1, *self.shown, len(self.frames)])
        return [range(before + 1, after) for before, after in ends if after > before + 1]

    def brightness(self, frame: int) -> Brightness:
        return Brightness(self._grey[frame], self._trust[frame])

    def strongest_channel(self, frame: int) -> np.ndarray:
        """The channel with the most contrast, such as a video's luma, in about [0, 1]."""
        channel, low, high = self._strongest
        return ((self.frames[frame, channel] - low) / (high - low or 1)).clip(-1, 2)

    def cropped(self, box: Box) -> Self:
        """A view of one box of every frame, for measuring and sampling."""
        part = copy(self)
        part.frames, part.known = self.frames[..., box[0], box[1]], self.known[..., box[0], box[1]]
        part._grey, part._trust = self._grey[..., box[0], box[1]], self._trust[..., box[0], box[1]]
        part.size = part.known.shape[1:]
        return part

    def fill(self, hole: Hole, values: np.ndarray, variance: np.ndarray, trust: np.ndarray) -> None:
        part = self.frames[hole.frame, :, hole.box[0], hole.box[1]]
        np.copyto(part, values, where=~hole.observed)
        self.variance[hole.frame, hole.box[0], hole.box[1]] = variance
        self._grey[hole.frame, hole.box[0], hole.box[1]] = self._to_grey(part)
        self._trust[hole.frame, hole.box[0], hole.box[1]] = np.maximum(
            trust, average(hole.observed)
        )

    def _measure_levels(self) -> None:
        """Each channel's mean, the range of the brightness, and the least variance that counts."""
        some = self.frames[self.shown[:: len(self.shown) // _FRAMES_FOR_LEVELS + 1], :, ::3, ::3]
        seen = [plane[plane == plane] for plane in some.swapaxes(0, 1)]
        means = [values.mean() if values.size else 0.5 for values in seen]
        self._means = np.array(means, np.float32)[:, None, None]
        grey = np.where(some == some, some, self._means).mean(axis=1)
        self._sampled = [values if values.size else np.zeros(1) for values in seen]
        self._black, white = np.percentile(grey, _ENDS).tolist()
        self._contrast = white - self._black if white > self._black + 1e-6 else 1.0
        self.floor = (parameters.RESOLUTION * self._contrast) ** 2

    @cached_property
    def _strongest(self) -> tuple[int, float, float]:
        channel = int(np.argmax([values.std() for values in self._sampled]))
        low, high = np.percentile(self._sampled[channel], _ENDS).tolist()
        return channel, low, high

    def _to_grey(self, planes: np.ndarray) -> np.ndarray:
        return ((average(planes) - self._black) / self._contrast).clip(-1, 2)

    def _open(self, frame: int) -> list[Hole]:
        """Inpaint a frame's holes, and return those that are worth following."""
        planes, observed, holes = self.frames[frame], self.observed[frame], []
        np.copyto(planes, self._means, where=~observed)
        self._grey[frame], self._trust[frame] = self._to_grey(planes), 1
        reach = parameters.NEAR_FRAMES
        nearby = self.wanted[max(0, frame - reach) : frame + reach + 1]
        for box in self._boxes[frame]:
            hole = open_hole(frame, planes, observed, box, self.floor)
            self.fill(hole, hole.inpainted, hole.prior, np.zeros((), np.float32))
            if self.wanted[frame, box[0], box[1]].any() or nearby[:, box[0], box[1]].any():
                holes.append(hole)
        return holes
