"""The guard against strokes and facets in random texture.

Such texture holds no like patches. The groups still find some. They join its dots into short, hard
strokes if it was sampled with next to no blur, and cut its blobs into facets otherwise. Both show
from about ×3. A linear enlargement is as near the truth there, and looks it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sisr_core.plugin import Plane, Problem, interpolate
from sisr_core.priors import gaussian_filter

_NARROW = 0.3
# The randomness at which a pixel gets half of each; white noise has about 0.8, and an edge 0.
_HALF = 0.25
# The same for the agreement of slopes in direction; blobs have about 0.4, and an edge 1.
_HALF_DIRECTION = 0.7
# Each pair is where a guard begins, and where it is whole. Against strokes, a scene's mean weight:
_SCENES = 0.3, 0.5
# Against facets, the scene's evenness, its direction, and its curvature over that of its noise:
_EVENNESS, _DIRECTION, _ABOVE_NOISE = (0.66, 0.78), (0.53, 0.47), (1.5, 2.5)


class Guard(NamedTuple):
    """How firmly to guard against each fault, from 0 to 1."""

    strokes: float
    facets: float


def guard_strength(samples: Sequence[Problem]) -> Guard | None:
    """None in a scene with little such texture, where the guard would cost the edges more."""
    blur, scale = samples[0].operator.blur, samples[0].scale
    if scale <= 2:
        return None
    strokes = 0.0
    if blur.kind == "none" or 0 < max(blur.sigmas) <= _NARROW:
        strokes = _ramp(np.mean([_weights(one, Guard(1, 0)).mean() for one in samples]), _SCENES)
    guard = Guard(*(min(scale - 2, 1) * share for share in (strokes, _blobs(samples))))
    return guard if any(guard) else None


def plain_in_texture(estimate: Plane, problem: Problem, guard: Guard) -> Plane:
    """Move an estimate towards the linear enlargement where the input is random."""
    weights = interpolate(_weights(problem, guard), problem.grid, "linear")
    blended: Plane = estimate + weights * (problem.data_step(problem.interpolated()) - estimate)
    return blended


def _blobs(samples: Sequence[Problem]) -> float:
    """Near 1 for a scene that curves about as much everywhere, in no direction, and not by noise.

    Evenness is 1 where curvatures are normally distributed, and low where a few edges hold them.
    """
    planes = [padded_input(sample) for sample in samples]
    bends = np.concatenate([np.diff(p, 2, axis=k).ravel() for p in planes for k in (0, 1)])
    power = float(np.mean(bends**2)) + 1e-12
    share = _ramp(np.pi / 2 * np.abs(bends).mean() ** 2 / power, _EVENNESS)
    share *= _ramp(np.sqrt(power / 6) / (samples[0].noise + 1e-12), _ABOVE_NOISE)
    if not share:
        return 0.0
    slopes = [_slopes(plane) for plane in planes]
    directed = sum(float(np.sum(direction * strength)) for direction, strength in slopes)
    return share * _ramp(directed / sum(float(one.sum()) for _, one in slopes), _DIRECTION)


def _weights(problem: Problem, guard: Guard) -> Plane:
    """High where slopes have no direction; for strokes, the finest detail must be strong too."""
    padded, noise = padded_input(problem), problem.noise**2
    finest = finest_detail(padded)
    steps = (np.diff(padded, axis=0)[1:, 1:-1] ** 2 + np.diff(padded, axis=1)[1:-1, 1:] ** 2) / 4
    finest, steps = (gaussian_filter(plane, 2) for plane in (finest**2, steps))
    direction, _ = _slopes(padded)
    randomness = np.maximum(finest - noise, 0) / (steps + 1e-12) * (1 - direction)
    strokes = 1 - 1 / (1 + (np.maximum(randomness, 0) / _HALF) ** 3)
    facets = 1 / (1 + (direction / _HALF_DIRECTION) ** 8)
    return np.asarray(np.maximum(guard.strokes * strokes, guard.facets * facets), np.float32)


def _slopes(padded: Plane) -> tuple[Plane, Plane]:
    """How far the slopes around each pixel agree in direction, from 0 to 1, and their size."""
    down, across = (slope[1:-1, 1:-1] for slope in np.gradient(gaussian_filter(padded, 0.7)))
    yy, xx, xy = (gaussian_filter(plane, 2) for plane in (down**2, across**2, down * across))
    power = yy + xx + 1e-12
    return np.hypot(yy - xx, 2 * xy) / power, np.sqrt(power)


def padded_input(problem: Problem) -> Plane:
    return np.pad(problem.observed.clip(-2, 3), 1, "symmetric")


def finest_detail(padded: Plane) -> Plane:
    """The second difference along both axes, scaled so that white noise keeps its deviation."""
    return np.asarray(np.diff(np.diff(padded, 2, axis=0), 2, axis=1) / 6)


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max(float(value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)
