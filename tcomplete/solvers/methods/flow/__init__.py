"""Flow-guided propagation: take what a gap hides from the frames where it can be seen."""

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import WIDE
from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.methods.flow.method import solve

    return Code(solve)


FLOW = Method(
    "flow",
    _load,
    80,
    0.7,
    Reach(64, 24),
    compiled=True,
    follows_motion=True,
    takes_outliers=True,
    knows_error=True,
    suits={Depth.FRAMES: WIDE, Depth.SINGLE: WIDE},
)
