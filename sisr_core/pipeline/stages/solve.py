"""Running the method on each band of a tile."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field

from sisr_core.errors import PluginError
from sisr_core.model.grid import Array, Grid
from sisr_core.plugin.method import Method
from sisr_core.plugin.stage import Context, Stage
from sisr_core.plugin.tiles import Layout, Tile


class _MethodStage(Stage):
    inputs = ("image", "survey")

    def layout(self, inputs: Mapping[str, Layout]) -> Layout:
        return replace(
            inputs["survey"], channels=len(inputs["image"].signals), alpha=None, luma=False
        )

    def halo(self, context: Context) -> int:
        survey = context.survey
        reach = 0 if survey.method.interpolator else survey.reach()
        return max(1, int(survey.method.halo(reach, survey.grid().scale)))


class Solve(_MethodStage):
    name = "solve"
    summary = "Enlarge each band with the survey's method"

    def apply(self, tiles: Mapping[str, Tile], context: Context) -> Tile:
        tile, survey = tiles["image"], context.survey
        grid, signals = survey.grid(tile.window), context.inputs["image"].signals
        if survey.method.interpolator == "nearest":
            # Scaling to float32 and back would not give every label back exactly.
            return Tile(grid.repeat(tile.values[signals]), grid.fine_window)
        wanted = context.window.within(grid.fine_window)
        near = context.window.covering(survey.fine, survey.coarse).grown(1, survey.coarse)
        valid = tile.crop(near).valid
        out = np.empty((len(signals), *context.window.shape), context.output.dtype)
        for plane, channel, band in zip(out, signals, survey.bands, strict=True):
            if valid is not None and not valid[channel].any():
                plane[:] = 0
                continue
            problem, span = band.problem(tile.values[channel], grid)
            solved = _checked(survey.method.solve(problem), survey.method, grid)
            np.multiply(solved[wanted], span, out=plane, dtype=plane.dtype)
            plane += band.offset
        return Tile(out, context.window)


class Layers(_MethodStage):
    name = "layers"
    summary = "The method's intermediate pictures: for each band, one channel a layer"

    names: tuple[str, ...] = Field(min_length=1, description="The layers, in order")

    def layout(self, inputs: Mapping[str, Layout]) -> Layout:
        solved = super().layout(inputs)
        channels = solved.channels * len(self.names)
        return Layout(solved.shape, np.dtype(np.float32), channels, solved.frames)

    def apply(self, tiles: Mapping[str, Tile], context: Context) -> Tile:
        tile, survey, method = tiles["image"], context.survey, context.survey.method
        grid, planes = survey.grid(tile.window), []
        for channel, band in zip(context.inputs["image"].signals, survey.bands, strict=True):
            problem, span = band.problem(tile.values[channel], grid)
            found = method.explain(problem)
            for name in self.names:
                if name not in found or name not in method.layers:
                    raise PluginError(f"method {method.name!r} gave no layer {name!r}")
                plane, kind = _checked(found[name], method, grid), method.layers[name].kind
                if kind != "labels":
                    plane = plane * span + (band.offset if kind == "values" else 0)
                if tile.valid is not None:
                    plane = np.where(grid.repeat(tile.valid[channel]), plane, np.nan)
                planes.append(plane)
        return Tile(np.array(planes, np.float32), grid.fine_window)


def _checked(plane: object, method: Method, grid: Grid) -> Array:
    if not isinstance(plane, np.ndarray) or plane.shape != grid.fine_shape:
        got = f"shape {plane.shape}" if isinstance(plane, np.ndarray) else type(plane).__name__
        raise PluginError(
            f"method {method.name!r} returned {got}, not an array of shape {grid.fine_shape}"
        )
    # A sum of squares is finite only if every value is, and BLAS is quickest at it.
    if not np.isfinite(np.vdot(plane, plane)):
        raise PluginError(f"method {method.name!r} returned NaN or infinite values")
    return plane
