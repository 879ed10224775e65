"""Small blocks of matrices that stay in registers: products and transposes.

At the sizes of a patch, BLAS spends half of its time on packing.
"""

from typing import Any

from numba import types
from numba.core import cgutils

from tcomplete.algebra.compiled import intrinsic
from tcomplete.solvers.methods.kriging.lanes import HALF, Lanes, read, repeat, shuffle, write

TILE_ROWS = 6  # of sixteen columns. AVX2 then has just enough registers left for the factors.


@intrinsic
def multiply_tile(
    typing: Any, out: Any, left: Any, strides: Any, right: Any, stride: Any, inner: Any
) -> Any:
    """out = left·right, of TILE_ROWS × `inner` by `inner` × LANES.

    `left` has these `strides` down and across, and `right` that `stride` down.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        out, left, strides, right, stride, inner = values
        down, across = cgutils.unpack_tuple(builder, strides)
        zero = Lanes().vector(None)
        sums = [cgutils.alloca_once_value(builder, zero) for _ in range(TILE_ROWS)]
        starts = [builder.gep(left, [builder.mul(down, down.type(i))]) for i in range(TILE_ROWS)]
        with cgutils.for_range(builder, inner) as loop:
            row = read(builder, right, builder.mul(loop.index, stride))
            at = builder.mul(loop.index, across)
            for start, held in zip(starts, sums, strict=True):
                factor = repeat(builder, builder.load(builder.gep(start, [at])))
                term = builder.fmul(row, factor, flags=("contract",))
                builder.store(builder.fadd(builder.load(held), term, flags=("contract",)), held)
        for i, held in enumerate(sums):
            write(builder, out, down.type(i * zero.type.count), builder.load(held))

    pair = types.UniTuple(types.intp, 2)
    return types.void(out, left, pair, right, types.intp, types.intp), generate


@intrinsic
def transpose_block(typing: Any, source: Any, target: Any, stride: Any) -> Any:
    """Write the transpose of one block of HALF × HALF to another."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, target, stride = values
        offsets = [builder.mul(stride, stride.type(i)) for i in range(HALF)]
        for side in (0, 4):
            # Rows i and i + 4 share a register, so that no shuffle crosses its middle.
            start = builder.gep(source, [stride.type(side)])
            fours = [read(builder, start, offset, count=4) for offset in offsets]
            rows = [shuffle(builder, fours[i], fours[i + 4], list(range(HALF))) for i in range(4)]
            for _ in range(2):
                rows = [
                    shuffle(
                        builder, rows[i], rows[i + 2], [j + k for k in (0, 8, 1, 9, 4, 12, 5, 13)]
                    )
                    for i in (0, 1)
                    for j in (0, 2)
                ]
            for offset, row in zip(offsets[side:], rows, strict=False):
                write(builder, target, offset, row)

    return types.void(source, target, types.intp), generate
