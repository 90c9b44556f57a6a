"""Colour: solving a photograph's luma alone, and carrying chroma and alpha past the method."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from sisr_core.errors import ParameterError
from sisr_core.model.bounds import BOUNDS_REACH, UNBOUNDED, hold
from sisr_core.model.grid import Array
from sisr_core.model.interpolation import interpolate
from sisr_core.pipeline.sensor.solving import BandTile, sensor_reach
from sisr_core.pipeline.stages.solve import plain_bands
from sisr_core.pipeline.values import working_type
from sisr_core.plugin.stage import Context, Stage
from sisr_core.plugin.survey import Band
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


def least_color(tile: Tile, layout: Layout) -> float:
    """The lowest red, green or blue in a tile of luma and chroma."""
    return float(_mixed(tile.values, _TO_RGB, layout)[layout.colors].min())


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
        if self.mode == "luma" and image.codes:
            raise ParameterError("color 'luma' cannot mix a band of codes; use 'bands'")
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
    summary = "Enlarge the channels that are not solved: chroma, alpha and codes"
    inputs = ("image", "survey")

    def layout(self, inputs: Mapping[str, Layout]) -> Layout:
        return plain_bands(inputs["survey"], len(_carried(inputs["image"])))

    def halo(self, context: Context) -> int:
        survey = context.survey
        return 3 + (survey.reach() + sensor_reach(survey) if context.inputs["image"].luma else 0)

    def apply(self, tiles: Mapping[str, Tile], context: Context) -> Tile:
        tile, layout, survey = tiles["image"], context.inputs["image"], context.survey
        out = np.empty((context.output.channels, *context.window.shape), context.output.dtype)
        for plane, channel in zip(out, _carried(layout), strict=True):
            band, plain = survey.bands[0], channel == layout.alpha or channel in layout.codes
            if plain or (survey.method.interpolator and band.untouched):
                plane[:] = _interpolated(tile, channel, context)
                continue
            window = survey.around(context.window, 3 + survey.reach())
            ready = BandTile(tile, channel, _chroma_band(band), survey, window)
            # One data step makes the colours, too, agree with the input.
            ready.solve(lambda p: p.data_step(p.interpolated()), context.window, plane)
        return Tile(out, context.window)


def _interpolated(tile: Tile, channel: int, context: Context) -> Array:
    layout, interpolator = context.inputs["image"], context.survey.method.interpolator
    values, grid = tile.values[channel], context.survey.grid(tile.window)
    inner = context.window.within(grid.fine_window)
    if interpolator == "nearest" or channel in layout.codes:
        return grid.repeat(values)[inner]
    if channel == layout.alpha or interpolator is None:
        # A kernel without negative lobes keeps opacity within its neighbours' range.
        return interpolate(values.astype(np.float64), grid, "linear")[inner]
    return interpolate(values, grid, interpolator)[inner]


def _chroma_band(luma: Band) -> Band:
    """Chroma shares luma's blur and noise, but has no light of its own to bound or to saturate."""
    camera = luma.camera and replace(luma.camera, read=luma.noise, gain=0.0)
    flaws = replace(luma.flaws, ceiling=None)
    return replace(luma.unbounded(), offset=0.0, camera=camera, flaws=flaws)


class MergeChroma(Stage):
    name = "merge"
    summary = "Join solved and enlarged channels, and return to RGB"
    inputs = ("image", "chroma", "survey")

    def layout(self, inputs: Mapping[str, Layout]) -> Layout:
        whole = inputs["survey"]
        if inputs["image"].channels + inputs["chroma"].channels != whole.channels:
            raise ParameterError("merge: 'image' and 'chroma' do not make up the surveyed channels")
        return replace(whole, luma=False)

    def halo(self, context: Context) -> int:
        survey = context.survey
        return (survey.color_bounds != UNBOUNDED) * math.ceil(BOUNDS_REACH * survey.grid().scale)

    def apply(self, tiles: Mapping[str, Tile], context: Context) -> Tile:
        solved, layout = tiles["image"], context.inputs["survey"]
        if not _carried(layout):
            return solved
        values = np.empty((layout.channels, *solved.window.shape), layout.dtype)
        values[layout.signals], values[_carried(layout)] = solved.values, tiles["chroma"].values
        if layout.luma:
            values, survey = _mixed(values, _TO_RGB, layout), context.survey
            for bound, sign in zip(survey.color_bounds, (1, -1), strict=True):
                for channel in layout.colors if math.isfinite(bound) else ():
                    hold(values[channel], bound, sign, survey.grid().scale)
        return Tile(values, solved.window)
