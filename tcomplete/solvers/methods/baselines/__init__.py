"""Plain interpolation: along depth, and in all directions."""

from tcomplete.solvers.method import Code, Method, Reach


def _linear() -> Code:
    from tcomplete.solvers.methods.baselines.linear import solve

    return Code(solve)


def _smooth() -> Code:
    from tcomplete.solvers.methods.baselines.smooth import solve

    return Code(solve)


LINEAR = Method("linear", _linear, 28, 0.04, Reach(32, None), baseline=True)
SMOOTH = Method("smooth", _smooth, 28, 0.06, Reach(32, 16), baseline=True)
BASELINES = (LINEAR, SMOOTH)
