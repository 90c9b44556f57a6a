"""The sheet of one run: its input, bicubic and its result, at the most detailed places."""

from __future__ import annotations

import numpy as np

from sisr_core.engine import Engine
from sisr_core.engine.guides.describing import as_solved
from sisr_core.evaluation.sheet import CROP, Row, detailed_places
from sisr_core.model.grid import Align, Array, Grid, Placement
from sisr_core.model.interpolation import interpolate
from sisr_core.pipeline.graph import GUIDE, INPUT
from sisr_core.pipeline.plan import frame_in
from sisr_core.pipeline.stages.fill import filled
from sisr_core.pipeline.values import measurements
from sisr_core.plugin.tiles import Source

_PLACES = 3


def before_after(
    source: Source,
    result: Source,
    label: str,
    align: Align | Placement,
    guide: Source | None = None,
) -> list[Row]:
    coarse, fine = source.layout.shape, result.layout.shape
    side = max(8, round(CROP * coarse[0] / fine[0]))
    rows = []
    for frame, window in detailed_places(source, side, _PLACES):
        grid = Grid.of(coarse, fine, align, window.grown(3, coarse))
        shown = window.covering(coarse, fine)
        before = measurements(source, frame, grid.coarse_window)
        inner = (slice(None), *shown.within(grid.fine_window))
        known = np.isfinite(before)
        bicubic = np.array([interpolate(plane, grid) for plane in filled(before, known)])
        bicubic[~grid.repeat(known)] = np.nan
        panels = {
            "input": grid.repeat(before)[inner],
            "bicubic": bicubic[inner],
            label: measurements(result, frame, shown),
        }
        if guide is not None:
            under = measurements(guide, frame_in(guide.layout, frame), shown)[guide.layout.signals]
            panels["guide"] = _like(under.mean(axis=0), panels[label])
        rows.append(Row(f"frame {frame}, {window}" if frame else str(window), panels))
    return rows


def guided_before_after(engine: Engine, result: Source, label: str) -> list[Row]:
    """The same for a run with a guide, which is shown too. Of a product, its main group."""
    plan, sources = engine._job.plan, engine._sources
    align = plan.survey.align if plan.survey else plan.align
    return before_after(sources[INPUT], as_solved(plan, result), label, align, sources[GUIDE])


def _like(plane: Array, others: Array) -> Array:
    """A plane with the brightness and contrast of some others, as a row shares its display."""
    scores = np.ma.masked_invalid(plane)
    scores = (scores - scores.mean()) / (scores.std() or 1)
    known = np.ma.masked_invalid(others)
    return np.array([(scores * one.std() + one.mean()).filled(np.nan) for one in known])
