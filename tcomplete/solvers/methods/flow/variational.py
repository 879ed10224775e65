"""One Gauss-Newton step on a flow, with a data term that is trusted only in places.

The step minimises Σ trust · |b(x + flow) − a(x)| / |∇a| + stiffness · |∇flow| on a grid of cells,
so the same equations measure the flow around a hole and continue it through the hole. The flow
is stiffer along the edges of the picture than across them.
"""

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.solvers.methods.flow.parameters import (
    CELL,
    EDGE,
    LEAST_CHANGE,
    LEAST_SLOPE,
    STIFFNESS,
)
from tcomplete.solvers.methods.flow.planes import blur

_REWEIGHTINGS, _SWEEPS, _OVER_RELAXATION = 2, 10, 1.8
_DAMPING = 1e-4  # keeps a cell solvable that has neither data nor neighbours


def improved(
    grid: np.ndarray, a: np.ndarray, b: np.ndarray, trust: np.ndarray, width: float = 0
) -> np.ndarray:
    """A better flow for each cell, given picture `b` as warped by the present one.

    Blurring both pictures by `width` lets the step reach further.
    """
    if width:
        mass = blur(trust, width) + 1e-9
        a, b = blur(a * trust, width) / mass, blur(b * trust, width) / mass
    change = b - a
    change -= np.vdot(trust, change) / (trust.sum() + 1e-9)  # A fade is no motion.
    terms = np.zeros((7, *grid.shape[1:]), np.float32)
    _linearize((a + b) / 2, change, trust, terms)
    along_x, along_y = 1 + EDGE * terms[5:]
    stiffness = np.array([along_y / along_x, along_x / along_y]) * (STIFFNESS / CELL)
    flow = np.zeros((2, grid.shape[1] + 2, grid.shape[2] + 2), np.float32)
    flow[:, 1:-1, 1:-1] = grid
    links = np.zeros_like(flow)
    for _ in range(_REWEIGHTINGS):
        _weigh_links(flow, stiffness, links)
        _relax(flow, np.ascontiguousarray(grid), terms, links, _SWEEPS)
    return flow[:, 1:-1, 1:-1].copy()


@kernel
def _linearize(mean: np.ndarray, change: np.ndarray, trust: np.ndarray, terms: np.ndarray) -> None:
    """Each cell's mean of the data term's xx, xy, yy, xt and yt, and of the gradient's |x|, |y|."""
    height, width = mean.shape
    half, share = np.float32(0.5), np.float32(1 / CELL**2)
    least_change, least_slope = np.float32(LEAST_CHANGE**2), np.float32(LEAST_SLOPE**2)
    for i in range(height):
        up, down, m = np.uintp(max(i - 1, 0)), np.uintp(min(i + 1, height - 1)), np.uintp(i // CELL)
        for n in range(terms.shape[2]):
            xx = xy = yy = xt = yt = along_x = along_y = np.float32(0)
            for column in range(CELL * n, min(CELL * n + CELL, width)):
                left, right = np.uintp(max(column - 1, 0)), np.uintp(min(column + 1, width - 1))
                j = np.uintp(column)
                x, y = half * (mean[i, right] - mean[i, left]), half * (mean[down, j] - mean[up, j])
                along_x, along_y = along_x + abs(x), along_y + abs(y)
                if trust[i, j] > 0:
                    t = change[i, j]
                    w = trust[i, j] / np.sqrt(
                        (t * t + least_change) * (x * x + y * y + least_slope)
                    )
                    xx, xy, yy = xx + w * x * x, xy + w * x * y, yy + w * y * y
                    xt, yt = xt + w * x * t, yt + w * y * t
            for k, total in enumerate((xx, xy, yy, xt, yt, along_x, along_y)):
                terms[k, m, n] += share * total


@kernel
def _weigh_links(flow: np.ndarray, stiffness: np.ndarray, links: np.ndarray) -> None:
    """The weight between each cell and the next to the right, and the next below."""
    _, height, width = stiffness.shape
    least = np.float32(CELL * LEAST_SLOPE)
    for down in range(2):
        right = 1 - down
        for i in range(1, height + right):
            for j in range(1, width + down):
                du = flow[0, i + down, j + right] - flow[0, i, j]
                dv = flow[1, i + down, j + right] - flow[1, i, j]
                here, there = stiffness[down, i - 1, j - 1], stiffness[down, i - right, j - down]
                links[down, i, j] = np.sqrt(here * there / (du * du + dv * dv + least * least))


@kernel
def _relax(
    flow: np.ndarray, start: np.ndarray, terms: np.ndarray, links: np.ndarray, sweeps: int
) -> None:
    """Red-black over-relaxation of the normal equations. `flow` and `links` have a border."""
    _, height, width = start.shape
    step, hold = np.float32(_OVER_RELAXATION), np.float32(_DAMPING)
    u, v = flow[0], flow[1]
    for sweep in range(2 * sweeps):
        for row in range(height):
            h, i, k = np.uintp(row), np.uintp(row + 1), np.uintp(row + 2)
            for column in range((row + sweep) & 1, width, 2):
                m, j, n = np.uintp(column), np.uintp(column + 1), np.uintp(column + 2)
                west, east = links[0, i, m], links[0, i, j]
                north, south = links[1, h, j], links[1, i, j]
                total = west + east + north + south
                u0, v0 = start[0, h, m], start[1, h, m]
                p = west * u[i, m] + east * u[i, n] + north * u[h, j] + south * u[k, j]
                q = west * v[i, m] + east * v[i, n] + north * v[h, j] + south * v[k, j]
                p, q = p - total * u0 - terms[3, h, m], q - total * v0 - terms[4, h, m]
                xx, yy = terms[0, h, m] + total + hold, terms[2, h, m] + total + hold
                xy = terms[1, h, m]
                inverse = np.float32(1) / (xx * yy - xy * xy)
                u[i, j] += step * (u0 + (yy * p - xy * q) * inverse - u[i, j])
                v[i, j] += step * (v0 + (xx * q - xy * p) * inverse - v[i, j])
