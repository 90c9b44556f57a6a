"""Compiled loops of the operator. Each works down the rows of a plane, with vectors along them."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sisr_core.model.compiling import compiled
from sisr_core.model.grid import Array

TAP_GROUP = 4
_BLOCK = 8


@compiled
def multiply_rows(start: Array, weights: Array, source: Array, out: Array, add: bool) -> None:
    """Set ``out`` to a banded matrix times ``source``, or add that to it."""
    last = source.shape[0] - 1
    for i in range(out.shape[0]):
        row = out[i]
        for tap in range(0, weights.shape[1], TAP_GROUP):
            k = start[i] + tap
            a, b = source[min(k, last)], source[min(k + 1, last)]
            c, d = source[min(k + 2, last)], source[min(k + 3, last)]
            p, q = weights[i, tap], weights[i, tap + 1]
            r, s = weights[i, tap + 2], weights[i, tap + 3]
            if add or tap > 0:
                for j in range(row.size):
                    row[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
            else:
                for j in range(row.size):
                    row[j] = p * a[j] + q * b[j] + r * c[j] + s * d[j]


@compiled
def factor_bands(bands: Array) -> None:
    """Factor a symmetric matrix as L D Lᵀ, in place.

    ``bands[i, d]`` is the element (i, i - d). Column 0 becomes D and the others L.
    """
    width = bands.shape[1]
    for i in range(bands.shape[0]):
        reach = min(i, width - 1)
        for d in range(reach, -1, -1):
            total = bands[i, d]
            for e in range(d + 1, reach + 1):
                total -= bands[i, e] * bands[i - d, e - d] * bands[i - e, 0]
            bands[i, d] = total / bands[i - d, 0] if d > 0 else total


@compiled
def solve_rows(factors: Array, values: Array) -> None:
    """Solve L D Lᵀ x = ``values`` in place, for every column at once."""
    count, width = factors.shape
    for i in range(count):
        row = values[i]
        for d in range(1, min(i + 1, width)):
            weight, earlier = factors[i, d], values[i - d]
            for j in range(row.size):
                row[j] -= weight * earlier[j]
    for i in range(count - 1, -1, -1):
        row = values[i]
        inverse = np.float32(1) / factors[i, 0]
        for j in range(row.size):
            row[j] *= inverse
        for d in range(1, min(count - i, width)):
            weight, later = factors[i + d, d], values[i + d]
            for j in range(row.size):
                row[j] -= weight * later[j]


def _emit_block_transpose(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Eight vector loads, three rounds of interleaving and eight vector stores."""
    source, out = (
        context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1)
    )
    top, left = arguments[2:]
    vector = ir.VectorType(source.data.type.pointee, _BLOCK)

    def address(array: Any, row: Any, step: int, column: Any) -> Any:
        row = builder.add(row, row.type(step))
        index = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
        return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

    half = _BLOCK // 2
    masks = [
        ir.Constant(
            ir.VectorType(ir.IntType(32), _BLOCK),
            [first + k // 2 + _BLOCK * (k % 2) for k in range(_BLOCK)],
        )
        for first in (0, half)
    ]
    rows = [builder.load(address(source, top, k, left), align=4) for k in range(_BLOCK)]
    for _ in range(3):
        rows = [
            builder.shuffle_vector(rows[k], rows[k + half], mask)
            for k in range(half)
            for mask in masks
        ]
    for k, row in enumerate(rows):
        builder.store(row, address(out, left, k, top), align=4)
    return context.get_dummy_value()


@intrinsic  # type: ignore[untyped-decorator]
def _transpose_block(_: Any, source: Any, out: Any, top: Any, left: Any) -> Any:
    return types.void(source, out, types.intp, types.intp), _emit_block_transpose


@compiled
def transpose(source: Array, out: Array) -> None:
    """Write the transpose of one C-ordered plane into another."""
    height, width = source.shape
    if height < _BLOCK or width < _BLOCK:
        for i in range(height):
            for j in range(width):
                out[j, i] = source[i, j]
        return
    # The last block of a row or column overlaps its neighbour, which leaves no remainder to handle.
    for i in range(0, height, 2 * _BLOCK):
        upper, lower = min(i, height - _BLOCK), min(i + _BLOCK, height - _BLOCK)
        for j in range(0, width, _BLOCK):
            left = min(j, width - _BLOCK)
            _transpose_block(source, out, upper, left)
            _transpose_block(source, out, lower, left)
