"""Colour: solving a photograph's luma alone, and carrying chroma and alpha past the method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from sisr_core.errors import ParameterError
from sisr_core.model.grid import Array, Grid
from sisr_core.model.interpolation import interpolate
from sisr_core.pipeline.values import working_type
from sisr_core.plugin.stage import Context, Stage
from sisr_core.plugin.survey import Survey
from sisr_core.plugin.tiles import Layout, Tile

# BT.601 at full range, so that Y has the units of R, G and B.
_TO_YCBCR = np.array(
    [
        [0.299, 0.587, 0.114],
        np.array([-0.299, -0.587, 0.886]) / 1.772,
        np.array([0.701, -0.587, -0.114]) / 1.402,
    ]
)
_TO_RGB = np.linalg.inv(_TO_YCBCR)
# The share of independent noise in R, G and B that is left in Y.
LUMA_NOISE = float(np.linalg.norm(_TO_YCBCR[0]))


def _mixed(values: Array, matrix: Array, layout: Layout) -> Array:
    mixed = values.astype(working_type(values.dtype))
    mixed[layout.colors] = np.tensordot(matrix.astype(mixed.dtype), mixed[layout.colors], 1)
    return mixed


def _carried(layout: Layout) -> list[int]:
    return [channel for channel in range(layout.channels) if channel not in layout.signals]


class ConvertColor(Stage):
    name = "color"
    summary = "Convert RGB to luma and chroma, or leave the bands as they are"

    mode: Literal["auto", "luma", "bands"] = Field(
        "auto", description="luma solves Y alone, bands every channel; auto is luma for photographs"
    )

    def layout(self, inputs: Mapping[str, Layout]) -> Layout:
        image = inputs["image"]
        count = len(image.colors)
        if self.mode == "luma" and count not in (1, 3):
            raise ParameterError(
                f"color 'luma' needs red, green and blue, not {count} channels; use 'bands'"
            )
        wanted = self.mode == "luma" or (self.mode == "auto" and image.photo)
        if not wanted or count != 3 or image.classes or image.luma:
            return image
        return replace(image, luma=True, dtype=working_type(image.dtype))

    def apply(self, tiles: Mapping[str, Tile], context: Context) -> Tile:
        tile, layout = tiles["image"], context.output
        if layout.luma == context.inputs["image"].luma:
            return tile
        valid = tile.valid
        if valid is not None:
            valid = valid.copy()
            valid[layout.colors] = valid[layout.colors].any(axis=0)
        return Tile(_mixed(tile.values, _TO_YCBCR, layout), tile.window, valid)


class EnlargeChroma(Stage):
    name = "chroma"
    summary = "Enlarge the channels that are not solved: chroma and alpha"
    inputs = ("image", "survey")

    def layout(self, inputs: Mapping[str, Layout]) -> Layout:
        image = inputs["image"]
        return replace(inputs["survey"], channels=len(_carried(image)), alpha=None, luma=False)

    def halo(self, context: Context) -> int:
        return 3 + (context.survey.reach() if context.inputs["image"].luma else 0)

    def apply(self, tiles: Mapping[str, Tile], context: Context) -> Tile:
        tile, layout, survey = tiles["image"], context.inputs["image"], context.survey
        grid = survey.grid(tile.window)
        out = np.empty((context.output.channels, *grid.fine_shape), context.output.dtype)
        for plane, channel in zip(out, _carried(layout), strict=True):
            plane[:] = _enlarged(tile.values[channel], grid, survey, channel == layout.alpha)
        return Tile(out, grid.fine_window)


def _enlarged(values: Array, grid: Grid, survey: Survey, alpha: bool) -> Array:
    interpolator = survey.method.interpolator
    if interpolator == "nearest":
        return grid.repeat(values)
    if alpha:
        # A kernel without negative lobes keeps opacity within its neighbours' range.
        return interpolate(values.astype(np.float64), grid, "linear")
    if interpolator is not None:
        return interpolate(values, grid, interpolator)
    # One data step makes the colours, too, agree with the input.
    problem, span = replace(survey.bands[0], offset=0.0).problem(values, grid)
    return problem.data_step(problem.interpolated()) * span


class MergeChroma(Stage):
    name = "merge"
    summary = "Join solved and enlarged channels, and return to RGB"
    inputs = ("image", "chroma", "survey")

    def layout(self, inputs: Mapping[str, Layout]) -> Layout:
        whole = inputs["survey"]
        if inputs["image"].channels + inputs["chroma"].channels != whole.channels:
            raise ParameterError("merge: 'image' and 'chroma' do not make up the surveyed channels")
        return replace(whole, luma=False)

    def apply(self, tiles: Mapping[str, Tile], context: Context) -> Tile:
        solved, layout = tiles["image"], context.inputs["survey"]
        if not _carried(layout):
            return solved
        values = np.empty((layout.channels, *solved.window.shape), layout.dtype)
        values[layout.signals], values[_carried(layout)] = solved.values, tiles["chroma"].values
        return Tile(_mixed(values, _TO_RGB, layout) if layout.luma else values, solved.window)
