"""The compiled search for the patches that are nearest to each reference."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sisr_core.kernels.compiling import compiled, inlined
from sisr_core.model.grid import Plane, Shape
from sisr_core.priors import lanes
from sisr_core.priors.lanes import WIDTH

ROWS = 4
_LAST = 2**32 - 1


@inlined
def _measure(
    source: Plane,
    reference: int,
    pixels: Plane,
    window: tuple[int, int, int],
    shape: Shape,
    sums: Plane,
) -> None:
    """Squared distances to a window of candidates: its first position, its rows and its columns.

    Four rows of sixteen are taken at once. Lanes beyond the end of a row land on later rows, which
    this order of the loops writes afterwards.
    """
    (first, rows, span), width = window, pixels.shape[1]
    for y in range(0, rows, ROWS):
        for x in range((span - 1) // WIDTH * WIDTH, -1, -WIDTH):
            a = b = c = d = lanes.full(0)
            for i in range(shape[0]):
                for j in range(shape[1]):
                    value = lanes.repeat(source, reference + i * source.shape[1] + j)
                    at = first + (y + i) * width + x + j
                    p = lanes.load(pixels, at) - value
                    q = lanes.load(pixels, at + width) - value
                    r = lanes.load(pixels, at + 2 * width) - value
                    s = lanes.load(pixels, at + 3 * width) - value
                    a, b, c, d = a + p * p, b + q * q, c + r * r, d + s * s
            lanes.store(sums, y * span + x, a)
            lanes.store(sums, (y + 1) * span + x, b)
            lanes.store(sums, (y + 2) * span + x, c)
            lanes.store(sums, (y + 3) * span + x, d)


@inlined
def _count_below(keys: NDArray[np.unsignedinteger], length: int, limit: int) -> int:
    count = 0
    for k in range(0, length, WIDTH):
        count += lanes.count_bits(lanes.below(keys, k, limit))
    return count


@inlined
def _shortlist(keys: NDArray[np.uint32], length: int, wanted: int, best: NDArray[np.uint64]) -> int:
    """Put the ``wanted`` least keys and a few more in ``best``, each with its index as low bits."""
    low, high, spare = 0, _LAST, wanted // 2
    while high - low > 1:
        middle = (low + high) >> 1
        count = _count_below(keys, length, middle)
        low, high = (middle, high) if count < wanted else (low, middle)
        if wanted <= count <= wanted + spare:
            break
    found, ties = 0, wanted
    for k in range(0, length, WIDTH):
        bits = lanes.below(keys, k, high if ties > 0 else high - 1)
        while bits:
            index = k + lanes.count_bits(~bits & (bits - 1))
            bits &= bits - 1
            best[found] = np.int64(keys[index]) << 32 | index
            ties -= keys[index] == high - 1
            found += 1
    for k in range(WIDTH):
        best[found + k] = -1
    return found


@compiled
def search(
    source: Plane,
    references: NDArray[np.uint32],
    pixels: Plane,
    centers: NDArray[np.uint32],
    shape: Shape,
    last: Shape,
    radius: int,
    own: bool,
    positions: NDArray[np.int32],
    distances: Plane,
) -> None:
    """With ``own``, each reference is one of its candidates, and goes first whatever ties."""
    width, count = pixels.shape[1], positions.shape[1]
    most = (min(2 * radius, last[0]) + ROWS) * (min(2 * radius, last[1]) + 1)
    sums, best = np.empty(most + WIDTH, np.float32), np.empty(most + WIDTH, np.uint64)
    keys = sums.view(np.uint32)  # Positive floats sort as their bits do.
    share = np.float32(1 / (shape[0] * shape[1]))
    for n in range(len(positions)):
        top, left = centers[n] // width, centers[n] % width
        y, x = max(top - radius, 0), max(left - radius, 0)
        height = min(top + radius, last[0]) + 1 - y
        span = min(left + radius, last[1]) + 1 - x
        _measure(source, references[n], pixels, (y * width + x, height, span), shape, sums)
        if own:
            positions[n, 0], distances[n, 0] = centers[n], 0
            keys[(top - y) * span + left - x] = _LAST
        for k in range(WIDTH):
            keys[height * span + k] = _LAST
        found = _shortlist(keys, height * span, count - own, best)
        for k in range(found):
            rank = own + _count_below(best, found, best[k])
            if rank < count:
                index = np.uint32(best[k])
                down = np.uint32(index // np.uint32(span))
                positions[n, rank] = (y + down) * width + x + index - down * span
                distances[n, rank] = sums[index] * share
