"""A mask on a coarser or finer map grid than its data, as Sentinel-2's 20 m SCL is."""

from dataclasses import replace
from typing import Any

import numpy as np

from tcomplete.box import Box
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.gaps.mask_scaling import any_overlapping

_TOLERANCE = 0.01  # pixels; programs round a grid's corner differently

Overlaps = tuple[np.ndarray, np.ndarray]
"""For each of the data's pixels along an axis, the first and the last of the mask's over it."""


def overlaps(mask: Layout, layout: Layout) -> list[Overlaps] | None:
    """For rows and columns, if the mask has another pixel size on the same map, and covers it."""
    own, other = mask.geo, layout.geo
    if not (own and own.transform and other and other.transform):
        return None
    (a, b, c, d, e, f), (across, skew, left, tilt, down, top) = own.transform, other.transform
    if b or d or skew or tilt or not (a and e) or abs(abs(across / a) - 1) < _TOLERANCE:
        return None
    from tcomplete.media.formats.raster.gdal import same_crs

    if not same_crs(own, other):
        return None
    found = []
    for start, step, size, own_size in zip(
        ((top - f) / e, (left - c) / a),
        (down / e, across / a),
        layout.source_shape or layout.shape,
        mask.shape,
        strict=False,
    ):
        edges = start + step * np.arange(size + 1)
        # Landsat's grids share the centres of their corner pixels, and so not quite their edges.
        slack = max(1, abs(step)) / 2 + _TOLERANCE
        if edges.min() < -slack or edges.max() > own_size + slack:
            return None
        first = np.floor(np.minimum(edges[:-1], edges[1:]) + _TOLERANCE)
        last = np.ceil(np.maximum(edges[:-1], edges[1:]) - _TOLERANCE) - 1
        found.append(
            (first.clip(0, own_size - 1).astype(int), last.clip(0, own_size - 1).astype(int))
        )
    return found


def onto_grid(marks: Cube, layout: Layout, edges: list[Overlaps], *, every: bool) -> Cube:
    """On the grid of the whole data: set where any of the pixels over it is, or `every` one."""
    source = marks.map(np.logical_not) if every else marks

    def fetch(window: Box) -> np.ndarray:
        part = [(first[at], last[at]) for (first, last), at in zip(edges, window, strict=False)]
        return any_overlapping(source, part, window[2]) ^ every

    shape: Any = (*(layout.source_shape or layout.shape)[:2], *marks.layout.shape[2:])
    return Cube(replace(marks.layout, shape=shape, geo=layout.geo), fetch)
