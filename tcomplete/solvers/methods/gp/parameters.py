"""The tuned numbers of `gp`."""

from typing import NamedTuple

from tcomplete.solvers.methods.shared.geostatistics.covariance import NUGGET, Term

# Ranges in pixels, a factor of three apart: close enough for their sum to follow a power law.
RANGES = [4 * 3**k for k in range(6)]
TERMS = (NUGGET, *(Term(pixels, smooth=True) for pixels in RANGES))

# A set of points for the fit doubles this many times, by jumps of 1 to LONGEST_JUMP pixels, so
# that it holds pairs at every distance that matters to a void.
DOUBLINGS = 5
LONGEST_JUMP = 48
FIT_STEPS = 6  # The likelihood has settled by then.

# Distances are stretched by this power of the structure tensor, which would make a smooth field
# isotropic. Its eigenvalues are first raised by a share of the larger, to bound the stretch at 2.1.
STRETCH_POWER = 0.5
STRETCH_DAMPING = 0.05

# Logarithms are taken of the height above the least value plus this many standard deviations.
# With less, flat sea or shadow would rule the fit.
LOG_OFFSET = 1.0

CELL_LEVEL = 2  # Voids are kriged at one pixel in each cell of 2² pixels a side.
VOID_CELLS = 3  # A gap is a void where it is at least this many cells wide.
RIM_PIXELS = 4  # the nearest known pixels of each cell on a void's edge; they give the slope
TILE_CELLS = 16  # the side of the tiles that a large void is cut into
WHOLE_CELLS = 48  # the side up to which a void with a short rim stays whole
OVERLAP_CELLS = 2  # Tiles fade into each other over twice this.
BLOCK = 6  # pixels a side, which share one small system
BLOCK_LEVELS = 2  # Half of its points are the nearest, and half are two pixels apart or more.


class GpEffort(NamedTuple):
    sets: int  # of points, for the fit
    void_points: int  # the most known pixels that a tile of a void is kriged from
    block_points: int  # likewise for a block


EFFORTS = {
    "fast": GpEffort(48, 500, 32),
    "normal": GpEffort(128, 1000, 64),
    "best": GpEffort(384, 2000, 96),
}
