"""t-CTV: the tensor nuclear norm of the differences along each axis."""

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.method import Code, Method


def _load() -> Code:
    from tcomplete.solvers.methods.tctv.method import solve

    return Code(solve)


TCTV = Method(
    "tctv", _load, 58, 3.0, suits={depth: {Gap.SCATTERED} for depth in Depth}, compiled=True
)
