"""One Gauss-Newton step on a flow, with a data term that is trusted only in places.

The step minimises Σ trust · |b(x + flow) − a(x)| / |∇a| + stiffness · |∇flow| on a grid of cells,
so the same equations measure the flow around a hole and continue it through the hole. The flow
is stiffer along the edges of the picture than across them.
"""

import cv2
import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.solvers.methods.flow.planes import blur, gradient, shrink

_STIFFNESS = 0.3
_EDGE = 120.0  # how much a gradient of the picture changes the stiffness
_LEAST_CHANGE, _LEAST_SLOPE = 0.01, 0.03  # of the brightness and its gradient: smaller is noise
_LEAST_STRAIN = 0.03  # of the flow, in pixels per pixel: smaller counts by its square
_REWEIGHTINGS, _SWEEPS, _OVER_RELAXATION = 2, 10, 1.8


def improved(
    grid: np.ndarray, a: np.ndarray, b: np.ndarray, trust: np.ndarray, cell: int, width: float = 0
) -> np.ndarray:
    """A better flow for each cell, given picture `b` as warped by the present one.

    Blurring both pictures by `width` lets the step reach further.
    """
    trust = cv2.erode(trust, np.ones((3, 3), np.uint8))
    change, mean = b - a, cv2.addWeighted(a, 0.5, b, 0.5, 0)
    if width:
        mass = blur(trust, width) + 1e-4
        change, mean = blur(change * trust, width) / mass, blur(mean * trust, width) / mass
    scale = change * change + _LEAST_CHANGE**2
    steady = trust / np.sqrt(scale)
    change -= (steady * change).sum() / (steady.sum() + 1e-9)  # A fade is no motion.
    x, y = gradient(mean)
    weight = trust / np.sqrt(
        (change * change + _LEAST_CHANGE**2) * (x * x + y * y + _LEAST_SLOPE**2)
    )
    wx, wy = weight * x, weight * y
    terms = np.array(
        [shrink(p * q, cell) for p, q in ((wx, x), (wx, y), (wy, y), (wx, change), (wy, change))]
    )
    along_x, along_y = (1 + _EDGE * shrink(abs(part), cell) for part in (x, y))
    stiffness = np.array([along_y / along_x, along_x / along_y]) * (_STIFFNESS / cell)
    flow = np.zeros((2, grid.shape[1] + 2, grid.shape[2] + 2), np.float32)
    flow[:, 1:-1, 1:-1] = grid
    links = np.zeros_like(flow)
    for _ in range(_REWEIGHTINGS):
        _weigh_links(flow, stiffness, np.float32(cell * _LEAST_STRAIN), links)
        _relax(flow, np.ascontiguousarray(grid), terms, links, _SWEEPS)
    return flow[:, 1:-1, 1:-1].copy()


@kernel
def _weigh_links(flow: np.ndarray, stiffness: np.ndarray, least: float, links: np.ndarray) -> None:
    """The weight between each cell and the next to the right, and the next below."""
    _, height, width = stiffness.shape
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
    step, hold = np.float32(_OVER_RELAXATION), np.float32(1e-4)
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
