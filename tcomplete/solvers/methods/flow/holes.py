"""The holes of one frame, and what that frame alone says about them."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from tcomplete.box import Box, grow, offset, within
from tcomplete.solvers.methods.flow.membrane import local_mean
from tcomplete.solvers.methods.flow.parameters import BLUR, RING
from tcomplete.solvers.methods.flow.planes import average, blur, dilate, mean_square
from tcomplete.solvers.methods.flow.rays import inpaint


@dataclass(eq=False)
class Hole:
    """Missing pixels of one frame that lie close together. The arrays cover `box`."""

    frame: int
    box: Box  # the missing pixels and their ring
    surroundings: Box  # where the flow is measured
    observed: np.ndarray  # for each channel
    missing: np.ndarray  # in any channel
    with_ring: np.ndarray
    depth: np.ndarray  # the distance to an observed pixel
    inpainted: np.ndarray  # the first fill
    prior: np.ndarray  # the variance of that fill
    trust: np.ndarray | float = 0  # the least that a fill is trusted when the flow is measured
    flows: dict[int, np.ndarray] = field(default_factory=dict)  # grids, by step in time: -1, 1

    def cut(self, planes: np.ndarray) -> np.ndarray:
        """The part in `box` of planes that cover the surroundings."""
        rows, columns = within(self.box, self.surroundings)
        return planes[..., rows, columns]


def open_hole(
    frame: int, planes: np.ndarray, observed: np.ndarray, surroundings: Box, floor: float
) -> Hole:
    """The hole within a box of a frame. `floor` is the least variance that counts."""
    marked = ~observed[:, *surroundings].all(axis=0)
    x, y, width, height = cv2.boundingRect(np.asarray(marked).view(np.uint8))
    tight = offset((slice(y, y + height), slice(x, x + width)), surroundings)
    box = grow(tight, RING, planes.shape[1:])
    observed = observed[:, *box]
    missing = np.asarray(~observed.all(axis=0))
    inpainted = inpaint(planes[:, *box], observed)
    depth = cv2.distanceTransform(missing.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_3)
    depth = np.minimum(depth, max(missing.shape))  # It is infinite where no pixel is whole.
    share = average(observed)
    detail = local_mean(mean_square(inpainted - blur(inpainted, BLUR)), share) + floor
    prior = detail * depth / 2 + floor  # a linear variogram
    with_ring = dilate(missing, RING)
    return Hole(frame, box, surroundings, observed, missing, with_ring, depth, inpainted, prior)
