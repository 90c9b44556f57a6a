"""Vectors of 16 floats inside numba kernels.

Left to itself, the compiler guards each loop against overlapping arrays and finishes it one value
at a time, which costs more than the loop on rows of a few hundred pixels. These vectors are plain
LLVM ones, so any processor runs them, in as many of its own registers as they take.

A loop takes ``count = LANES`` for the body of a row, which compiles to plain loads and stores, and
what is left for its end. Arrays are two-dimensional and C-ordered, and nothing checks the indices.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sisr_core.kernels.arrays import Array
from sisr_core.kernels.compiling import inlined

LANES = 16
_BLOCK = 8
INDEX = ir.IntType(32)
typed_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def emit_shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(INDEX, len(order)), order)
    )


def emit_repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    return emit_shuffle(builder, builder.insert_element(empty, value, INDEX(0)), empty, [0] * LANES)


def _address(builder: Any, array: Any, row: Any, column: Any, lanes: int) -> Any:
    index = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
    vector = ir.VectorType(array.data.type.pointee, lanes)
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


def _mask(builder: Any, count: Any) -> Any:
    lanes = ir.Constant(ir.VectorType(INDEX, LANES), list(range(LANES)))
    return builder.icmp_signed("<", lanes, emit_repeat(builder, builder.trunc(count, INDEX)))


def _masked(context: Any, builder: Any, signature: Any, arguments: Any, value: Any = None) -> Any:
    """Load, or with ``value`` store, the first ``count`` lanes."""
    array, (row, column, count) = signature.args[0], arguments[1:4]
    address = _address(
        builder, context.make_array(array)(context, builder, arguments[0]), row, column, LANES
    )
    vector = context.get_value_type(VectorType(array.dtype))

    def whole() -> Any:
        if value is None:
            return builder.load(address, align=4, typ=vector)
        return builder.store(value, address, align=4)

    def part() -> Any:
        given = [address, INDEX(4), _mask(builder, count)]
        if value is None:
            name, result, given = "load", vector, [*given, ir.Constant(vector, None)]
        else:
            name, result, given = "store", ir.VoidType(), [value, *given]
        function = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(result, [item.type for item in given]),
            f"llvm.masked.{name}.v{LANES}f{array.dtype.bitwidth}.p0",
        )
        return builder.call(function, given)

    # Only AVX-512 masks for free. Elsewhere a mask costs far more than a branch around it.
    if "+avx512f" in context.codegen().magic_tuple()[2]:
        return part()
    ends = []
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES))) as branches:
        for branch, access in zip(branches, (whole, part), strict=True):
            with branch:
                ends.append((access(), builder.block))
    if value is not None:
        return None
    loaded = builder.phi(vector)
    for end in ends:
        loaded.add_incoming(*end)
    return loaded


@typed_intrinsic
def load(_: Any, array: Any, row: Any, column: Any, count: Any) -> Any:
    """``array[row, column : column + count]``, with zeros in the other lanes."""
    return VectorType(array.dtype)(array, types.intp, types.intp, types.intp), _masked


@typed_intrinsic
def store(_: Any, array: Any, row: Any, column: Any, count: Any, value: Any) -> Any:
    """Set ``array[row, column : column + count]``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _masked(context, builder, signature, arguments, arguments[4])
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp, types.intp, VectorType(array.dtype)), emit


def _define(function: Any, instruction: Callable[..., Any]) -> None:
    """Let a function take two vectors, or a vector and a number."""

    def vector_among(first: Any, second: Any) -> Any:
        return next((kind for kind in (first, second) if isinstance(kind, VectorType)), None)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        operands = [
            value
            if given == kind
            else emit_repeat(builder, context.cast(builder, value, given, kind.dtype))
            for value, given in zip(arguments, signature.args, strict=True)
        ]
        return instruction(builder, *operands, flags=("fast",))

    type_callable(function)(lambda context: vector_among)
    for pair in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *pair)(emit)


def _call(name: str, builder: Any, first: Any, second: Any, flags: Any) -> Any:
    vector, bits = first.type, 32 if first.type.element == ir.FloatType() else 64
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector, vector]), f"llvm.{name}.v{LANES}f{bits}"
    )
    return builder.call(function, [first, second], fastmath=flags)


