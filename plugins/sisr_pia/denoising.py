"""Removing noise from the data points, which surfaces and curves would otherwise pass through."""

from __future__ import annotations

from functools import cache

import numpy as np

from sisr_core.plugin import Plane
from sisr_pia.contourlet import decompose, reconstruct
from sisr_pia.filters import smoothed

_LEVELS = 2
_WINDOW = 1.6
# A coefficient is halved where the energy around it is this many times that of the noise.
_STRENGTH = 3.2


@cache
def _noise_gains() -> list[list[float]]:
    """The variance of each band under white noise of variance 1."""
    impulse = np.zeros((64, 64), np.float32)
    impulse[32, 32] = 1
    levels = decompose(impulse, _LEVELS).levels
    return [[float(np.square(band).sum()) for band in bands] for bands in levels]


def denoised(plane: Plane, noise: float) -> Plane:
    """Shrink each contourlet coefficient by the share of noise in the energy around it."""
    contourlets = decompose(plane, _LEVELS)
    for bands, gains in zip(contourlets.levels, _noise_gains(), strict=True):
        for band, gain in zip(bands, gains, strict=True):
            energy = smoothed(band * band, _WINDOW)
            limit = max(_STRENGTH * gain * noise**2, 1e-16)
            share = limit / np.maximum(energy, 1e-3 * limit)
            band /= 1 + share * share * share
    return reconstruct(contourlets)
