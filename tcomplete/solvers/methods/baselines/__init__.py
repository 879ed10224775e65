"""Plain interpolation: along depth, and in all directions."""

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import ANY
from tcomplete.solvers.method import Code, Method, Reach


def _linear() -> Code:
    from tcomplete.solvers.methods.baselines.linear import solve

    return Code(solve)


def _smooth() -> Code:
    from tcomplete.solvers.methods.baselines.smooth import solve

    return Code(solve)


_ALWAYS = dict.fromkeys(Depth, ANY)
LINEAR = Method("linear", _linear, 28, 0.04, Reach(32, None), _ALWAYS, baseline=True)
SMOOTH = Method("smooth", _smooth, 28, 0.06, Reach(32, 16), _ALWAYS, baseline=True)
