"""What each level of effort spends."""

from typing import NamedTuple


class Effort(NamedTuple):
    em_steps: int
    em_tubes: int
    folds: int  # of the dates; each is left out in turn while the others are completed
    rows: int  # the observed pixels that slopes are fitted to; more on wide scenes
    node_spacing: int  # of the local slopes
    quotas: tuple[int, ...]  # a block's neighbours: the running total after each level
    fit_steps: int
    fit_blocks: int


EFFORTS = {
    "fast": Effort(4, 2000, 2, 3000, 256, (10, 16, 20, 23, 24), 2, 12),
    "normal": Effort(8, 6000, 4, 12_000, 64, (22, 34, 42, 46, 48), 4, 28),
    "best": Effort(12, 20_000, 8, 40_000, 64, (36, 56, 70, 77, 80), 5, 64),
}
