"""Sixteen float32 values as one value in a kernel.

Numba vectorises only long loops, and patches are made of short ones. LLVM maps this type onto
whatever vector registers the processor has. Offsets count floats and are never checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from tcomplete.algebra.compiled import intrinsic

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT32 = ir.IntType(32)
_ALIGNMENT = ir.Constant(_INT32, 4)


def padded(size: int) -> int:
    """The next multiple of the number of lanes."""
    return -(-size // LANES) * LANES


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="tcomplete_lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, ir.Constant(_INT32, 0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, LANES), None))


def _first_lanes(builder: Any, count: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(_INT32, LANES), list(range(LANES)))
    return builder.icmp_signed("<", numbers, _repeat(builder, count))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The value in every lane."""
    return _LANES(types.float32), lambda context, builder, _, values: _repeat(builder, values[0])


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(array, types.intp), generate


@intrinsic
def load_each(typing: Any, array: Any, offset: Any) -> Any:
    """The float at an offset, in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return _repeat(builder, builder.load(builder.bitcast(address, ir.FloatType().as_pointer())))

    return _LANES(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _LANES), generate


@intrinsic
def load_first(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """Read only the first `count` lanes; the rest are zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        rest = _ALIGNMENT, _first_lanes(builder, values[2]), ir.Constant(_VECTOR, None)
        return _call(builder, "llvm.masked.load.v16f32.p0", _VECTOR, address, *rest)

    return _LANES(array, types.intp, types.int32), generate


@intrinsic
def inverse_root(typing: Any, lanes: Any, least: Any) -> Any:
    """1 / sqrt(max(lanes, least))."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bounded = builder.select(builder.fcmp_ordered(">", *values), *values)
        root = _call(builder, "llvm.sqrt.v16f32", _VECTOR, bounded)
        return builder.fdiv(ir.Constant(_VECTOR, [1.0] * LANES), root)

    return _LANES(_LANES, _LANES), generate


@intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), generate


@intrinsic
def known_bits(typing: Any, lanes: Any) -> Any:
    """A bit for each lane, set unless it is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        known = builder.fcmp_ordered("ord", values[0], values[0])
        return builder.zext(builder.bitcast(known, ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(_LANES), generate


@intrinsic
def transpose_block(typing: Any, array: Any, source: Any, target: Any, stride: Any) -> Any:
    """Write the transpose of the 16 × 16 block at one offset to another."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def row(start: Any, index: int) -> Any:
            offset = builder.add(start, builder.mul(values[3], ir.Constant(start.type, index)))
            return _address(context, builder, signature, (values[0], offset))

        half = LANES // 2
        zips = [
            ir.Constant(
                ir.VectorType(_INT32, LANES), [a + i // 2 + i % 2 * LANES for i in range(LANES)]
            )
            for a in (0, half)
        ]
        rows = [builder.load(row(values[1], i), align=4) for i in range(LANES)]
        for _ in range(4):  # Four perfect shuffles of sixteen rows make a transpose.
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(a, b, order) for a, b in pairs for order in zips]
        for i, lanes in enumerate(rows):
            builder.store(lanes, row(values[2], i), align=4)

    return types.void(array, types.intp, types.intp, types.intp), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.uint64), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=("contract",))

        return _LANES(_LANES, _LANES), generate

    @overload(operation)
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda.
        return (lambda a, b: apply(a, b)) if a == b == _LANES else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
