"""The sheet of one run: its input, bicubic and its result, at the most detailed places."""

from __future__ import annotations

import numpy as np

from sisr_core.evaluation.sheet import CROP, Row, detailed_places
from sisr_core.model.grid import Align, Grid
from sisr_core.model.interpolation import interpolate
from sisr_core.pipeline.values import measurements
from sisr_core.plugin.tiles import Source

_PLACES = 3


def before_after(source: Source, result: Source, label: str, align: Align) -> list[Row]:
    coarse, fine = source.layout.shape, result.layout.shape
    side = max(8, round(CROP * coarse[0] / fine[0]))
    rows = []
    for frame, window in detailed_places(source, side, _PLACES):
        grid = Grid.of(coarse, fine, align, window.grown(3, coarse))
        shown = window.covering(coarse, fine)
        before = measurements(source, frame, grid.coarse_window)
        inner = (slice(None), *shown.within(grid.fine_window))
        bicubic = np.array([interpolate(plane, grid) for plane in before])
        panels = {
            "input": grid.repeat(before)[inner],
            "bicubic": bicubic[inner],
            label: measurements(result, frame, shown),
        }
        rows.append(Row(f"frame {frame}, {window}" if frame else str(window), panels))
    return rows
