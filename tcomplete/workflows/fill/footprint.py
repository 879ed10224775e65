"""The border of nodata around a scene's footprint, found by windows.

A pixel is outside when no slice observes it and an empty square can slide to it from beyond the
image's edge. Such a square follows the footprint's outline to the pixel, so no rim is invented,
and it can enter neither an enclosed hole nor a dead column.
"""

import math
from pathlib import Path

import numpy as np

from tcomplete.box import Box, extent, whole, within
from tcomplete.workflows.execution.storage.mosaic import Reader
from tcomplete.workflows.execution.storage.scratch import COPY_SUFFIX
from tcomplete.workflows.execution.storage.store import CHUNK, Store, chunks, sum_blocks

SQUARE = 33  # pixels a side
# A border is somewhere this thick. A dead column along the edge or a lost corner pixel is not.
THICKNESS = 6


def outside_footprint(observed: Store, blank: Reader, scratch: Path) -> Reader | None:
    """A reader of the pixels outside, or None if there are none.

    A region counts only if the data itself is `blank` there: what a mask alone marks is a gap.
    """
    height, width = observed.shape[:2]
    blanks = _in_every_slice(blank, observed.shape, scratch / f"blank{COPY_SUFFIX}")
    if not any(blanks(band).any() for band in chunks(whole(blanks.shape[:3]), 1)):
        return None
    from scipy import ndimage  # slow to load

    unseen = _in_every_slice(
        lambda w: ~observed(w), observed.shape, scratch / f"unseen{COPY_SUFFIX}"
    )
    open_ground = Store.create(scratch / f"open{COPY_SUFFIX}", unseen.shape, bool)

    # Regions are joined on a grid that fits in memory, which is the pixels' own for most images.
    step = math.ceil(math.sqrt(height * width / CHUNK))
    cells, thick = np.zeros((2, math.ceil(height / step), math.ceil(width / step), 1, 1), bool)
    for band in chunks(whole(unseen.shape[:3]), 1):
        centres = ndimage.minimum_filter(_padded(unseen, band), SQUARE)
        ground = _unpadded(ndimage.maximum_filter(centres, SQUARE))
        deep = _unpadded(ndimage.minimum_filter(_padded(blanks, band), 2 * THICKNESS - 1))
        open_ground.write(band, ground)
        for grid, marked in ((cells, ground), (thick, ground & deep)):
            place, sums = sum_blocks(marked, band, [step, step, 1])
            grid[place] |= sums > 0

    regions, _ = ndimage.label(cells[:, :, 0, 0])
    at_edge = np.concatenate([regions[0], regions[-1], regions[:, 0], regions[:, -1]])
    outside = np.isin(regions, np.intersect1d(at_edge, regions[thick[:, :, 0, 0]]))

    def read(window: Box) -> np.ndarray:
        rows, columns = (np.arange(span.start, span.stop) // step for span in window[:2])
        ground = open_ground((window[0], window[1], slice(0, 1)))
        return ground & outside[np.ix_(rows, columns)][:, :, None, None]

    return read if outside.any() else None


def _in_every_slice(read: Reader, shape: tuple[int, ...], path: Path) -> Store:
    plane = Store.create(path, (*shape[:2], 1, 1), bool)
    for band in chunks(whole(plane.shape[:3]), 1):
        always = np.ones((*extent(band), 1), bool)
        for window in chunks((band[0], band[1], slice(0, shape[2])), shape[3]):
            always[within(window, band)[:2]] &= read(window).all(axis=(2, 3), keepdims=True)
        plane.write(band, always)
    return plane


def _padded(plane: Store, band: Box) -> np.ndarray:
    """A band of rows with a square's width around it; beyond the image all is empty."""
    start, stop = band[0].start - SQUARE, band[0].stop + SQUARE
    rows = slice(max(0, start), min(plane.shape[0], stop))
    margins = ((rows.start - start, stop - rows.stop), (SQUARE, SQUARE))
    return np.pad(plane((rows, band[1], band[2]))[:, :, 0, 0], margins, constant_values=True)


def _unpadded(image: np.ndarray) -> np.ndarray:
    return image[SQUARE:-SQUARE, SQUARE:-SQUARE, None, None]
