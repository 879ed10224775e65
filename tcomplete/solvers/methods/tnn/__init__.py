"""The tensor nuclear norm, under the cosine, the Fourier and a learned transform."""

from functools import partial

from tcomplete.solvers.method import Code, Method


def _fixed(transform: str) -> Code:
    from tcomplete.solvers.methods.tnn.method import solve

    return Code(partial(solve, transform=transform))


def _learned() -> Code:
    from tcomplete.solvers.methods.tnn.method import solve_learned

    return Code(solve_learned)


_row = partial(Method, bytes_per_entry=32, low_rank=True, compiled=True, takes_outliers=True)
TNN_C = _row("tnn-c", partial(_fixed, "dct"), cost=0.5)
TNN_F = _row("tnn-f", partial(_fixed, "dft"), cost=0.7)
TNN_L = _row("tnn-l", _learned, cost=0.9)
