"""The known pixels that a block of gaps is kriged from: dense nearby, sparser further off."""

import numpy as np

from tcomplete.algebra.compiled import kernel

_RADIUS = 10  # Each level is searched to this many cells from the centre.
_SKIP = _RADIUS.bit_length()  # Nine cells this many levels up cover the search, and may be empty.


def _spiral() -> np.ndarray:
    """The steps from a corner between cells to the cells around it, the shortest first."""
    steps = np.argwhere(np.ones((2 * _RADIUS, 2 * _RADIUS))) - _RADIUS
    lengths = np.hypot(*(steps + 0.5).T)
    return steps[np.argsort(lengths, kind="stable")[: np.sum(lengths <= _RADIUS)]]


_SPIRAL = _spiral()


def in_blocks(pixels: np.ndarray, width: int, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Group flat indices by the square of `side` pixels that they lie in.

    Returns each square's centre, and a row of positions in `pixels` for each, which ends in -1
    if it is not full.
    """
    across = width // side + 1
    squares = pixels // (width * side) * across + pixels % width // side
    order = np.argsort(squares, kind="stable")
    squares = squares[order]
    starts = np.flatnonzero(np.append(len(pixels) > 0, squares[1:] != squares[:-1]))
    centres = np.stack(np.divmod(squares[starts], across), axis=1) * side + side // 2
    counts = np.diff(starts, append=len(pixels))
    members = np.full((len(starts), counts.max(initial=0)), -1)
    members[np.arange(members.shape[1]) < counts[:, None]] = order
    return centres, members


class Neighbours:
    """A pyramid whose level k says which cells of side 2ᵏ hold a known pixel."""

    def __init__(self, known: np.ndarray) -> None:
        levels = [known]
        while levels[-1].size > 1:
            fine = levels[-1]
            rows = fine[::2].copy()
            rows[: len(fine) // 2] |= fine[1::2]
            coarse = rows[:, ::2].copy()
            coarse[:, : fine.shape[1] // 2] |= rows[:, 1::2]
            levels.append(coarse)
        self._cells = np.concatenate([level.reshape(-1) for level in levels])
        starts = np.cumsum([0] + [level.size for level in levels])
        self._layout = np.c_[[level.shape for level in levels], starts[:-1]]
        self.levels = [
            self._cells[start : start + level.size].reshape(level.shape)
            for start, level in zip(starts, levels, strict=False)
        ]

    def add(self, pixels: np.ndarray) -> None:
        """Count these flat indices as known too."""
        row, column = np.divmod(pixels, self._layout[0, 1])
        for k, level in enumerate(self.levels):
            level[row >> k, column >> k] = True

    def around(self, centres: np.ndarray, count: int, levels: int = 1) -> np.ndarray:
        """`count` flat indices for each centre, which end in -1 if too few pixels are known.

        From the finest level up, the cells nearest to the centre each give one pixel. Each of the
        first `levels` gives half of what remains, and what one level lacks the next makes up.
        """
        found = np.full((len(centres), count), -1)
        totals = np.full(len(self.levels), count)
        totals[: min(levels, len(totals)) - 1] -= count >> np.arange(1, min(levels, len(totals)))
        _search(self._cells, self._layout, _SPIRAL, totals, centres, found)
        return found


@kernel
def _search(
    cells: np.ndarray,
    layout: np.ndarray,
    spiral: np.ndarray,
    totals: np.ndarray,
    centres: np.ndarray,
    found: np.ndarray,
) -> None:
    """`layout` holds each level's height, its width and where it starts in `cells`."""
    for block in range(len(centres)):
        y, x, count = centres[block, 0], centres[block, 1], 0
        for level in range(len(layout)):
            height, width, start = layout[level, 0], layout[level, 1], layout[level, 2]
            if count == found.shape[1]:
                break
            half, from_finer = (1 << level) // 2, count
            occupied, k = False, min(level + _SKIP, len(layout) - 1)
            for i in range(max(0, (y >> k) - 1), min(layout[k, 0], (y >> k) + 2)):
                for j in range(max(0, (x >> k) - 1), min(layout[k, 1], (x >> k) + 2)):
                    occupied |= cells[layout[k, 2] + i * layout[k, 1] + j]
            for step in range(len(spiral) if occupied else 0):
                if count == totals[level]:
                    break
                row = ((y + half) >> level) + spiral[step, 0]
                column = ((x + half) >> level) + spiral[step, 1]
                inside = 0 <= row < height and 0 <= column < width
                if not (inside and cells[start + row * width + column]):
                    continue
                # Go down to a pixel, by the quarters that face the centre where there is a choice.
                for k in range(level - 1, -1, -1):
                    facing = 2 * ((y >> k) > 2 * row) + ((x >> k) > 2 * column)
                    for turn in range(4):
                        i, j = 2 * row + ((facing ^ turn) >> 1), 2 * column + ((facing ^ turn) & 1)
                        inside = i < layout[k, 0] and j < layout[k, 1]
                        if inside and cells[layout[k, 2] + i * layout[k, 1] + j]:
                            row, column = i, j
                            break
                pixel, repeats = row * layout[0, 1] + column, 0
                for other in range(from_finer):
                    repeats += found[block, other] == pixel
                if not repeats:
                    found[block, count] = pixel
                    count += 1
