"""The border of nodata around a scene, or the land along its coast, found by bands of rows.

It is the nodata that is connected to a wide stretch of the image's edge, up to its outline. Dead
lines are taken out first, so they neither belong to it nor connect an enclosed hole to it.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tcomplete.box import Box, extent, grow, whole, within
from tcomplete.workflows.execution.storage.mosaic import Reader
from tcomplete.workflows.execution.storage.scratch import COPY_SUFFIX
from tcomplete.workflows.execution.storage.store import Store, chunks

# A border lies along this many pixels of the image's edge, or in a corner, and is this thick there.
# A dead column along the edge or a lost corner pixel is not.
BORDER_LENGTH, BORDER_THICKNESS = 33, 6
# Nodata is a dead line where it is thinner than one of these widths in pixels,
LINE_WIDTHS = (3, 7, 15, 33)
LINE_LENGTH = 5  # for this many times that width, or along a whole row or column.


def outside_footprint(blank: Store, scratch: Path, *, wraps: bool) -> Reader | None:
    """A reader of the pixels outside, or None if there are none.

    Only pixels at which the data itself is `blank` in every slice count, and no mask's marks.
    """
    nodata = _in_every_slice(blank, scratch / f"nodata{COPY_SUFFIX}")
    if not len(starts := _border_pixels(nodata, wraps)):
        return None
    dead = _dead_rows_and_columns(nodata)
    for number, width in enumerate(LINE_WIDTHS):
        path = scratch / f"areas-{number % 2}{COPY_SUFFIX}"
        nodata = _without_lines(nodata, width, dead, wraps, path)
    outside = _connected(nodata, starts, wraps, scratch / f"outside{COPY_SUFFIX}")
    return lambda window: outside((window[0], window[1], slice(0, 1)))


def _bands(plane: Store) -> list[Box]:
    return chunks(whole(plane.shape[:3]), 1)


def _in_every_slice(blank: Store, path: Path) -> Store:
    *_, depth, channels = blank.shape
    plane = Store.create(path, (*blank.shape[:2], 1, 1), bool)
    for band in _bands(plane):
        always = np.ones((*extent(band), 1), bool)
        for window in chunks((band[0], band[1], slice(0, depth)), channels):
            if (rows := always[within(window, band)[:2]]).any():
                rows &= blank(window).all(axis=(2, 3), keepdims=True)
        plane.write(band, always)
    return plane


def _border_pixels(nodata: Store, wraps: bool) -> np.ndarray:
    """The rows and columns of the pixels on the image's edge at which a border starts."""
    (height, width), found = nodata.shape[:2], [np.empty((0, 2), int)]
    for axis, length in ((0, height),) if wraps else ((0, height), (1, width)):
        depth = min(BORDER_THICKNESS, length)
        for first, edge in ((0, 0), (length - depth, length - 1)):
            strip = list(whole(nodata.shape[:3]))
            strip[axis] = slice(first, first + depth)
            thick = nodata(tuple(strip)).all(axis=(axis, 2, 3))
            beyond = BORDER_LENGTH - BORDER_THICKNESS  # So little is enough in a corner.
            padded = (
                np.pad(thick, beyond, "wrap") if wraps else np.pad(thick, beyond, constant_values=1)
            )
            runs = np.lib.stride_tricks.sliding_window_view(padded, BORDER_LENGTH).all(axis=1)
            along = np.clip(np.flatnonzero(runs) - beyond, 0, len(thick) - 1)
            found.append(np.insert(along[:, None], axis, edge, axis=1))
    return np.concatenate(found)


def _dead_rows_and_columns(nodata: Store) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.ones(nodata.shape[0], bool), np.ones(nodata.shape[1], bool)
    for band in _bands(nodata):
        image = nodata(band)[:, :, 0, 0]
        rows[band[0]] = image.all(axis=1)
        columns &= image.all(axis=0)
    return rows, columns


def _without_lines(
    nodata: Store, width: int, dead: tuple[np.ndarray, np.ndarray], wraps: bool, path: Path
) -> Store:
    from scipy import ndimage  # slow to load

    rest, length = Store.create(path, nodata.shape, bool), LINE_LENGTH * width
    side = length + width if wraps else 0
    for band in _bands(nodata):
        around = grow(band, (length + width, 0, 0), nodata.shape)
        image = np.pad(nodata(around)[:, :, 0, 0], ((0, 0), (side, side)), "wrap")
        # All beyond the image counts as nodata, so that a border may taper along the edge.
        padded = np.pad(image, width, constant_values=True)
        thick = ndimage.maximum_filter(ndimage.minimum_filter(padded, width), width)
        thin = image & ~thick[width:-width, width:-width]
        across = _between_data(image, dead[0][around[0]])
        across |= _between_data(image.T, np.pad(dead[1], side, "wrap")).T
        across &= thin
        labels, _ = ndimage.label(thin & ~across, np.ones((3, 3)))
        is_line = [False] + [max(extent(box)) >= length for box in ndimage.find_objects(labels)]
        image &= ~(across | np.array(is_line)[labels])
        columns = slice(side, side + nodata.shape[1])
        rest.write(band, image[within(band, around)[0], columns, None, None])
    return rest


def _between_data(nodata: np.ndarray, dead: np.ndarray) -> np.ndarray:
    """Where the `dead` rows have data on both sides, and so do not run through an area."""
    found = np.zeros_like(nodata)
    for start, stop in np.flatnonzero(np.diff(dead, prepend=False, append=False)).reshape(-1, 2):
        if start > 0 and stop < len(dead):
            found[start:stop] = ~(nodata[start - 1] | nodata[stop])
    return found


def _connected(areas: Store, starts: np.ndarray, wraps: bool, path: Path) -> Store:
    """The areas that hold one of the pixels `starts`. Each band is labelled on its own."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    touching, chosen, above, count = [np.zeros((2, 0), int)], [], None, 0
    for band, labels in _labelled(areas):
        pairs = [(labels[:, 0], labels[:, -1])] * wraps
        pairs += [] if above is None else [(above, labels[0])]
        touching += [np.stack(pair)[:, np.logical_and(*pair)] for pair in pairs]
        rows, columns = starts[(starts[:, 0] >= band[0].start) & (starts[:, 0] < band[0].stop)].T
        chosen.append(labels[rows - band[0].start, columns])
        above, count = labels[-1], max(count, labels.max())
    first, second = np.concatenate(touching, axis=1)
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count + 1, count + 1))
    groups = connected_components(graph, directed=False)[1]
    is_outside = np.isin(groups, groups[np.concatenate(chosen)])
    is_outside[0] = False
    outside = Store.create(path, areas.shape, bool)
    for band, labels in _labelled(areas):
        outside.write(band, is_outside[labels][:, :, None, None])
    return outside


def _labelled(areas: Store) -> Iterator[tuple[Box, np.ndarray]]:
    """Each band with its areas numbered, from where the band before stopped; 0 is no area."""
    from scipy import ndimage

    used = 0
    for band in _bands(areas):
        labels, count = ndimage.label(areas(band)[:, :, 0, 0])
        yield band, np.where(labels, labels + used, 0)
        used += count
