"""Pointers, and runs of float32 values as one value in a kernel.

Numba vectorises only long loops, and patches are made of short ones. LLVM maps these types onto
whatever vector registers the processor has. Pointers compile much faster than arrays do. Offsets
count elements and are never checked.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from tcomplete.algebra.compiled import intrinsic

LANES = 16
HALF = 8

Pointer = Any


def padded(size: int) -> int:
    """The next multiple of the number of lanes."""
    return -(-size // LANES) * LANES


def aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    room = np.zeros(size + LANES, np.float32)
    skip = -room.ctypes.data // 4 % LANES
    return room[skip : skip + size].reshape(shape)


class Lanes(types.Type):
    def __init__(self, count: int = LANES) -> None:
        self.count, self.vector = count, ir.VectorType(ir.FloatType(), count)
        super().__init__(name=f"tcomplete_lanes{count}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def read(builder: Any, start: Any, offset: Any, *, count: int = LANES) -> Any:
    return builder.load(_address(builder, start, offset, count), align=4)


def write(builder: Any, start: Any, offset: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, start, offset, lanes.type.count), align=4)


def shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(cgutils.int32_t, len(order))(order))


def repeat(builder: Any, value: Any, count: int = LANES) -> Any:
    empty = ir.VectorType(value.type, count)(None)
    first = builder.insert_element(empty, value, cgutils.int32_t(0))
    return shuffle(builder, first, empty, [0] * count)


def _address(builder: Any, start: Any, offset: Any, count: int) -> Any:
    vector = ir.VectorType(start.type.pointee, count)
    return builder.bitcast(builder.gep(start, [offset]), vector.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, shape, name)
    return builder.call(function, arguments, **flags)


@intrinsic
def pointers(typing: Any, members: Any) -> Any:
    """A tuple, with its start in place of each contiguous array. They must outlive it."""
    arrays = [isinstance(kind, types.Array) and kind.layout == "C" for kind in members]
    kinds = [types.CPointer(k.dtype) if a else k for k, a in zip(members, arrays, strict=True)]
    result = types.BaseTuple.from_types(kinds, getattr(members, "instance_class", None))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = cgutils.unpack_tuple(builder, values[0])
        for i in np.flatnonzero(arrays):
            found[i] = context.make_array(members[i])(context, builder, found[i]).data
        return context.make_tuple(builder, result, found)

    return result(members), generate


@intrinsic
def beyond(typing: Any, start: Any, offset: Any) -> Any:
    return start(start, types.intp), lambda _, builder, __, values: builder.gep(
        values[0], values[1:]
    )


def _loader(count: int) -> Any:
    @intrinsic
    def load(typing: Any, start: Any, offset: Any) -> Any:
        kind = Lanes(count)(start, types.intp)
        return kind, lambda _, builder, __, values: read(builder, *values, count=count)

    return load


load_half, load, load_double, load_word = map(_loader, (HALF, LANES, 2 * LANES, 64))


@intrinsic
def store(typing: Any, start: Any, offset: Any, lanes: Any) -> Any:
    kind = types.void(start, types.intp, lanes)
    return kind, lambda _, builder, __, values: write(builder, *values)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The value in every lane."""
    return Lanes()(types.float32), lambda _, builder, __, values: repeat(builder, values[0])


@intrinsic
def pick(typing: Any, matrix: Any, stride: Any, rows: Any, columns: Any) -> Any:
    """The entries of a matrix at a row and a column for each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row, column = (read(builder, start, cgutils.intp_t(0)) for start in values[2:])
        offsets = builder.add(builder.mul(row, repeat(builder, values[1])), column)
        found = Lanes().vector(None)
        for lane in map(cgutils.int32_t, range(LANES)):
            value = builder.load(builder.gep(values[0], [builder.extract_element(offsets, lane)]))
            found = builder.insert_element(found, value, lane)
        return found

    return Lanes()(matrix, types.int32, rows, columns), generate


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name, zero = f"llvm.vector.reduce.fadd.v{lanes.count}f32", ir.FloatType()(0)
        return _call(builder, name, zero.type, zero, *values, fastmath=("reassoc",))

    return types.float32(lanes), generate


@intrinsic
def inverse_root(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        root = _call(builder, f"llvm.sqrt.v{lanes.count}f32", lanes.vector, *values)
        return builder.fdiv(lanes.vector([1.0] * lanes.count), root)

    return lanes(lanes), generate


@intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """A comparison with NaN is false."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return a(a, a, a, a), generate


@intrinsic
def known_bits(typing: Any, lanes: Any) -> Any:
    """A bit for each lane, set unless it is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        known = builder.fcmp_ordered("ord", values[0], values[0])
        return builder.zext(builder.bitcast(known, ir.IntType(lanes.count)), ir.IntType(64))

    return types.int64(lanes), generate


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(*values)


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""
    kind = types.int64(types.int64)
    return kind, lambda _, builder, __, values: builder.cttz(*values, cgutils.true_bit)


def _define(operation: Any, instruction: str) -> None:
    """Lanes with lanes, or with a number. An overload would be compiled for each use."""

    @type_callable(operation)
    def result(context: Any) -> Any:
        return lambda a, b: (
            a if isinstance(a, Lanes) and (a == b or b in types.real_domain) else None
        )

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Float)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (a, b), (lanes, other) = values, signature.args
        if other != lanes:
            b = repeat(builder, context.cast(builder, b, other, types.float32), lanes.count)
        return getattr(builder, instruction)(a, b, flags=("contract",))


for _name in ("add", "sub", "mul"):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), "f" + _name)
