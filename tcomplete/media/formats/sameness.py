"""Whether a cube still holds the kind of numbers that was read, which a writer must know."""

import math
from dataclasses import replace

from tcomplete.media.cube import Layout


def marks_gaps_alike(one: Layout, other: Layout) -> bool:
    def marks(layout: Layout) -> tuple[object, ...]:
        nodata = None if layout.nodata is None or math.isnan(layout.nodata) else layout.nodata
        return nodata, layout.coding.more_nodata, layout.coding.valid_range

    return marks(one) == marks(other)


def is_as_read(layout: Layout, read: Layout | None) -> bool:
    """False for the standard errors, flags or mask of the source whose layout was `read`."""
    if read is None or layout.dtype != read.dtype or not marks_gaps_alike(layout, read):
        return False
    first = layout.origin[2]
    before, now = read.coding.part(slice(first, first + layout.shape[2])), layout.coding
    # --qa-band sets one more band aside, and changes no number.
    if set(before.ancillary_channels) <= set(now.ancillary_channels):
        now = replace(now, ancillary_channels=before.ancillary_channels)
    if set(before.ancillary_slices) <= set(now.ancillary_slices):
        now = replace(now, ancillary_slices=before.ancillary_slices)
    return now == before
