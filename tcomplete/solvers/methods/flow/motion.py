"""The flow from a box of one picture to another picture, to a fraction of a pixel."""

import numpy as np

from tcomplete.box import Box, offset, whole
from tcomplete.solvers.methods.flow.parameters import CELL, CUT_MARGIN, LEAST_CHANGE, POOR_MATCH
from tcomplete.solvers.methods.flow.planes import (
    Brightness,
    blur,
    boxes_around,
    enlarge,
    erode,
    gradient,
)
from tcomplete.solvers.methods.flow.search import search
from tcomplete.solvers.methods.flow.variational import improved
from tcomplete.solvers.methods.flow.warping import landing, sample, sample_sharply, sample_weight


def measure(a: Brightness, b: Brightness, box: Box, level: int) -> np.ndarray | None:
    """The flow grid, from a search at this level; None if a cut lies between the pictures."""
    grid = search(a, b, box, level)
    # The first step is on blurred pictures, and so reaches further.
    grid = improved(grid, *_matched(grid, a, b, box, sharp=False), width=1)
    matched = _matched(grid, a, b, box, sharp=True)
    return None if _is_cut(*matched) else improved(grid, *matched)


def reverse(grid: np.ndarray) -> np.ndarray:
    """The flow grid that leads back, by fixed-point iteration."""
    back = -grid
    for _ in range(2):
        back = -sample(grid, landing(back / CELL, whole(grid.shape[1:])))
    return back


def revise(
    grid: np.ndarray, a: Brightness, b: Brightness, box: Box, near: np.ndarray
) -> np.ndarray:
    """Refine a grid, and search at full size where it matches badly on pixels marked `near`."""
    first, second, trust = _matched(grid, a, b, box, sharp=True)
    poor = blur(abs(first - second) * trust, 2) > POOR_MATCH
    grid = improved(grid, first, second, trust)
    if not (parts := boxes_around(poor & near)):
        return grid
    for part in parts:
        found = search(a, b, offset(part, box), 0)
        top, left = part[0].start // CELL, part[1].start // CELL
        grid[:, top : top + found.shape[1], left : left + found.shape[2]] = found
    return improved(grid, *_matched(grid, a, b, box, sharp=False))


def _matched(
    grid: np.ndarray, a: Brightness, b: Brightness, box: Box, *, sharp: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The box of `a`, what the flow brings there from `b`, and the trust in both."""
    first = a.grey[box]
    places = landing(enlarge(grid, first.shape), box)
    trust = a.trust[box] * sample_weight(b.trust, places)
    second = (sample_sharply if sharp else sample)(b.grey, places)
    return first, second, erode(trust)  # A gradient needs the pixels beside it.


def _is_cut(first: np.ndarray, second: np.ndarray, trust: np.ndarray) -> bool:
    """Whether two matched pictures differ by more of their contrast than their edges correlate."""
    mass = trust.sum()
    if np.vdot(trust, abs(first - second)) <= POOR_MATCH * mass:
        return False
    change, *contrasts = (
        np.vdot(trust, abs(plane - np.vdot(trust, plane) / mass))
        for plane in (first - second, first, second)
    )
    slopes = (np.array(gradient(plane)) for plane in (first, second))
    p, q = (
        slope * trust / np.sqrt((slope * slope).sum(axis=0) + LEAST_CHANGE**2) for slope in slopes
    )
    correlation = 2 * np.vdot(p, q) / (np.vdot(p, p) + np.vdot(q, q) + 1e-9)
    return bool(change >= (correlation + CUT_MARGIN) * np.mean(contrasts))
