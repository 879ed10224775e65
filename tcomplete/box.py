"""Rectangular parts of arrays: moving them, growing them, and cutting them into blocks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

Box = tuple[slice, ...]
"""An index into the leading axes of an array. Its slices have explicit bounds and no step.

The box of a cube has rows, columns and slices, and so holds every channel.
"""


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, size) for size in shape)


def extent(box: Box) -> tuple[int, ...]:
    """The shape that a box selects."""
    return tuple(span.stop - span.start for span in box)


def shift(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)


def within(inner: Box, outer: Box) -> Box:
    """`inner`, counted from the corner of `outer`."""
    return tuple(shift(span, -frame.start) for span, frame in zip(inner, outer, strict=True))


def offset(inner: Box, outer: Box) -> Box:
    """The inverse of `within`: where a box that counts from the corner of `outer` really lies."""
    return tuple(shift(span, frame.start) for span, frame in zip(inner, outer, strict=True))


def intersection(first: Box, second: Box) -> Box:
    """Where two boxes overlap. It is empty if they do not."""
    return tuple(
        slice(start := max(a.start, b.start), max(start, min(a.stop, b.stop)))
        for a, b in zip(first, second, strict=True)
    )


def bounding(boxes: Iterable[Box]) -> Box:
    """The least box that holds them all."""
    return tuple(
        slice(min(span.start for span in along), max(span.stop for span in along))
        for along in zip(*boxes, strict=True)
    )


def grow(box: Box, margin: int | Sequence[int], shape: Sequence[int]) -> Box:
    """A box with a margin on both sides of each axis, as far as an array of `shape` reaches."""
    margins = margin if isinstance(margin, Sequence) else (margin,) * len(box)
    return tuple(
        slice(max(0, span.start - by), min(size, span.stop + by))
        for span, by, size in zip(box, margins, shape, strict=False)
    )


def around(marked: "np.ndarray", axes: int | None = None) -> Box | None:
    """The least box over the first `axes` axes that holds what is marked, if anything is."""
    box = []
    for axis in range(axes or marked.ndim):
        line: Any = marked.any(axis=tuple(other for other in range(marked.ndim) if other != axis))
        if not line.any():
            return None
        box.append(slice(int(line.argmax()), len(line) - int(line[::-1].argmax())))
    return tuple(box)


def spans(length: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `range(length)`."""
    size = max(1, size)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def blocks(
    box: Box,
    entries: int = 0,
    *,
    unit: Sequence[int] | None = None,
    order: Sequence[int] | None = None,
) -> Iterator[Box]:
    """Cut a box into blocks of about `entries` entries, each a whole number of `unit`s.

    `order` lists the axes from the slowest to the fastest, as C order does by default. A block is
    as long as it can be along the fastest axis, then along the next, and the blocks come in that
    order too. A block is never smaller than `unit`, except at the far edges.
    """
    shape = extent(box)
    order = range(len(box)) if order is None else order
    size = [max(1, min(pair)) for pair in zip(unit or [1] * len(box), shape, strict=True)]
    for axis in reversed(order):
        size[axis] = min(shape[axis], size[axis] * max(1, entries // max(1, math.prod(size))))
    for parts in product(*(spans(shape[axis], size[axis]) for axis in order)):
        by_axis = dict(zip(order, parts, strict=True))
        yield offset(tuple(by_axis[axis] for axis in range(len(box))), box)
