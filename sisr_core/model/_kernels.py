"""Compiled loops of the operator. Each works down the rows of a plane, with vectors along them.

A pass along the other axis runs on a transposed copy. Coarse planes stay transposed from `reduce`
through `solve_and_mix` to `spread`, and the large intermediate one is turned a strip at a time, in
cache.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sisr_core.kernels.compiling import compiled, inlined
from sisr_core.kernels.vectors import LANES, aligned_like, load, store, transpose_block
from sisr_core.model.grid import Array

# A banded matrix: each row's first column, how many weights it has, and those weights.
Matrix = tuple[Array, Array, Array]
# So many sums at once hide how long each addition takes, and share each weight's load.
_RUN = 4 * LANES


@inlined
def _product(matrix: Matrix, i: int, source: Array, j: int, count: int, total: Any) -> Any:
    """``total`` plus row i of the matrix times some columns of ``source``."""
    start, taps, weights = matrix
    for tap in range(taps[i]):
        total = total + load(source, start[i] + tap, j, count) * weights[np.uintp(i), np.uintp(tap)]
    return total


@compiled
def multiply(matrix: Matrix, first: Any, source: Array, out: Array, add: Any) -> None:
    """Set ``out`` to the matrix's rows from ``first`` on times ``source``, or add that to it.

    It goes as far along the rows as both reach. Kernels pass typed constants, since numba would
    compile this again for each literal.
    """
    start, taps, weights = matrix
    width = min(source.shape[1], out.shape[1])
    body = width - width % _RUN
    for row in range(min(len(out), len(start) - first)):
        i = first + row
        top, count, own = start[i], taps[i], weights[i]
        for j in range(0, body, _RUN):
            a = b = c = d = load(out, row, j, 0)
            if add:
                a, b = load(out, row, j, LANES), load(out, row, j + LANES, LANES)
                c, d = load(out, row, j + 2 * LANES, LANES), load(out, row, j + 3 * LANES, LANES)
            for tap in range(count):
                weight, k = own[np.uintp(tap)], top + tap
                a = a + load(source, k, j, LANES) * weight
                b = b + load(source, k, j + LANES, LANES) * weight
                c = c + load(source, k, j + 2 * LANES, LANES) * weight
                d = d + load(source, k, j + 3 * LANES, LANES) * weight
            store(out, row, j, LANES, a)
            store(out, row, j + LANES, LANES, b)
            store(out, row, j + 2 * LANES, LANES, c)
            store(out, row, j + 3 * LANES, LANES, d)
        for j in range(body, width, LANES):
            rest = min(LANES, width - j)
            total = _product(matrix, i, source, j, rest, load(out, row, j, add * rest))
            store(out, row, j, rest, total)


@compiled
def transpose(source: Array, out: Array) -> None:
    """Write the transpose of one plane into another, as far as both reach."""
    height, width = min(source.shape[0], out.shape[1]), min(source.shape[1], out.shape[0])
    if height < 8 or width < 8:
        for i in range(height):
            for j in range(width):
                out[j, i] = source[i, j]
        return
    # The last block of a row or column overlaps its neighbour, which leaves no remainder to handle.
    for i in range(0, height, 16):
        for j in range(0, width, 8):
            transpose_block(source, min(i, height - 8), min(j, width - 8), out)
            transpose_block(source, min(i + 8, height - 8), min(j, width - 8), out)


@compiled
def reduce(rows: Matrix, columns: Matrix, fine: Array, out: Array, add: bool) -> None:
    """Set ``out`` to (rows · fine · columnsᵀ)ᵀ, or add that to it."""
    strip, turned = aligned_like(fine, _RUN, fine.shape[1]), aligned_like(fine, fine.shape[1], _RUN)
    part = aligned_like(fine, len(out), _RUN)
    turned[:] = 0
    for top in range(0, out.shape[1], _RUN):
        count = min(_RUN, out.shape[1] - top)
        multiply(rows, top, fine, strip, np.bool_(False))
        transpose(strip[:count], turned)
        multiply(columns, np.intp(0), turned, part, np.bool_(False))
        for j in range(len(out)):
            for k in range(0, count, LANES):
                rest = min(LANES, count - k)
                store(
                    out,
                    j,
                    top + k,
                    rest,
                    load(part, j, k, LANES) + load(out, j, top + k, add * rest),
                )


@compiled
def spread(rows: Matrix, columns: Matrix, coarse: Array, out: Array, add: bool) -> None:
    """Set ``out`` to rows · coarseᵀ · columnsᵀ, or add that to it."""
    strip, turned = aligned_like(out, len(coarse), _RUN), aligned_like(out, out.shape[1], _RUN)
    wide = aligned_like(out, coarse.shape[1], out.shape[1])
    for top in range(0, len(wide), _RUN):
        for j in range(len(strip)):
            for k in range(0, _RUN, LANES):
                store(strip, j, k, LANES, load(coarse, j, top + k, len(wide) - top - k))
        multiply(columns, np.intp(0), strip, turned, np.bool_(False))
        transpose(turned, wide[top:])
    multiply(rows, np.intp(0), wide, out, add)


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
def _substitute(weights: Array, source: Array, left: Any, out: Array, step: Any) -> None:
    """Solve a triangular system for a strip of columns, downwards (``step`` 1) or upwards (−1).

    The i-th row met becomes ``weights[i, 0]`` times its source, less ``weights[i, d]`` times the
    row that was met d steps before.
    """
    first, count = 0 if step > 0 else len(out) - 1, source.shape[1] - left
    for i in range(len(out)):
        row, own = first + step * i, weights[np.uintp(i), 0]
        a = load(source, row, left, count) * own
        b = load(source, row, left + LANES, count - LANES) * own
        c = load(source, row, left + 2 * LANES, count - 2 * LANES) * own
        d = load(source, row, left + 3 * LANES, count - 3 * LANES) * own
        for tap in range(min(i, weights.shape[1] - 1), 0, -1):
            weight, k = weights[np.uintp(i), np.uintp(tap)], row - step * tap
            a = a - load(out, k, 0, LANES) * weight
            b = b - load(out, k, LANES, LANES) * weight
            c = c - load(out, k, 2 * LANES, LANES) * weight
            d = d - load(out, k, 3 * LANES, LANES) * weight
        store(out, row, 0, LANES, a)
        store(out, row, LANES, LANES, b)
        store(out, row, 2 * LANES, LANES, c)
        store(out, row, 3 * LANES, LANES, d)


@compiled
def solve_and_mix(factors: Array, sources: Array, shares: Array, out: Array) -> None:
    """Solve several systems for every column, and write mixtures of the solutions, transposed.

    ``factors[k]`` holds system k's weights for `_substitute`, downwards and upwards. It is solved
    for ``sources[k]``, or for the only source. ``out[n]`` takes ``shares[n, k]`` of its solution.
    """
    count, (height, width) = len(factors), sources.shape[1:]
    strips, mixed = aligned_like(out, count * height, _RUN), aligned_like(out, height, _RUN)
    # A strip laid end to end is one long row, which mixes in one sweep.
    solutions, mixture = strips.reshape(count, -1), mixed.reshape(1, -1)
    matrix = np.zeros(len(out), np.intp), np.full(len(out), count, np.intp), shares
    for left in range(0, width, _RUN):
        for k in range(count):
            strip = strips[k * height : (k + 1) * height]
            _substitute(factors[k, 0], sources[k % len(sources)], left, strip, np.intp(1))
            _substitute(factors[k, 1], strip, np.intp(0), strip, np.intp(-1))
        for n in range(len(out)):
            multiply(matrix, n, solutions, mixture, np.bool_(False))
            transpose(mixed, out[n, left:])
