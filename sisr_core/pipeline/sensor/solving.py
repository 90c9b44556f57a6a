"""One band of one tile, from the sensor's pixels through a method to the finished values."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sisr_core.kernels.compiling import compiled
from sisr_core.model.denoising import DENOISING_REACH, denoised
from sisr_core.model.grid import Array, Plane, Window
from sisr_core.model.interpolation import interpolate
from sisr_core.pipeline.sensor.bounding import keep_within, limits_near
from sisr_core.pipeline.sensor.screening import Screened, screen, screening_reach, union
from sisr_core.pipeline.values import working_type
from sisr_core.plugin.method import Problem
from sisr_core.plugin.survey import Band, Survey
from sisr_core.plugin.tiles import Tile

# Faint texture goes out with grain or a JPEG's error, so this share comes back.
# benchmarks/fit.py fits it.
_GRAIN_KEPT = 0.33


def sensor_reach(survey: Survey) -> int:
    """How many pixels `BandTile` reads beyond the window that the method solves."""
    denoises = any(band.remaining for band in survey.bands)
    return screening_reach(survey) + DENOISING_REACH * denoises


class BandTile:
    """A window of one band, made ready for a method."""

    def __init__(self, tile: Tile, channel: int, band: Band, survey: Survey, window: Window):
        wide = window.grown(DENOISING_REACH if band.remaining else 0, survey.coarse)
        wide = wide.overlap(tile.window)
        screened, inner = screen(tile, channel, band, wide, survey.coarse), window.within(wide)
        self._band, self._stored = band, tile.crop(window).values[channel]
        self.span, self.grid = screened.span, survey.grid(window)

        observed = screened.values
        if band.remaining:
            observed = denoised(
                observed, band.noise_model.rescaled(band.offset, self.span), wide.top
            )
        self._screened = _cropped(screened, inner)
        ignored = self._screened.ignored
        problem = band.scaled_problem(np.ascontiguousarray(observed[inner]), self.span, self.grid)
        self.problem = replace(
            problem,
            valid=None if ignored is None else ~ignored,
            _saturated=self._screened.saturated,
        )
        if band.on_floor and band.soft_bounds and self._stored.min() < band.bounds[0]:
            self.problem = replace(self.problem, _floor=-math.inf)

    def solve(self, method: Callable[[Problem], Plane], wanted: Window, out: Array) -> None:
        """Write a window of the method's result, in the image's units, to ``out``."""
        band, grid, problem = self._band, self.grid, self.problem
        result = np.require(method(problem), np.float32, ["C", "W", "A"])
        if np.may_share_memory(result, problem.observed):
            result = result.copy()
        if band.remaining and band.noise_model.gain:
            # The method knew one level of noise, that of the bright areas, and took faint detail in
            # the dark ones for noise.
            result = problem.closing_step(result, max(1e-3, 0.3 * problem.mu))
        if unsharpened := self._unsharpened(result):
            result += interpolate(np.sum(unsharpened, axis=0), grid)
        limits = limits_near(result, band, self._stored, self.span, grid)
        keep_within(limits, result, problem, band)

        part = wanted.within(grid.fine_window)
        # Scaling back may round a value past its bound, or past the type's range.
        ends = np.outer((-1, 1), [np.finfo(out.dtype).max] * 3).astype(out.dtype)
        for scaled, sign, exempt, bound in limits:
            ends[int(sign < 0), 1] = bound
            if exempt is not None:
                ends[int(sign < 0), 2] = np.float32(scaled)
        numbers = np.array([self.span, band.offset], out.dtype)
        _scale_back(result, part[0].start, part[1].start, numbers, ends, out)
        if (pasted := self._pasted()) is not None:
            stored = self._stored.astype(working_type(self._stored.dtype))
            stored = stored if band.soft_bounds else stored.clip(*band.bounds)
            np.copyto(out, grid.repeat(stored)[part], where=pasted[part])

    def _unsharpened(self, result: Plane) -> list[Array]:
        """What is put back by plain interpolation: stripes, and the grain or a part of it."""
        band, found, parts = self._band, self._screened, []
        if band.flaws.compressed or (band.remaining and band.noise_model.grain_share):
            lost = found.values - self.problem.operator.forward(result)
            if (ignored := found.ignored) is not None:
                lost[ignored] = 0
            parts.append(lost * np.float32(1 if band.flaws.keeps_grain else _GRAIN_KEPT))
        if found.stripes is not None and "stripes" not in band.flaws.clean:
            parts.append(found.stripes)
        return parts

    def _pasted(self) -> Array | None:
        """The fine pixels that get the stored value of a spike or an overlay."""
        flaws, found, grid = self._band.flaws, self._screened, self.grid
        spikes = (
            None if found.spikes is None or "spikes" in flaws.clean else grid.repeat(found.spikes)
        )
        # A rare spike may yet be a point of light, and keeps its flux. Many are the sensor's fault.
        if spikes is not None and flaws.spikes == "many":
            spikes &= _middles(grid.rows.nearest())[:, None] & _middles(grid.columns.nearest())
        return union(spikes, None if found.overlays is None else grid.repeat(found.overlays))


@compiled
def _scale_back(plane: Plane, top: int, left: int, numbers: Array, ends: Array, out: Array) -> None:
    """Write a part of a plane in the image's units, between a lower and an upper end.

    Each end is the type's limit, a bound, and the value of the plane beyond which a pixel is exempt
    from that bound.
    """
    span, offset = numbers
    (least, lowest, below), (most, highest, above) = ends[0], ends[1]
    for i in range(len(out)):
        source, row = plane[top + i, left:], out[i]
        for j in range(row.size):
            value = source[j]
            low, high = least if value < below else lowest, most if value > above else highest
            row[j] = min(max(value * span + offset, low), high)


def _middles(owners: Array) -> Array:
    """Which values lie in the middle half of their run, in a sorted array; one at the least."""
    start, end = (np.searchsorted(owners, owners, side) for side in ("left", "right"))
    count = np.maximum((end - start) // 2, 1)
    place = np.arange(len(owners)) - start - (end - start - count) // 2
    return np.asarray((place >= 0) & (place < count))


def _cropped(screened: Screened, inner: tuple[slice, slice]) -> Screened:
    planes = {k: v[inner] for k, v in vars(screened).items() if isinstance(v, np.ndarray)}
    return replace(screened, **planes)  # type: ignore[arg-type]
