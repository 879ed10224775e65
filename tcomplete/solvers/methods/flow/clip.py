"""A clip while it is being filled."""

from copy import copy
from functools import reduce
from itertools import pairwise

import numpy as np

from tcomplete.box import Box
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.flow.holes import Hole, open_hole
from tcomplete.solvers.methods.flow.planes import Picture, average, boxes_around, grow
from tcomplete.solvers.methods.flow.warping import LONGEST_SIDE
from tcomplete.solvers.problem import Problem

_LOST_SHARE = 0.1  # A frame that shows less, next to the best one, counts as lost.
_SMALL = 20_000  # pixels. On smaller boxes, threads only wait for the GIL.
_NEAR_FRAMES = 12  # A hole further in time from every wanted gap is not worth following.
_RESOLUTION = 1e-3  # the least error that counts, as a share of the picture's contrast
_THIN_TRUST = 0.3  # of a gap so thin that inpainting it is good enough to measure motion on


class Clip:
    """The frames, as depth × channels × height × width, with each hole inpainted at first."""

    def __init__(self, problem: Problem) -> None:
        self.frames = problem.values(order=(2, 3, 0, 1))
        self.observed = self.frames == self.frames
        self.known = np.asarray(self.observed.all(axis=1))
        self.wanted = ~self.known
        if problem.wanted is not None:
            self.wanted &= reduce(np.logical_or, problem.wanted.transpose(3, 2, 0, 1))
        self.variance = np.zeros(self.known.shape, np.float32)
        self.can_warp = max(self.known.shape[1:]) <= LONGEST_SIDE

        counts = np.array([np.count_nonzero(frame) for frame in self.observed])
        self.shown: list[int] = np.flatnonzero(counts > _LOST_SHARE * counts.max()).tolist()
        self._next = {(a, 1): b for a, b in pairwise(self.shown)}
        self._next |= {(b, -1): a for a, b in pairwise(self.shown)}
        self._measure_levels()
        self._boxes = {frame: boxes_around(~self.known[frame]) for frame in self.shown}
        areas = [self.known[0][box].size for boxes in self._boxes.values() for box in boxes]
        self.pool = problem.pool if max(areas, default=0) > _SMALL else Pool(1)  # for the holes
        self._grey, self._trust = np.zeros((2, *self.known.shape), np.float32)
        found = self.pool.map(self._open, self.shown)
        self.holes = [hole for holes in found for hole in holes]

    def neighbour(self, frame: int, step: int) -> int | None:
        """The nearest frame that is not lost, before (-1) or after (1) one that is not."""
        return self._next.get((frame, step))

    def lost_runs(self) -> list[range]:
        ends = pairwise([-1, *self.shown, len(self.frames)])
        return [range(before + 1, after) for before, after in ends if after > before + 1]

    def picture(self, frame: int) -> Picture:
        return Picture(self._grey[frame], self._trust[frame])

    def cropped(self, box: Box) -> "Clip":
        """A view of one box of every frame, for measuring and sampling."""
        part = copy(self)
        part.frames, part.known = self.frames[..., box[0], box[1]], self.known[..., box[0], box[1]]
        part._grey, part._trust = self._grey[..., *box], self._trust[..., *box]
        return part

    def fill(self, hole: Hole, values: np.ndarray, variance: np.ndarray, trust: np.ndarray) -> None:
        part = self.frames[hole.frame, :, hole.box[0], hole.box[1]]
        np.copyto(part, values, where=~hole.observed)
        self.variance[hole.frame, hole.box[0], hole.box[1]] = variance
        self._grey[hole.frame, *hole.box] = self._brightness(part)
        share = average(hole.observed)
        self._trust[hole.frame, *hole.box] = np.maximum(trust, share)

    def _measure_levels(self) -> None:
        """Each channel's mean, and the range of the brightness without the odd hot pixel."""
        some = self.frames[self.shown[:: len(self.shown) // 8 + 1], :, ::3, ::3]
        seen = [plane[plane == plane] for plane in some.swapaxes(0, 1)]
        means = [values.mean() if values.size else 0.5 for values in seen]
        self._means = np.array(means, np.float32)[:, None, None]
        grey = np.where(some == some, some, self._means).mean(axis=1)
        self._black, white = np.percentile(grey, (0.1, 99.9)).tolist()
        self._contrast = white - self._black if white > self._black + 1e-6 else 1.0
        self.floor = (_RESOLUTION * self._contrast) ** 2

    def _brightness(self, planes: np.ndarray) -> np.ndarray:
        return ((average(planes) - self._black) / self._contrast).clip(-0.25, 1.25)

    def _open(self, frame: int) -> list[Hole]:
        """Inpaint a frame's holes, and return those that are worth following."""
        planes, observed, holes = self.frames[frame], self.observed[frame], []
        np.copyto(planes, self._means, where=~observed)
        self._grey[frame], self._trust[frame] = self._brightness(planes), 1
        nearby = self.wanted[max(0, frame - _NEAR_FRAMES) : frame + _NEAR_FRAMES + 1]
        for box in self._boxes[frame]:
            hole = open_hole(frame, planes, observed, box, self.floor)
            thin = ~grow(hole.depth > 2.5, 4)
            self.fill(hole, hole.inpainted, hole.prior, thin * np.float32(_THIN_TRUST))
            if self.wanted[frame, box[0], box[1]].any() or nearby[:, box[0], box[1]].any():
                holes.append(hole)
        return holes
