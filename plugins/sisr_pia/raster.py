"""Kernels that read planes at the points of curves, and write along them.

Points have shape (2, count): rows, then columns. No bounds are tested, so callers pad their planes.
"""

from __future__ import annotations

import math

import numpy as np

from sisr_core.plugin import Plane, compiled, inlined

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_Taps = tuple[np.float32, np.float32, np.float32, np.float32]


@inlined
def _corners(row: np.float32, column: np.float32) -> tuple[int, int, _Taps]:
    """The pixel above and to the left of a point, and the weights of the four around it."""
    top, left = np.floor(row), np.floor(column)
    down, across = row - top, column - left
    up, back = _ONE - down, _ONE - across
    return int(top), int(left), (up * back, up * across, down * back, down * across)


@inlined
def _read(plane: Plane, top: int, left: int, taps: _Taps) -> np.float32:
    # Unsigned indices spare the test for negative ones.
    i, j, below, right = np.uintp(top), np.uintp(left), np.uintp(top + 1), np.uintp(left + 1)
    upper = taps[0] * plane[i, j] + taps[1] * plane[i, right]
    return np.float32(upper + taps[2] * plane[below, j] + taps[3] * plane[below, right])


@compiled
def sample(plane: Plane, points: Plane) -> Plane:
    """Linear interpolation at each point."""
    values = np.empty(points.shape[1], np.float32)
    for k in range(values.size):
        top, left, taps = _corners(points[0, k], points[1, k])
        values[k] = _read(plane, top, left, taps)
    return values


@compiled
def splat(
    sums: Plane, totals: Plane, points: Plane, values: Plane, weights: Plane, radius: np.float32
) -> None:
    """Add each point's weighted value to ``sums`` and its weight to ``totals``, under a tent."""
    side, fall = math.ceil(2 * radius), _ONE / radius
    for k in range(values.size):
        row, column, value = points[0, k], points[1, k], values[k]
        top, left = math.floor(row - radius) + 1, math.floor(column - radius) + 1
        for i in range(top, top + side):
            height = weights[k] * max(_ONE - abs(np.float32(i) - row) * fall, _ZERO)
            for j in range(left, left + side):
                tent = height * max(_ONE - abs(np.float32(j) - column) * fall, _ZERO)
                sums[np.uintp(i), np.uintp(j)] += tent * value
                totals[np.uintp(i), np.uintp(j)] += tent


@inlined
def _covered(center: np.float32, reach: np.float32) -> tuple[int, int]:
    """The range of pixels within ``reach``, without those at its very end, which weigh nothing."""
    return math.floor(center - reach + 1e-3) + 1, math.ceil(center + reach - 1e-3)


@compiled
def pull_cells(
    changes: Plane,
    plane: Plane,
    source: Plane,
    centers: Plane,
    offsets: Plane,
    pulls: Plane,
    size: Plane,
) -> None:
    """Add the moves that pull each cell of ``plane`` towards ``source`` at each of two offsets.

    Cells of ``size`` around the centres fade into each other over a pixel, or a third of a cell.
    """
    fade = max(_ONE, size[0] / np.float32(3))
    height, width, rise = _HALF * (size[0] + fade), _HALF * (size[1] + fade), _ONE / fade
    for k in range(centers.shape[1]):
        row, column, first, second = centers[0, k], centers[1, k], pulls[0, k], pulls[1, k]
        top_a, left_a, taps_a = _corners(offsets[0, 0, k], offsets[0, 1, k])
        top_b, left_b, taps_b = _corners(offsets[1, 0, k], offsets[1, 1, k])
        first_row, end_row = _covered(row, height)
        first_column, end_column = _covered(column, width)
        for i in range(first_row, end_row):
            row_share = min((height - abs(np.float32(i) - row)) * rise, _ONE)
            for j in range(first_column, end_column):
                share = row_share * min((width - abs(np.float32(j) - column)) * rise, _ONE)
                here = np.uintp(i), np.uintp(j)
                move = first * (_read(source, top_a + i, left_a + j, taps_a) - plane[here])
                move += second * (_read(source, top_b + i, left_b + j, taps_b) - plane[here])
                changes[here] += share * move
