"""The flow from a box of one picture to another picture, to a fraction of a pixel."""

import numpy as np

from tcomplete.box import Box
from tcomplete.solvers.methods.flow.planes import (
    CELL,
    Picture,
    blur,
    boxes_around,
    enlarge,
    erode,
    gradient,
    placed,
    whole,
)
from tcomplete.solvers.methods.flow.search import search
from tcomplete.solvers.methods.flow.variational import improved
from tcomplete.solvers.methods.flow.warping import landing, sample, sample_sharply, sample_weight

_CUT_CHANGE, _POOR_MATCH = 0.03, 0.04  # mean differences in brightness
_CUT_MARGIN = 0.15


def measure(a: Picture, b: Picture, box: Box, level: int) -> np.ndarray | None:
    """The flow grid, from a search at this level; None if a cut lies between the pictures."""
    grid = refine(search(a, b, box, level), a, b, box, width=1)
    matched = _matched(grid, a, b, box, sharp=True)
    return None if _is_cut(*matched) else improved(grid, *matched)


def reverse(grid: np.ndarray, a: Picture, b: Picture, box: Box) -> np.ndarray:
    """The flow grid from `a` to `b`, given the one from `b` to `a`."""
    back = -grid
    for _ in range(2):
        back = -sample(grid, landing(back / CELL, whole(grid.shape)))
    return refine(back, a, b, box)


def refine(grid: np.ndarray, a: Picture, b: Picture, box: Box, width: float = 0) -> np.ndarray:
    """The grid after one variational step, on pictures blurred by `width`."""
    return improved(grid, *_matched(grid, a, b, box, sharp=not width), width)


def revise(grid: np.ndarray, a: Picture, b: Picture, box: Box, near: np.ndarray) -> np.ndarray:
    """Refine a grid, and search at full size where it matches badly on pixels marked `near`."""
    first, second, trust = _matched(grid, a, b, box, sharp=True)
    poor = blur(abs(first - second) * trust, 2) > _POOR_MATCH
    grid = improved(grid, first, second, trust)
    for part in boxes_around(poor & near):
        place = placed(part, box)
        found = refine(search(a, b, place, 0), a, b, place, width=1)
        top, left = part[0].start // CELL, part[1].start // CELL
        grid[:, top : top + found.shape[1], left : left + found.shape[2]] = found
    return refine(grid, a, b, box)


def _matched(
    grid: np.ndarray, a: Picture, b: Picture, box: Box, *, sharp: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The box of `a`, what the flow brings there from `b`, and the trust in both."""
    first = a.grey[box]
    places = landing(enlarge(grid, first.shape), box)
    trust = a.trust[box] * sample_weight(b.trust, places)
    second = sample_sharply(b.grey[None], places, trust > 0)[0] if sharp else sample(b.grey, places)
    return first, second, erode(trust)  # A gradient needs the pixels beside it.


def _is_cut(first: np.ndarray, second: np.ndarray, trust: np.ndarray) -> bool:
    """Whether two matched pictures differ by more of their contrast than their edges correlate."""
    mass = trust.sum()
    if np.vdot(trust, abs(first - second)) <= _CUT_CHANGE * mass:
        return False
    change, *contrasts = (
        np.vdot(trust, abs(plane - np.vdot(trust, plane) / mass))
        for plane in (first - second, first, second)
    )
    slopes = (np.array(gradient(plane)) for plane in (first, second))
    p, q = (slope * trust / np.sqrt((slope * slope).sum(axis=0) + 1e-4) for slope in slopes)
    correlation = 2 * np.vdot(p, q) / (np.vdot(p, p) + np.vdot(q, q) + 1e-9)
    return bool(change >= (correlation + _CUT_MARGIN) * np.mean(contrasts))
