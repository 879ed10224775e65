"""The rounds of flow estimation and propagation."""

from itertools import pairwise

import cv2
import numpy as np

from tcomplete.solvers.interpolation import gaussian_widths, interpolate
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def solve(problem: Problem) -> Solution:
    """Follow the optical flow from each missing pixel to an observed one, both ways in time."""
    cv2.setNumThreads(1)
    values = problem.values()
    first = interpolate(values, gaussian_widths(values.shape, problem.share), problem.pool)[0]
    frames = np.ascontiguousarray(first.transpose(2, 0, 1, 3))
    known = np.ascontiguousarray(problem.observed.all(3).transpose(2, 0, 1))
    spread = np.full(known.shape, 0.1, np.float32)
    shown = np.flatnonzero(known.any((1, 2))).tolist()
    if min(known.shape[1:]) >= 16 and len(shown) > 1:
        for margin in (7, 3):
            frames[shown], spread[shown] = _propagate(frames[shown], known[shown], margin)
        for before, after in pairwise(shown):
            for t in range(before + 1, after):
                a, b, share = frames[before], frames[after], (t - before) / (after - before)
                a, b = _warp(a, -share * _flow(a, b)), _warp(b, (share - 1) * _flow(b, a))
                frames[t] = a + share * (b - a)
                spread[t] = np.sqrt(_blur(((a - b) ** 2).mean(2), 2) / 2 + 1e-5)
    estimate = frames.transpose(1, 2, 0, 3)
    problem.report(0, 0, 1, lambda: estimate)
    spread = np.broadcast_to(spread.transpose(1, 2, 0)[..., None], estimate.shape)
    return Solution(estimate, spread=spread)


def _blur(image: np.ndarray, width: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), width).reshape(image.shape)


def _inward(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    weight = valid.astype(np.float32)[..., None]
    total, mass = _blur(image * weight, 1), _blur(weight, 1)
    coarse = np.zeros_like(image) + total.sum((0, 1)) / (mass.sum() + 1e-9)
    if min(valid.shape) > 2:
        half = _inward((total / (mass + 1e-9))[::2, ::2], mass[::2, ::2, 0] > 0.05)
        coarse = cv2.resize(half, valid.shape[::-1]).reshape(image.shape)
    return np.where(weight > 0, image, (total + 0.1 * coarse) / (mass + 0.1))


def _grow(mask: np.ndarray, pixels: int) -> np.ndarray:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * pixels + 1,) * 2, np.uint8)) > 0


def _flow(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    dis.setFinestScale(1)
    pad = [(0, max(0, 64 - size)) for size in a.shape[:2]]
    a8, b8 = (np.pad((255 * x.mean(2)).clip(0, 255).astype(np.uint8), pad, "edge") for x in (a, b))
    return dis.calc(a8, b8, None)[: a.shape[0], : a.shape[1]]


def _warp(image: np.ndarray, flow: np.ndarray, kind: int = cv2.INTER_LANCZOS4) -> np.ndarray:
    y, x = np.indices(flow.shape[:2], np.float32) + flow.transpose(2, 0, 1)[::-1]
    planes = [image[..., c] for c in range(image.shape[2])]
    return np.dstack([cv2.remap(p, x, y, kind, None, cv2.BORDER_REPLICATE) for p in planes])


def _propagate(frames: np.ndarray, known: np.ndarray, margin: int) -> tuple[np.ndarray, np.ndarray]:
    flows = {}
    out, spread = frames.copy(), np.zeros(known.shape, np.float32)
    for t in np.flatnonzero(~known.all((1, 2))):
        ring = _grow(~known[t], 6) & known[t]
        total, mass = frames[t] * 10, np.full((*ring.shape, 1), 10, np.float32)
        for step in (-1, 1):
            path = np.zeros((*ring.shape, 2), np.float32)
            found, age = np.zeros_like(frames[t]), np.zeros(ring.shape, np.float32)
            for s in range(t + step, len(frames) if step > 0 else -1, step)[:24]:
                if (s, step) not in flows:
                    trusted = ~_grow(~known[s] | ~known[s - step], margin)
                    flows[s, step] = _inward(_flow(frames[s - step], frames[s]), trusted)
                path += _warp(flows[s, step], path, cv2.INTER_LINEAR)
                seen = _warp(known[s, ..., None].astype(np.float32), path, cv2.INTER_LINEAR)
                new = (seen[..., 0] > 0.99) & (age == 0)
                found[new], age[new] = _warp(frames[s], path)[new], abs(s - t)
                if age[~known[t]].all():
                    break
            residual, valid = frames[t] - found, ring & (age > 0)
            error = _inward(
                _blur((residual**2).mean(2, keepdims=True) * valid[..., None], 2), valid
            )
            weight = (age > 0)[..., None] / ((error + 1e-5) * np.sqrt(age.clip(1))[..., None])
            total += weight * (found + _inward(residual, valid))
            mass += weight
        out[t] = np.where(known[t, ..., None], frames[t], total / mass)
        spread[t] = np.sqrt(2 / mass[..., 0]).clip(0, 0.15)
    return out, spread
