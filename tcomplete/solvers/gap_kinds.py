"""The kinds of gap. They differ in where the missing information can come from."""

from enum import StrEnum


class Gap(StrEnum):
    SCATTERED = "scattered"  # thin: observed neighbours lie close by in the same slice
    HOLE = "hole"  # a wide part of a slice, which other slices observe: a cloud, a lost block
    SLICE = "slice"  # a whole slice: a lost frame or date
    UNSEEN = "unseen"  # a wide patch of pixels that no slice observes: a logo, land


ANY = frozenset(Gap)
WIDE = ANY - {Gap.SCATTERED}
