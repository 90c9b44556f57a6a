"""The halos that sharpening leaves beside edges.

A lens spreads an edge's light over the flat ground beside it, so the ground leans towards the edge.
Sharpening makes it lean away: darker beside a bright thing, and brighter beside a dark one. Noise
and texture make such dips too, but as deep on the far side of the ground, which is subtracted.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sisr_core.estimation.samples import Sample
from sisr_core.kernels.compiling import compiled
from sisr_core.model.grid import Array

# An edge steps by this many deviations of the noise, and by more than is typical of the picture.
_ABOVE_NOISE = 6
# An edge counts half where its ground is uneven by this share of its step.
_UNEVEN = 0.05
_FEWEST_EDGES = 20
_MOST_PIXELS = 2**16
_BINS, _DEEPEST = 500, 0.25


def halo_depth(samples: Sequence[Sample], noise: float) -> float:
    """The median halo as a share of its edge's step; below 0 where edges are soft, or too few."""
    planes = []
    stride = sum(sample.values.size for sample in samples) // _MOST_PIXELS | 1
    for values, valid in samples:
        known = values if valid is None else np.where(valid, values, np.nan)
        planes += [np.array(one[::stride].clip(-2, 3), "f4", order="C") for one in (known, known.T)]
    steps = np.concatenate([(p[::2, 3::3] - p[::2, :-3:3]).ravel() for p in planes])
    steps = steps[~np.isnan(steps)]
    least = max(np.sqrt(steps @ steps / max(steps.size, 1)), _ABOVE_NOISE * noise, 1e-6)
    histograms = np.zeros((2, _BINS))
    squares = sum(_add_dips(plane, np.float32(least), histograms) for plane in planes)
    below = histograms.cumsum(axis=1)
    if below[0, -1] ** 2 <= _FEWEST_EDGES * squares:
        return -_DEEPEST
    beside, behind = ((below < below[0, -1] / 2).sum(axis=1) * 2 / _BINS - 1) * _DEEPEST
    return float(beside - max(behind, 0))


@compiled
def _add_dips(plane: Array, least: np.float32, histograms: Array) -> float:
    """Add the dips on both sides of each edge's ground; return the sum of the squared weights.

    Along a row, an edge is two pixels of ground, two that may dip, and one that has made the step.
    """
    squares = 0.0
    for row in plane:
        for at in range(3, len(row) - 3):
            for way in 1, -1:
                far, near = row[at - way], row[at]
                ground = (far + near) / 2
                step = row[at + 3 * way] - ground
                if not abs(step) > least:
                    continue
                a, b = (row[at + way] - ground) / step, (row[at + 2 * way] - ground) / step
                c, d = (row[at - 2 * way] - ground) / step, (row[at - 3 * way] - ground) / step
                if a < 0.5 and b < 0.5 and c < 0.5 and d < 0.5:
                    weight = abs(step) / (1 + ((far - near) / step / _UNEVEN) ** 2)
                    for side, dip in enumerate((min(a, b), min(c, d))):
                        place = min(max((1 - dip / _DEEPEST) * _BINS / 2, 0), _BINS - 1)
                        histograms[side, int(place)] += weight
                    squares += weight * weight
    return squares
