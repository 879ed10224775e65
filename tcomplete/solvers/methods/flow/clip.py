"""A clip while it is being filled, and its holes."""

from dataclasses import dataclass, field
from itertools import pairwise

import cv2
import numpy as np

from tcomplete.solvers.methods.flow.membrane import local_mean
from tcomplete.solvers.methods.flow.motion import Picture
from tcomplete.solvers.methods.flow.planes import Box, blur, boxes_around, grow, mean_square, widen
from tcomplete.solvers.methods.flow.rays import inpaint
from tcomplete.solvers.methods.flow.warping import LONGEST_SIDE
from tcomplete.solvers.problem import Problem

_RING = 5  # pixels around a hole on which a prediction is checked
_LOST_SHARE = 0.1  # A frame that shows less, next to the best one, counts as lost.
_NEAR_FRAMES = 12  # A hole further in time from every wanted gap is not worth following.
_VS, _VSD, _VSL = 4.0, 6.0, 16.0


@dataclass
class Hole:
    """Missing pixels of one frame that lie close together. The arrays cover `box`."""

    frame: int
    box: Box  # the missing pixels and their ring
    surroundings: Box  # where the flow is measured
    missing: np.ndarray  # in any channel
    with_ring: np.ndarray
    depth: np.ndarray  # the distance to an observed pixel
    smooth: np.ndarray  # the fill from this frame alone
    smooth_variance: np.ndarray
    flows: dict[int, np.ndarray] = field(default_factory=dict)  # grids, by step in time: -1, 1


class Clip:
    """The frames, as depth × channels × height × width, with each hole smoothly filled."""

    def __init__(self, problem: Problem) -> None:
        self.frames = problem.values(order=(2, 3, 0, 1))
        self.observed = self.frames == self.frames
        np.copyto(self.frames, 0, where=~self.observed)
        self.known = self.observed.all(axis=1)
        self.variance = np.zeros(self.known.shape, np.float32)
        self.can_warp = max(self.known.shape[1:]) <= LONGEST_SIDE
        self.wanted = (
            ~self.known if problem.wanted is None else problem.gaps.any(3).transpose(2, 0, 1)
        )
        counts = np.array([[np.count_nonzero(plane) for plane in frame] for frame in self.observed])
        self.shown: list[int] = np.flatnonzero(
            counts.sum(1) > _LOST_SHARE * counts.sum(1).max()
        ).tolist()
        self._next = {(a, 1): b for a, b in pairwise(self.shown)}
        self._next |= {(b, -1): a for a, b in pairwise(self.shown)}
        means = self.frames.sum(axis=(0, 2, 3)) / np.maximum(counts.sum(0), 1)
        self._means = np.where(counts.any(0), means, means[counts.any(0)].mean())
        self.holes = [hole for found in problem.pool.map(self._open, self.shown) for hole in found]
        self._grey = self.frames.mean(axis=1)
        self._trust = self.observed.mean(axis=1, dtype=np.float32)
        # A few hot pixels must not leave the picture in a handful of grey levels.
        samples = self._grey[self.shown[:: len(self.shown) // 8 + 1], ::3, ::3]
        low, high = np.percentile(samples, (0.1, 99.9)).tolist()
        self._black, self._contrast = low, 1 / max(high - low, 1e-6)
        self._grey -= self._black
        self._grey *= self._contrast

    def neighbour(self, frame: int, step: int) -> int | None:
        """The nearest frame that is not lost, before (-1) or after (1) one that is not."""
        return self._next.get((frame, step))

    def picture(self, frame: int) -> Picture:
        return Picture(self._grey[frame], self._trust[frame])

    def fill(self, hole: Hole, values: np.ndarray, variance: np.ndarray, trust: np.ndarray) -> None:
        part = self.frames[hole.frame, :, *hole.box]
        observed = self.observed[hole.frame, :, *hole.box]
        np.copyto(part, values, where=~observed)
        self.variance[hole.frame, *hole.box] = variance
        self._grey[hole.frame, *hole.box] = (part.mean(axis=0) - self._black) * self._contrast
        self._trust[hole.frame, *hole.box] = np.maximum(
            trust, observed.mean(axis=0, dtype=np.float32)
        )

    def _open(self, frame: int) -> list[Hole]:
        """Fill a frame's holes from their rims, and return those that are worth more."""
        holes = []
        nearby = self.wanted[max(0, frame - _NEAR_FRAMES) : frame + _NEAR_FRAMES + 1]
        for surroundings in boxes_around(~self.known[frame]):
            x, y, width, height = cv2.boundingRect(
                (~self.known[frame, *surroundings]).view(np.uint8)
            )
            top, left = surroundings[0].start + y, surroundings[1].start + x
            box = widen(
                (slice(top, top + height), slice(left, left + width)), _RING, self.known.shape
            )
            missing, observed = ~self.known[frame, *box], self.observed[frame, :, *box]
            smooth = inpaint(self.frames[frame, :, *box], observed)
            blank = ~observed.any(axis=(1, 2))
            smooth[blank] = self._means[blank, None, None]
            depth = cv2.distanceTransform(missing.view(np.uint8), cv2.DIST_L2, 3).clip(0, 200)
            detail = local_mean(
                mean_square(smooth - blur(smooth, 3)), observed.mean(axis=0, dtype=np.float32)
            )
            variance = (detail + 1e-6) * _VS * depth / (depth + _VSD) * (1 + depth / _VSL)
            self.frames[frame, :, *box], self.variance[frame, *box] = smooth, variance
            if self.wanted[frame, *box].any() or nearby[:, *surroundings].any():
                holes.append(
                    Hole(
                        frame,
                        box,
                        surroundings,
                        missing,
                        grow(missing, _RING),
                        depth,
                        smooth,
                        variance,
                    )
                )
        return holes
