"""Which patches belong together, in the estimate and in a shrunk copy of it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sisr_core.plugin import Grid, Plane, Window
from sisr_core.priors import find_matches, find_matches_in
from sisr_selfsim.filtering import GROUP, SIDE, Strengths, filter_groups
from sisr_selfsim.resampling import shrinking, smoothed

# Patches are compared together with a rim of one pixel.
_COMPARED = SIDE + 2
_EXAMPLES = 12
_ZOOMS = 1.17, 1.34, 1.55
# Its fifteen columns fit one set of lanes.
_NEAR = 7
# The least side with a full group of candidates in each corner, and a whole patch once shrunk.
_LEAST_SIDE = 12


class Groups:
    """The outcome of one search.

    Each way of searching makes its own mistakes, and the filter would go on confirming them. So the
    grid, the zoom, the radius and the measure of likeness all change with ``turn``.
    """

    def __init__(
        self, estimate: Plane, window: Window, turn: int, stride: int, radius: int, softness: float
    ) -> None:
        self._margins = [max(1, (_LEAST_SIDE + 1 - side) // 2) for side in estimate.shape]
        down, across = self._margins
        padded = Window(
            window.top - down, window.left - across, window.bottom + down, window.right + across
        )
        self._inside = window.within(padded)
        self._shrink = shrinking(padded, _ZOOMS[turn % 3])

        plane = self._padded(estimate)
        shrunk, guide = self._shrink.forward(plane), smoothed(plane, softness)
        if turn % 2:
            guide -= smoothed(plane, 3)
        found = find_matches(
            guide,
            size=_COMPARED,
            stride=stride,
            radius=radius if turn % 3 == 2 else min(radius, _NEAR),
            count=GROUP,
            origin=(padded.top + turn, padded.left + 2 * turn + turn // stride),
        ).positions

        counterparts = _counterparts(self._shrink.grid)
        if turn % 2:
            examples = counterparts.take(found[:, :_EXAMPLES])
        else:
            examples = find_matches_in(
                shrunk - smoothed(shrunk, 4),
                counterparts.take(found[:, 0]),
                plane - smoothed(plane, 4),
                found[:, 0],
                shape=(_COMPARED, _COMPARED),
                radius=3,
                count=_EXAMPLES,
            ).positions
        self._members = found + (plane.shape[1] + 1)
        self._examples = examples + (shrunk.shape[1] + 1)

    def change(self, estimate: Plane, strengths: Strengths) -> Plane:
        """What filtering these groups would add to an estimate."""
        plane = self._padded(estimate)
        shrunk = self._shrink.forward(plane)
        return filter_groups(plane, self._members, shrunk, self._examples, strengths)[self._inside]

    def _padded(self, estimate: Plane) -> Plane:
        return np.pad(estimate, [(margin, margin) for margin in self._margins], "symmetric")


def _counterparts(grid: Grid) -> NDArray[np.int32]:
    """For each position in a plane, that of the shrunk plane's patch with the same centre."""
    half = (_COMPARED - 1) / 2
    # The excess over a half keeps rounding from settling a tie differently in two tiles.
    rows, columns = (
        np.floor(axis.positions() + half / axis.ratio - half + 0.500001)
        .clip(0, axis.coarse - _COMPARED)
        .astype(np.int32)
        for axis in (grid.rows, grid.columns)
    )
    table: NDArray[np.int32] = np.add.outer(rows * grid.columns.coarse, columns)
    return table
