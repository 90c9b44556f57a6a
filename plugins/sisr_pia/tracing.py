"""Following the edges of a picture.

Each edge pixel starts a short chain of its own, two steps each way. So no chain depends on the
order in which pixels are visited, or on where a tile begins.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sisr_core.plugin import Array, Plane
from sisr_pia.filters import dilated, gradient, mirrored, smoothed
from sisr_pia.raster import sample

STEPS = 2
_SUBPIXEL_STEP = 1.7
_MARGIN = 7
_TENSOR_SIGMA = 1.25
# How much of its heading a chain keeps; above 1, no step can vanish or turn back.
_INERTIA = 1.3
# Where the gradients agree less than this, there is no edge to follow.
_LEAST_COHERENCE = 0.25


class Chains(NamedTuple):
    """The last axis of each array runs over the chains. Lengths are in pixels of the input.

    Attributes
    ----------
    seeds
        Row and column of the pixel in the middle of the chain.
    offsets
        Shape (points, 2, chains): where each point lies, seen from the seed.
    knots
        In proportion to the length up to each point; one column if all steps are alike.
    on_edge
        Shape (points, chains): 1 where a point lies on an edge, 0 where the chain has left it.
    strength
        From 0 to 1: how surely the seed lies on an edge with one direction.
    steepness
        The mean squared slope around the seed.
    """

    seeds: tuple[Array, ...]
    offsets: Plane
    knots: Plane
    on_edge: Plane
    strength: Array
    steepness: Plane


def trace(points: Plane, edge: Plane, *, subpixel: bool) -> Chains:
    """Trace a chain from each pixel of ``edge``, through the centres of neighbouring pixels.

    With ``subpixel`` the chains take longer steps and pass between the centres. Each then keeps to
    one grey level, so the pixels beside an edge start chains too.
    """
    if subpixel:
        edge = dilated(edge)
    cosine, sine, steepness = _structure_tensor(points)
    coherence = np.sqrt(cosine * cosine + sine * sine)
    strength = edge * (coherence - _LEAST_COHERENCE) / (1 - _LEAST_COHERENCE)
    seeds = np.nonzero(strength > 0)
    start, strength = np.array(seeds, np.float32) + _MARGIN, strength[seeds]
    normal = np.arctan2(sine[seeds], cosine[seeds]) / 2
    tangent = np.array([np.cos(normal), -np.sin(normal)])
    cosine, sine, edge = (mirrored(plane, _MARGIN) for plane in (cosine, sine, edge))

    length = _SUBPIXEL_STEP if subpixel else 1
    offsets = np.zeros((2 * STEPS + 1, *start.shape), np.float32)
    for side in (1, -1):
        heading = side * tangent
        for k in range(STEPS, STEPS + side * STEPS, side):
            halfway = start + offsets[k] + length / 2 * heading
            heading = _turned(heading, sample(cosine, halfway), sample(sine, halfway))
            step = length * heading
            if not subpixel:
                # A chain fades out near a tie between two pixels, which rounding could flip.
                strength *= np.minimum(50 * np.abs(np.abs(step) - 0.5).min(axis=0), 1)
                step = np.rint(step)
            offsets[k + side] = offsets[k] + step

    on_edge = np.array([sample(edge, start + offset) for offset in offsets])
    even = np.arange(len(offsets), dtype=np.float32)[:, None]
    knots = even if subpixel else _chord_lengths(offsets)
    return Chains(seeds, offsets, knots, on_edge, strength, steepness[seeds])


def _structure_tensor(points: Plane) -> tuple[Array, Array, Array]:
    """Cosine and sine of twice the gradient's angle, times its coherence; and the trace."""
    down, across = gradient(points)
    mixed, down, across = (
        smoothed(product, _TENSOR_SIGMA) for product in (down * across, down**2, across**2)
    )
    steepness = down + across + 1e-10
    return (across - down) / steepness, 2 * mixed / steepness, steepness


def _turned(heading: Plane, cosine: Plane, sine: Plane) -> Plane:
    """A unit heading turned towards the edge, the more so the clearer that is."""
    down, across = heading
    turned = _INERTIA * heading
    turned[0] += cosine * down - sine * across
    turned[1] -= cosine * across + sine * down
    turned /= np.sqrt(turned[0] ** 2 + turned[1] ** 2)
    return turned


def _chord_lengths(offsets: Plane) -> Plane:
    chords = np.linalg.norm(np.diff(offsets, axis=0, prepend=offsets[:1]), axis=1)
    return np.asarray(chords.cumsum(axis=0))