def maximum(first: Any, second: Any) -> Any:
    """The greater in each lane."""
    return max(first, second)


def minimum(first: Any, second: Any) -> Any:
    """The lesser in each lane."""
    return min(first, second)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
# As a comparison and a choice, these would be turned into masked stores.
_define(maximum, partial(_call, "maxnum"))
_define(minimum, partial(_call, "minnum"))


@typed_intrinsic
def sum_of_three(_: Any, before: Any, middle: Any, after: Any) -> Any:
    """Each lane of ``middle`` plus its two neighbours, in a row of three vectors."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left = emit_shuffle(
            builder, arguments[0], arguments[1], list(range(LANES - 1, 2 * LANES - 1))
        )
        right = emit_shuffle(builder, arguments[1], arguments[2], list(range(1, LANES + 1)))
        return builder.fadd(builder.fadd(left, right), arguments[1])

    return middle(before, middle, after), emit


@typed_intrinsic
def total(typing: Any, values: Any) -> Any:
    """``total(values)``: the sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = args[0]
        for half in 8, 4, 2, 1:
            halves = (emit_shuffle(builder, sums, sums, [*range(i, i + half)]) for i in (0, half))
            sums = builder.fadd(*halves)
        return builder.extract_element(sums, INDEX(0))

    return values.dtype(values), build


@typed_intrinsic
def any_positive(_: Any, vector: Any) -> Any:
    """Whether a lane is above zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_ordered(">", arguments[0], ir.Constant(arguments[0].type, None))
        bits = builder.bitcast(flags, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector), emit


@typed_intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    """One lane, repeated in all."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_repeat(builder, builder.extract_element(*arguments))

    return vector(vector, types.intp), emit


@typed_intrinsic
def continued(_: Any, vector: Any, count: Any) -> Any:
    """The first ``count`` lanes, and the last of them repeated in the others."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, count = arguments
        last = builder.extract_element(values, builder.sub(count, count.type(1)))
        return builder.select(_mask(builder, count), values, emit_repeat(builder, last))

    return vector(vector, types.intp), emit


@typed_intrinsic
def transpose_block(_: Any, source: Any, row: Any, column: Any, out: Any) -> Any:
    """Transpose the 8×8 block at (row, column) of ``source`` to (column, row) of ``out``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 3)
        )

        def address(array: Any, row: Any, column: Any, down: int, right: int, lanes: int) -> Any:
            row, column = builder.add(row, row.type(down)), builder.add(column, row.type(right))
            return _address(builder, array, row, column, lanes)

        # Two 4×4 blocks, one above the other, share a vector. No shuffle then crosses its middle,
        # which is slow before AVX-512.
        top, left, half = arguments[1], arguments[2], _BLOCK // 2

        def paired(down: int, right: int) -> Any:
            places = (address(first, top, left, down + k, right, half) for k in (0, half))
            upper, lower = (builder.load(place, align=4) for place in places)
            return emit_shuffle(builder, upper, lower, list(range(_BLOCK)))

        orders = [[at + k for k in (0, 8, 1, 9, 4, 12, 5, 13)] for at in (0, 2)]
        for right in 0, half:
            rows = [paired(down, right) for down in range(half)]
            for _ in range(2):  # Each round interleaves the upper two rows with the lower two.
                rows = [
                    emit_shuffle(builder, rows[k], rows[k + 2], o) for k in (0, 1) for o in orders
                ]
            for k, vector in enumerate(rows):
                builder.store(vector, address(second, left, top, right + k, 0, _BLOCK), align=4)
        return context.get_dummy_value()

    return types.void(source, types.intp, types.intp, out), emit


@inlined
def aligned_like(plane: Array, height: int, width: int) -> Array:
    """An empty plane of another's type, widened so that no vector straddles cache lines."""
    width += -width % LANES
    memory = np.empty(height * width + LANES, plane.dtype)
    start = -np.intp(memory.ctypes.data) // plane.itemsize % LANES
    return memory[start : start + height * width].reshape(height, width)
