"""The steps of regression."""

import cv2
import numpy as np

from tcomplete.solvers.methods.regression.conditional import condition, pattern_order
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

_STEPS = 10
_SAMPLE = 12_000
_MOST_VARIABLES = 96


def solve(problem: Problem) -> Solution:
    """Predict each gap from the same pixel's other dates, under one Gaussian over whole tubes.

    1. Fit a level for each date and each pixel, and spread what is left into the gaps.
    2. From that start, learn the tubes' mean and covariance by EM.
    3. Take the conditional means, and add the leave-one-out residuals, spread into the gaps.
    4. Interpolate lost dates from the completed dates around them.
    """
    values = problem.values(order=(2, 3, 0, 1))
    depth, channels = values.shape[:2]
    counts = np.isfinite(values).sum(axis=(2, 3))
    usable = counts >= max(1, 0.02 * counts.max())
    planes = values[usable]
    spread = np.ones_like(values)
    deviations = np.empty_like(planes)
    for part in np.array_split(np.arange(len(planes)), -(-len(planes) // _MOST_VARIABLES)):
        planes[part], deviations[part] = _regress(planes[part])
    values[usable], spread[usable] = planes, deviations
    days = np.arange(depth) if problem.coordinates is None else problem.coordinates
    for channel in range(channels):
        known = np.flatnonzero(usable[:, channel])
        known = known[np.argsort(days[known], kind="stable")]
        for date in np.flatnonzero(~usable[:, channel]):
            if not len(known):
                values[date, channel] = planes.mean(axis=0)
                continue
            place = float(np.interp(days[date], days[known], np.arange(len(known))))
            before, after = values[known[[int(place), int(np.ceil(place))]], channel]
            values[date, channel] = before + place % 1 * (after - before)
            spread[date, channel] = 2 * deviations.mean()
    estimate = values.transpose(2, 3, 0, 1)
    problem.report(0, 0, 1, lambda: estimate)
    return Solution(estimate, spread=spread.transpose(2, 3, 0, 1))


def _regress(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    seen = np.isfinite(planes)
    ever = seen.any(axis=0)
    pixel_levels = np.zeros(planes.shape[1:], np.float32)
    for _ in range(4):
        levels = np.nanmean(planes - pixel_levels, axis=(1, 2), keepdims=True)
        pixel_levels = np.nansum(planes - levels, axis=0) / np.maximum(1, seen.sum(0, np.float32))
    start = levels + _spread(np.where(ever, pixel_levels, np.nan))
    start += np.stack([_spread(plane) for plane in planes - start])
    tubes = planes.reshape(len(planes), -1).T
    order = pattern_order(np.isfinite(tubes))
    sample = order[ever.reshape(-1)[order]]
    sample = sample[:: -(-len(sample) // _SAMPLE)]
    filled, extra = start.reshape(len(planes), -1).T[sample].astype(float), 0.0
    for step in range(_STEPS + 1):
        mean = filled.mean(axis=0)
        covariance = ((filled - mean).T @ (filled - mean) + extra) / len(filled)
        raised = (1e-3 if step else 0.05) + len(planes) / len(filled) / 4
        covariance += np.diag(raised * covariance.diagonal() + 1e-8)
        if step < _STEPS:
            some = np.ascontiguousarray(tubes[sample])
            means, _, extra = condition(some, mean, covariance)
            filled = np.where(np.isnan(some), means, some).astype(float)
    found = condition(np.ascontiguousarray(tubes[order]), mean, covariance)
    means, variances = (part[np.argsort(order)].T.reshape(planes.shape) for part in found[:2])
    means += np.stack([_spread(plane) for plane in planes - means])
    return np.where(ever, means, start), np.sqrt(variances)


def _spread(plane: np.ndarray) -> np.ndarray:
    """The plane with its gaps filled by values that fade to zero far from data."""
    seen = np.isfinite(plane)
    total = np.zeros_like(plane)
    for width in (32, 16, 8, 4, 2, 1):
        pair = np.dstack([np.where(seen, plane - total, 0), seen]).astype(np.float32)
        step = max(1, width // 2)
        small = (-(-plane.shape[1] // step), -(-plane.shape[0] // step))
        pair = cv2.resize(pair, small, interpolation=cv2.INTER_AREA)
        pair = cv2.GaussianBlur(pair, (0, 0), width / step)
        total += cv2.resize(pair[..., 0] / (pair[..., 1] + 0.15), plane.shape[::-1])
    return np.where(seen, plane, total)
