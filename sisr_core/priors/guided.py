"""The guided filter of He, Sun and Tang (2013), with a plane as its own guide."""

from __future__ import annotations

import numpy as np

from sisr_core.model.banded import as_plane
from sisr_core.model.compiling import compiled, inlined
from sisr_core.model.grid import Plane

_NINTH = np.float32(1 / 9)


def guided_filter(plane: Plane, epsilon: float, *, overwrite: bool = False) -> Plane:
    """Smooth a plane where its variance in 3×3 windows is below ``epsilon``, and keep its edges.

    Each window maps x to a x + (1 − a) mean, with a = variance / (variance + ε); a pixel takes the
    mean of its nine windows. Borders are mirrored. With ``overwrite`` the result may take the
    place of ``plane``.
    """
    plane = as_plane(plane.astype(np.float32, copy=not overwrite))
    _filter_in_place(plane, np.float32(max(epsilon, 1e-20)))
    return plane


@inlined
def _repeat_ends(row: Plane) -> None:
    row[0] = row[1]
    row[-1] = row[-2]


@inlined
def _fit_windows(
    plane: Plane, i: int, epsilon: np.float32, sums: Plane, pull: Plane, target: Plane
) -> None:
    """For the windows along row i: the pull 1 − a, and the pull times the mean."""
    above, row, below = plane[max(i - 1, 0)], plane[i], plane[min(i + 1, len(plane) - 1)]
    first, second = sums[0], sums[1]
    for j in range(row.size):
        first[j + 1] = above[j] + row[j] + below[j]
        second[j + 1] = above[j] * above[j] + row[j] * row[j] + below[j] * below[j]
    _repeat_ends(first)
    _repeat_ends(second)
    for j in range(row.size):
        mean = (first[j] + first[j + 1] + first[j + 2]) * _NINTH
        variance = (second[j] + second[j + 1] + second[j + 2]) * _NINTH - mean * mean
        pull[j] = epsilon / (max(variance, np.float32(0)) + epsilon)
        target[j] = pull[j] * mean


@inlined
def _sum_rows(rows: Plane, total: Plane) -> None:
    a, b, c = rows[0], rows[1], rows[2]
    for j in range(a.size):
        total[j + 1] = a[j] + b[j] + c[j]
    _repeat_ends(total)


@compiled
def _filter_in_place(plane: Plane, epsilon: np.float32) -> None:
    """One pass down the plane, with the windows of three rows in a ring that stays in cache."""
    height, width = plane.shape
    sums = np.empty((2, width + 2), np.float32)
    pulls = np.empty((3, width), np.float32)
    targets = np.empty((3, width), np.float32)
    pull, target = sums[0], sums[1]
    for i in range(-2, height):
        slot = (i + 2) % 3
        if i < height - 1:
            _fit_windows(plane, max(i + 1, 0), epsilon, sums, pulls[slot], targets[slot])
        else:  # The row beyond the border mirrors the last, whose inputs are overwritten by now.
            for j in range(width):
                pulls[slot, j], targets[slot, j] = pulls[slot - 1, j], targets[slot - 1, j]
        if i < 0:
            continue
        _sum_rows(pulls, pull)
        _sum_rows(targets, target)
        row = plane[i]
        for j in range(width):
            total = pull[j] + pull[j + 1] + pull[j + 2]
            row[j] += (target[j] + target[j + 1] + target[j + 2] - total * row[j]) * _NINTH
