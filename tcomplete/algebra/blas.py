"""SciPy's BLAS and LAPACK for compiled kernels, on row-major matrices of any precision.

Numba's own `np.linalg` lacks the symmetric and triangular routines, hides LAPACK's status, and
takes seconds to compile. Fortran sees a row-major matrix as its transpose, so sides and triangles
below are mirrored.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from tcomplete.algebra.compiled import intrinsic, subroutine

# NumPy integers, because Numba compiles a function anew for each plain constant that it is given.
PLAIN, ADJOINT = np.int32(ord("N")), np.int32(ord("C"))
_UPPER, _RIGHT = ord("U"), ord("R")
_PREFIXES = {types.float32: "s", types.float64: "d", types.complex64: "c", types.complex128: "z"}


def _routine(library: str, real_name: str, complex_name: str | None = None) -> Any:
    """A Fortran call that takes a tuple of arguments, and returns LAPACK's status or else 0.

    The first array picks the precision.
    """
    symbols = {}
    for dtype, prefix in _PREFIXES.items():
        name = prefix + (real_name if prefix in "sd" else complex_name or real_name)
        symbols[dtype] = f"tcomplete_{name}"
        address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
        binding.add_symbol(symbols[dtype], address)

    @intrinsic
    def call(typing: Any, arguments: Any) -> Any:
        dtype = next(kind.dtype for kind in arguments if isinstance(kind, types.Array))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers, status = [], cgutils.alloca_once_value(builder, cgutils.int32_t(0))
            for kind, value in zip(
                arguments, cgutils.unpack_tuple(builder, values[0]), strict=True
            ):
                if isinstance(kind, types.Array):
                    pointer = context.make_array(kind)(context, builder, value).data
                else:
                    scalar = types.int32 if isinstance(kind, types.Integer) else dtype
                    value = context.cast(builder, value, kind, scalar)
                    pointer = cgutils.alloca_once_value(builder, value)
                pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
            if library == "lapack":
                pointers.append(builder.bitcast(status, cgutils.voidptr_t))
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            function = cgutils.get_or_insert_function(builder.module, shape, symbols[dtype])
            builder.call(function, pointers)
            return builder.load(status)

        return types.int32(arguments), generate

    return call


_gemm = _routine("blas", "gemm")
_syrk = _routine("blas", "syrk", "herk")
_trmm = _routine("blas", "trmm")
_potrf = _routine("lapack", "potrf")
_potri = _routine("lapack", "potri")
_trtri = _routine("lapack", "trtri")


@subroutine
def multiply(
    a: np.ndarray,
    a_form: Any,
    b: np.ndarray,
    b_form: Any,
    out: np.ndarray,
    gain: float,
    keep: float,
) -> None:
    """out = gain·a·b + keep·out, with each factor PLAIN or ADJOINT.

    Columns of `a` and of `out` beyond what `b` calls for are left out.
    """
    rows, stride = out.shape
    inner, cols = b.shape if b_form == PLAIN else (b.shape[1], b.shape[0])
    _gemm(
        (b_form, a_form, cols, rows, inner, gain, b, b.shape[1], a, a.shape[1], keep, out, stride)
    )


@subroutine
def gram(a: np.ndarray, out: np.ndarray) -> None:
    """The lower triangle of a·aᴴ."""
    size, inner = a.shape
    _syrk((_UPPER, ADJOINT, size, inner, 1.0, a, inner, 0.0, out, size))


@subroutine
def cholesky(matrix: np.ndarray) -> bool:
    """Replace the lower triangle by its Cholesky factor; False unless positive definite."""
    return _potrf((_UPPER, len(matrix), matrix, len(matrix))) == 0


@subroutine
def invert_from_cholesky(factor: np.ndarray) -> None:
    """Replace the factor L by the lower triangle of (L·Lᴴ)⁻¹."""
    _potri((_UPPER, len(factor), factor, len(factor)))


@subroutine
def divide_by_lower(factor: np.ndarray, rows: np.ndarray) -> None:
    """rows = factor⁻¹·rows, destroying the factor. OpenBLAS's trsm is slower than these two."""
    size, length = rows.shape
    _trtri((_UPPER, PLAIN, size, factor, size))
    _trmm((_RIGHT, _UPPER, PLAIN, PLAIN, length, size, 1.0, factor, size, rows, length))
