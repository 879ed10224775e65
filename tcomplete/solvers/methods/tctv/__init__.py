"""t-CTV: the tensor nuclear norm of the differences along each axis."""

from tcomplete.solvers.method import Code, Method


def _load() -> Code:
    from tcomplete.solvers.methods.tctv.method import solve

    return Code(solve)


TCTV = Method("tctv", _load, 58, 3.0, compiled=True)
