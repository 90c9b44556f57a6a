"""The two classes of approximated Heaviside functions on a patch, coarse and fine."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sisr_core.plugin import Array, Blur, Grid, Operator

# An edge is drawn no sharper on more pixels than these to a coarse one.
_MOST_PHASES = 6
# Coarse pixels around a patch. A wider blur leaves no edge to find in it.
_WIDEST_MARGIN = 12


@dataclass(frozen=True)
class Design:
    """The directions and places of the functions on a patch of ``side`` coarse pixels.

    A ``fitted`` design has edges all over the patch and sees them through the blur. The paper's has
    them within one side of a corner, and samples them at points.
    """

    side: int
    angles: int
    offsets: int
    fitted: bool

    def functions(self, width: float, down: Array, across: Array) -> Iterator[Array]:
        """For each angle, its functions ψ − ½, one a row, at positions counted from sample 0."""
        origin = (self.side - 1) / 2 if self.fitted else -1
        # Half a turn is enough for offsets of both signs: the other half only changes ψ's sign.
        turn = math.pi if self.fitted else 2 * math.pi
        for angle in np.arange(self.angles) * turn / self.angles:
            cos, sin = math.cos(angle), math.sin(angle)
            if self.fitted:
                span = 1.2 * (self.side - 1) * (abs(cos) + abs(sin))
                offsets = span * ((np.arange(self.offsets) + 0.5) / self.offsets - 0.5)
            else:
                offsets = self.side * np.arange(1, self.offsets + 1) / self.offsets
            distance = cos * (down[:, None] - origin) + sin * (across - origin)
            yield np.arctan((distance.ravel() + offsets[:, None]) / width) / math.pi


class Canvas(NamedTuple):
    """One axis of the grid that patches are drawn on: ``phases`` pixels to a coarse one.

    A whole number of them lets all patches share one basis at any scale. Sample 0 lies at
    ``first``, which at a whole scale puts the canvas on the output's own pixels.
    """

    ratio: float
    phases: int
    first: float

    @classmethod
    def of(cls, ratio: float, first: float) -> Canvas:
        phases = min(max(math.ceil(ratio), 2), _MOST_PHASES)
        if phases == ratio:
            return cls(ratio, phases, (phases - 1) // 2 + first % 1)
        return cls(ratio, phases, (phases - 1) / 2)

    def positions(self, side: int) -> Array:
        return (np.arange(side * self.phases) - self.first) / self.phases


class Basis(NamedTuple):
    """One function a row: as the sensor sees it (Ψ), and on the canvas (Ψ̃)."""

    coarse: Array
    fine: Array

    def scaled(self, factors: Array | float) -> Basis:
        return Basis(self.coarse * factors, self.fine * factors)


@lru_cache(maxsize=32)
def basis(design: Design, width: float, blur: Blur, rows: Canvas, columns: Canvas) -> Basis:
    """The functions ``width`` coarse pixels wide, each with a mean of 0 over the coarse patch."""
    side = design.side
    if design.fitted:
        sensor, down, across = _sensor(side, blur, rows, columns)
    else:
        sensor, down, across = np.eye(side**2), np.arange(side), np.arange(side)
    coarse = np.vstack([part @ sensor.T for part in design.functions(width, down, across)])
    fine = np.vstack(list(design.functions(width, rows.positions(side), columns.positions(side))))
    means = coarse.mean(axis=1, keepdims=True)
    return Basis(coarse - means, fine - means)


@lru_cache(maxsize=4)
def _sensor(side: int, blur: Blur, rows: Canvas, columns: Canvas) -> tuple[Array, Array, Array]:
    """The operator's rows for one patch, and the positions of the fine pixels that they weigh."""
    reach = max(blur.radius(canvas.ratio) / canvas.ratio for canvas in (rows, columns))
    margin = min(math.ceil(reach), _WIDEST_MARGIN)
    count = side + 2 * margin
    axis = Grid.of((count, count), (count, count)).rows
    down, across = (
        replace(axis, fine=math.ceil(count * ratio), ratio=ratio, first=first)
        for ratio, _, first in (rows, columns)
    )
    operator = Operator(Grid(down, across), blur)
    impulses = np.eye(side**2, dtype=np.float32).reshape(-1, side, side)
    weights = [operator.adjoint(np.pad(impulse, margin)).ravel() for impulse in impulses]
    return np.array(weights, np.float64), down.positions() - margin, across.positions() - margin
