"""What the slices of a cube are. Imports no NumPy."""

from enum import StrEnum


class Depth(StrEnum):
    FRAMES = "frames"  # things move from one slice to the next
    DATES = "dates"  # the same ground, each time at a level of its own
    BANDS = "bands"  # the same scene at other wavelengths
    SINGLE = "single"  # one picture or map


UNSTATED = frozenset({Depth.FRAMES, Depth.DATES, Depth.BANDS})
# Slices with times may follow each other so closely that they are frames, as a radar's do.
TIMED = frozenset({Depth.DATES, Depth.FRAMES})
