"""How thick the gaps are, which tells how far tiles must overlap."""

from tcomplete.box import blocks, whole
from tcomplete.workflows.execution.part import Part
from tcomplete.workflows.execution.storage.store import CHUNK


def gap_thickness(part: Part, most: int) -> int:
    """The side of the largest square of gaps in any slice and channel, up to `most` pixels."""
    *shape, channels = part.cube.layout.shape
    thickest = 0
    for block in blocks(
        whole(shape), CHUNK // channels, unit=(4 * most,) * 2 + (1,), order=(2, 0, 1)
    ):
        corners = ~part.observed.read(block) & (part.wanted.read(block) if part.wanted else True)
        side = 1  # `corners` marks the top left corner of each square of gaps with this side.
        while corners.any():
            thickest = max(thickest, side)
            if thickest >= most:
                return most
            step = max(1, min(side, thickest + 1 - side))
            corners = corners[step:] & corners[:-step]
            corners = corners[:, step:] & corners[:, :-step]
            side += step
    return thickest
