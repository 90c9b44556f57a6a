"""Rebuilding the edges of an enlarged plane from curves along them (section II-D)."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from sisr_core.plugin import Array, Grid, Plane
from sisr_pia.curves import Curves
from sisr_pia.filters import mirrored, separable
from sisr_pia.raster import pull_cells, sample, splat
from sisr_pia.tracing import STEPS, Chains

# No point of a curve is taken further from its seed, in input pixels: the kernels test no bounds.
_FURTHEST = 4
# A curve is drawn only on the two spans beside its seed; its neighbours draw the rest.
_DRAWN = (-0.75, -0.25, 0.25, 0.75)
# In input pixels: wide enough to leave no gap between the points drawn.
_PEN_RADIUS = 0.4
# Averaging the curves with each other and with the surface dilutes them; this makes up for it.
_PEN_GAIN = 1.5
_SURFACE_SHARE = 0.3
_LEAST_WEIGHT = 0.1
# Undoes the mean blur of the linear interpolation that `pull_cells` reads with.
_SHARPEN = np.array([-1, 14, -1], np.float32) / 12


class EdgeCurves:
    """A NURBS curve through the place and the value of each point of each chain."""

    def __init__(
        self, chains: Chains, surface: Plane, grid: Grid, iterations: int, constrained: bool
    ) -> None:
        axes = grid.rows, grid.columns
        self._scale, self._strength = grid.scale, chains.strength
        self._ratios = np.array([[axis.ratio] for axis in axes], np.float32)
        self._margin = math.ceil((_FURTHEST + 1) * self._ratios.max()) + 4
        centers = [axis.centers()[seeds] for axis, seeds in zip(axes, chains.seeds, strict=True)]
        self._centers = np.array(centers, np.float32) + self._margin

        padded = self._padded(surface)
        values = np.array(
            [sample(padded, self._centers + self._ratios * o) for o in chains.offsets]
        )
        # A point belongs to the curve while it lies on an edge and has about the seed's value.
        self._links = chains.on_edge / (1 + (values - values[STEPS]) ** 2 / (2 * chains.steepness))
        data = np.concatenate([chains.offsets, values[:, None]], axis=1)
        weights = self._links + _LEAST_WEIGHT
        self._curves = Curves(data, weights, chains.knots, iterations, constrained=constrained)

    def draw(self, surface: Plane) -> Plane:
        """Give the pixels under the curves the curves' values, in place."""
        padded = self._padded(surface)
        radius = max(1, _PEN_RADIUS * self._scale)
        changes, ink = np.zeros((2, *padded.shape), np.float32)
        for place in _DRAWN:
            offset, value, link = self._at(place)
            points = self._centers + offset
            change = _PEN_GAIN * link * (value - sample(padded, points))
            splat(changes, ink, points, change, self._strength, np.float32(radius))
        # The mean over the curves, and the surface, which prevails where those are few or unsure.
        ink += _SURFACE_SHARE * len(_DRAWN) * (radius / self._scale) ** 2
        changes /= ink
        surface += self._cropped(changes)
        return surface

    def smooth_along(self, estimate: Plane) -> Plane:
        """Pull the pixels of each seed towards the values ahead and behind them along its curve."""
        plane = self._padded(estimate)
        source = separable(plane, _SHARPEN)
        changes = np.zeros_like(plane)
        pull_cells(changes, plane, source, self._centers, *self._pulls, self._ratios.ravel())
        estimate += self._cropped(changes)
        return estimate

    @cached_property
    def _pulls(self) -> tuple[Plane, Array]:
        offsets, _, links = zip(self._at(-0.5), self._at(0.5), strict=True)
        return np.array(offsets), np.array(links) * self._strength / 2

    def _at(self, place: float) -> tuple[Plane, Plane, Plane]:
        """Less than a step from the seeds: the offset in output pixels, the value and the link."""
        point = self._curves.at(STEPS + place)
        offset = self._ratios * np.clip(point[:2], -_FURTHEST, _FURTHEST)
        return offset, point[2], self._links[STEPS + (1 if place > 0 else -1)]

    def _padded(self, plane: Plane) -> Plane:
        return mirrored(plane, self._margin)

    def _cropped(self, plane: Plane) -> Plane:
        return plane[self._margin : -self._margin, self._margin : -self._margin]
