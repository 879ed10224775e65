"""Dust and dropouts: spots that one frame shows, and the frames around it do not."""

from functools import partial

import numpy as np

from tcomplete.box import whole
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.flow import motion, parameters
from tcomplete.solvers.methods.flow.footage import Footage
from tcomplete.solvers.methods.flow.planes import Brightness, enlarge, shrink
from tcomplete.solvers.methods.flow.spots import Witness, find_spots
from tcomplete.solvers.methods.flow.warping import landing, sample, sample_weight


def find_dust(footage: Footage, pool: Pool) -> np.ndarray:
    """The spoiled pixels, as depth × height × width.

    Each frame is compared with the two nearest of its scene, which are warped onto it. One
    channel is compared, since a dropout may spoil the luma alone.
    """
    dust = np.zeros(footage.known.shape, bool)
    if not footage.can_warp:
        return dust
    grids = pool.map(partial(_flow_to_next, footage), footage.shown)
    onward = dict(zip(footage.shown, grids, strict=True))

    def search(frame: int) -> None:
        if len(witnesses := _witnesses(footage, onward, frame)) == 2:
            found = find_spots(footage.strongest_channel(frame), *witnesses)
            dust[frame] = found & footage.known[frame]

    pool.map(search, footage.shown)
    return dust


def _flow_to_next(footage: Footage, frame: int) -> np.ndarray | None:
    """The flow grid to the next frame; None at the end of a scene."""
    if (after := footage.neighbour(frame, 1)) is None:
        return None
    a, b = footage.brightness(frame), footage.brightness(after)
    if a.grey.size <= parameters.LARGE_FRAME:
        return motion.measure(a, b, whole(footage.size), 1)
    a, b = (Brightness(shrink(grey, 2), shrink(trust, 2)) for grey, trust in (a, b))
    grid = motion.measure(a, b, whole(a.grey.shape), 1)
    return None if grid is None else 2 * shrink(enlarge(grid, a.grey.shape), parameters.CELL // 2)


def _witnesses(footage: Footage, onward: dict[int, np.ndarray | None], frame: int) -> list[Witness]:
    """The frames before and after; at either end of a scene, the next two inwards."""
    found: list[Witness] = []
    reached: dict[int, tuple[int, np.ndarray | None]] = {-1: (frame, None), 1: (frame, None)}
    while reached and len(found) < 2:
        for step, (last, places) in list(reached.items()):
            other = footage.neighbour(last, step)
            if other is None or (grid := onward[min(last, other)]) is None:
                del reached[step]
                continue
            flow = enlarge(grid if step > 0 else motion.reverse(grid), footage.size)
            places = (
                landing(flow, whole(footage.size))
                if places is None
                else places + sample(flow, places)
            )
            grey, trust = footage.strongest_channel(other), footage.brightness(other).trust
            warped = sample(grey, places)
            warped[sample_weight(trust, places) < 0.5] = np.nan
            found.append(Witness(other - frame, grey, warped))
            reached[step] = other, places
    return found
