"""The division of a picture into smooth regions, texture and edges (section II-A)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sisr_core.plugin import Plane
from sisr_pia.contourlet import decompose
from sisr_pia.filters import dilated, gradient, ramp, smoothed

# No threshold is lower, so that the rounding errors of a flat picture are not its edges.
_FAINTEST = 1e-4
_CANNY_SIGMA = 1.0
_CANNY_PERCENTILE = 85
_CANNY_WEAK = 0.4
# A weak edge is followed this many pixels from a strong one. Without a limit, a pixel could depend
# on one at the far end of the scene.
_HYSTERESIS_REACH = 3


class Thresholds(NamedTuple):
    """For each direction μ + σ and μ + 2σ of its coefficients, and Canny's upper threshold."""

    texture: tuple[float, ...]
    edge: tuple[float, ...]
    slope: float


class Regions(NamedTuple):
    """How far each pixel is not smooth, and how far it is an edge: 0 or 1 but near a threshold."""

    rough: Plane
    edge: Plane

    def labels(self) -> Plane:
        """0 where smooth, 1 on texture and 2 on edges."""
        return np.where(self.edge > 0.5, 2, self.rough > 0.5).astype(np.float32)


def _canny_gradient(plane: Plane) -> tuple[Plane, Plane]:
    return gradient(smoothed(plane, _CANNY_SIGMA))


def learn_thresholds(samples: Sequence[Plane]) -> Thresholds:
    """The thresholds of a scene whose bulk lies between 0 and 1."""
    # A few hot pixels would set σ for the whole scene.
    samples = [np.clip(sample, -1, 2) for sample in samples]
    bands = np.hstack([np.reshape(decompose(sample).levels[0], (4, -1)) for sample in samples])
    mean, spread = bands.mean(axis=1), np.maximum(bands.std(axis=1), _FAINTEST)
    slopes = np.hstack([np.hypot(*_canny_gradient(sample)).ravel() for sample in samples])
    texture, edge = (np.maximum(mean + k * spread, k * _FAINTEST).tolist() for k in (1, 2))
    slope = max(float(np.percentile(slopes, _CANNY_PERCENTILE)), _FAINTEST)
    return Thresholds(tuple(texture), tuple(edge), slope)


def divide(plane: Plane, thresholds: Thresholds, *, canny: bool) -> Regions:
    """Class each pixel by its strongest direction; with ``canny``, add Canny's edges."""
    sizes = np.abs(decompose(plane).levels[0])
    rough, edge = (
        ramp((sizes / np.array(limits, np.float32)[:, None, None]).max(axis=0), 1)
        for limits in (thresholds.texture, thresholds.edge)
    )
    if canny:
        edge = np.maximum(edge, canny_edges(plane, thresholds.slope))
    return Regions(np.maximum(rough, edge), edge)


def canny_edges(plane: Plane, threshold: float) -> Plane:
    """Canny's detector, with soft tests and a hysteresis of bounded reach."""
    down, across = _canny_gradient(plane)
    slope = np.sqrt(down * down + across * across)
    crest = ramp(slope, 0.95 * _slope_beside(slope, down, across) + 1e-9, softness=0.05)
    weak = crest * ramp(slope, _CANNY_WEAK * threshold)
    edges = crest * ramp(slope, threshold)
    for _ in range(_HYSTERESIS_REACH):
        edges = np.minimum(dilated(edges), weak)
    return edges


def _slope_beside(slope: Plane, down: Plane, across: Plane) -> Plane:
    """The larger slope of the two points at which the gradient's line leaves the 3×3 window."""
    padded = np.pad(slope, 1, "edge")
    vertical, horizontal = np.abs(down), np.abs(across)
    diagonal, total = np.minimum(vertical, horizontal), np.maximum(vertical, horizontal) + 1e-20
    falling = diagonal * (down * across > 0)
    shares = {
        (1, 0): vertical - diagonal,
        (0, 1): horizontal - diagonal,
        (1, 1): falling,
        (1, -1): diagonal - falling,
    }
    height, width = slope.shape
    ahead, behind = (
        sum(
            share * padded[1 + side * i :, 1 + side * j :][:height, :width]
            for (i, j), share in shares.items()
        )
        for side in (1, -1)
    )
    return np.asarray(np.maximum(ahead, behind) / total)
