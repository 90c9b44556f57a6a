"""Pixels that repeat in squares, because the picture was enlarged by nearest neighbour.

Such a picture has the sharpest edges possible, and seems free of noise. But the steps between its
squares are errors of the enlargement, and must not be sharpened.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sisr_core.estimation.samples import Sample

_LARGEST_SIDE, _FEWEST_STEPS, _MOST_LINES = 8, 12, 32


class Repeats(NamedTuple):
    """The side of the squares, and the deviation of their error against a smooth scene."""

    side: int
    error: float


def find_repeats(samples: Sequence[Sample]) -> Repeats | None:
    """None unless the picture changes only at every so many rows and columns, wherever it does."""
    sides, squares = set(), []
    for values, valid in samples:
        known = np.broadcast_to(True, values.shape) if valid is None else valid
        for plane, mask in (values, known), (values.T, known.T):
            lines = np.s_[:, :: plane.shape[1] // _MOST_LINES | 1]
            measured = mask[lines][1:] & mask[lines][:-1]
            steps = np.diff(plane[lines], axis=0) * measured
            changes = np.flatnonzero(steps.any(axis=1))
            if len(changes) < _FEWEST_STEPS:
                continue
            sides.add(int(np.gcd.reduce(np.diff(changes))))
            if len(sides) > 1 or not 1 < max(sides) <= _LARGEST_SIDE:
                return None
            squares.append(np.mean(steps[changes][measured[changes]] ** 2))
    if len(squares) < 2:
        return None
    # A drawn chart or mosaic has squares too, but neighbours that are no more alike than others.
    if (square := float(np.mean(squares))) > np.concatenate([s.measured for s in samples]).var():
        return None
    # Along each axis, a slope lies about its step with a twelfth of the step's square.
    return Repeats(sides.pop(), math.sqrt(square / 6))
