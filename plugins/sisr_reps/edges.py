"""The edge-preserving term, from the gradient-domain guided filter of Kou et al. (2015)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from sisr_core.plugin import Array, Plane

_RADIUS = 2


class EdgeLevels(NamedTuple):
    """What the filter knows of the whole picture's edge strength χ.

    Attributes
    ----------
    floor
        ε, which keeps flat areas from ruling ``inverse_mean``.
    mean
        The mean of χ.
    inverse_mean
        The mean of 1 / (χ + ε).
    steepness
        η = 4 / (mean χ − min χ).
    """

    floor: float
    mean: float
    inverse_mean: float
    steepness: float

    @classmethod
    def of(cls, planes: Sequence[Plane], detail: float) -> EdgeLevels:
        floor = max((0.045 * detail) ** 2, 1e-7)
        strength = np.concatenate([_windows(plane)[2].ravel() for plane in planes])
        mean = float(strength.mean())
        spread = max(mean - float(strength.min()), floor)
        return cls(floor, mean, float(np.mean(1 / (strength + floor))), 4 / spread)


def smooth_within_edges(plane: Plane, levels: EdgeLevels, flatness: float, weight: float) -> None:
    """Pull a plane, in place, towards its filtered self: the second term of Eq. 12.

    ``flatness`` is the filter's λ, and ``weight`` is δ λ₂.
    """
    mean, variance, strength = _windows(plane)
    # 1 − a = (1 − γ) / (1 + variance Γ / λ). The logistic in γ is a tanh, which cannot overflow.
    pull = 0.5 - 0.5 * np.tanh((strength - levels.mean) * (levels.steepness / 2))
    # The cap keeps the product below within float32 beside the brightest outlier.
    awareness = (np.minimum(strength, 1e6) + levels.floor) * (levels.inverse_mean / flatness)
    pull /= 1 + variance * awareness
    mean_pull = _box(pull, _RADIUS)
    move = _box(pull * mean, _RADIUS) - mean_pull * plane
    # The step is implicit: as printed it overshoots the filtered plane once δ λ₂ passes 1.
    step = weight * mean_pull
    plane += move * step / (1 + step)


def _windows(plane: Plane) -> tuple[Array, Array, Array]:
    """The mean and the variance in each window, and χ: its deviation times that of its middle."""
    squares = plane * plane
    mean, near = _box(plane, _RADIUS), _box(plane, 1)
    variance = np.abs(_box(squares, _RADIUS) - mean * mean)
    return mean, variance, np.sqrt(variance * np.abs(_box(squares, 1) - near * near))


def _box(plane: Array, radius: int) -> Array:
    """Not `cv2.blur`, whose running sums carry an outlier's rounding along its row."""
    taps = np.full(2 * radius + 1, 1 / (2 * radius + 1), np.float32)
    return np.asarray(cv2.sepFilter2D(plane, -1, taps, taps, borderType=cv2.BORDER_REFLECT))
