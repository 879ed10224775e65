"""Flow-guided propagation: take what a gap hides from the frames where it can be seen."""

from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.methods.flow.method import solve

    return Code(solve)


FLOW = Method("flow", _load, 64, 1.0, Reach(64, 24))
