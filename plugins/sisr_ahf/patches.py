"""Cutting a coarse plane into patches, and overlapping their enlargements."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sisr_ahf.basis import Canvas
from sisr_core.plugin import Array, Grid, Plane, compiled, interpolate

# The solver's arrays for this many patches stay in the cache.
_BATCH = 400


class Patches:
    """Patches of ``side`` coarse pixels, ``stride`` apart in the scene, borders mirrored."""

    def __init__(self, grid: Grid, side: int, stride: int) -> None:
        axes = grid.rows, grid.columns
        self.side, self.stride = side, stride
        self.canvases = tuple(Canvas.of(axis.ratio, axis.first) for axis in axes)
        self.counts, self._padding, drawn = [], [], []
        for axis, canvas in zip(axes, self.canvases, strict=True):
            before = side - 1 + axis.coarse_start % stride
            count = -(-(before + axis.coarse - 1) // stride) + 1
            length = (count - 1) * stride + side
            self.counts.append(count)
            self._padding.append((before, length - before - axis.coarse))
            ratio = axis.ratio / canvas.phases
            first = axis.first - (before * canvas.phases + canvas.first) * ratio
            drawn.append(replace(axis, coarse=length * canvas.phases, ratio=ratio, first=first))
        self.canvas_grid = Grid(*drawn)

    def window(self) -> Array:
        """A weight for each pixel of an enlarged patch, which falls nearly to 0 at its borders."""
        down, across = (
            np.sin(np.pi * (canvas.positions(self.side) + 0.55) / (self.side + 0.1)) ** 0.75
            for canvas in self.canvases
        )
        return np.outer(down, across)

    def batches(self, plane: Plane) -> Iterator[tuple[int, Plane]]:
        """Whole rows of patches, one patch a column, with the number of the first row."""
        padded = np.pad(plane, self._padding, "symmetric")
        views = sliding_window_view(padded, (self.side, self.side))[:: self.stride, :: self.stride]
        rows = max(1, round(_BATCH / self.counts[1]))
        for top in range(0, self.counts[0], rows):
            batch = views[top : top + rows].transpose(2, 3, 0, 1)
            yield top, np.ascontiguousarray(batch.reshape(self.side**2, -1))


class Mosaic:
    """Weighted means of overlapping patches, in ``planes`` planes.

    Sums are held with the same column of neighbouring patches side by side, so that adding a row
    of patches vectorises.
    """

    def __init__(self, patches: Patches, window: Array, planes: int) -> None:
        self._grid, self._across = patches.canvas_grid, patches.counts[1]
        self._window = window.astype(np.float32)
        self._step, period = (patches.stride * canvas.phases for canvas in patches.canvases)
        height, width = self._grid.coarse_shape
        self._sums = np.zeros((planes + 1, height, period, -(-width // period)), np.float32)

    def add(self, top: int, drawn: Plane, weights: Plane) -> None:
        """Add rows of patches from row ``top`` on; a column of ``drawn`` has a patch's planes."""
        weights = weights.reshape(-1, self._across)
        drawn = drawn.reshape(-1, self._window.size, *weights.shape)
        _add(drawn, weights, self._window, top, self._step, self._sums)

    def planes(self) -> list[Plane]:
        """The means, on the fine grid."""
        height, width = self._grid.coarse_shape
        # Only the columns that round the width up have no weight.
        total = np.maximum(self._sums[-1], np.float32(1e-35))
        means = ((sums / total).transpose(0, 2, 1).reshape(height, -1) for sums in self._sums[:-1])
        return [interpolate(mean[:, :width], self._grid) for mean in means]


@compiled
def _add(drawn: Array, weights: Plane, window: Plane, top: int, step: int, sums: Array) -> None:
    height, width = window.shape
    period, last = sums.shape[2], len(drawn)
    for row in range(len(weights)):
        for y in range(height):
            i = (top + row) * step + y
            for x in range(width):
                share, phase, shift = window[y, x], x % period, np.uint64(x // period)
                for plane in range(last):
                    for j in range(np.uint64(weights.shape[1])):
                        value = drawn[plane, y * width + x, row, j]
                        sums[plane, i, phase, shift + j] += share * weights[row, j] * value
                for j in range(np.uint64(weights.shape[1])):
                    sums[last, i, phase, shift + j] += share * weights[row, j]
