"""What a survey fixes for a whole scene."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from sisr_core.estimation.defects import Search
from sisr_core.model.blur import Blur
from sisr_core.model.bounds import UNBOUNDED, Bounds
from sisr_core.model.grid import Align, Array, Grid, Placement, Plane, Shape, Window
from sisr_core.model.noise import Noise
from sisr_core.model.operator import Operator, balanced_mu, data_step_reach
from sisr_core.plugin.guide import GuideBand, GuideFit
from sisr_core.plugin.method import Method, Problem

Origin = Literal["given", "estimated", "fallback", "metadata", "guide"]
# Squares of scaled values, and sums of those, must stay finite in float32.
_LARGEST = 1e8
_TINY = 1e-25


@dataclass(frozen=True)
class Flaws:
    """What a band holds besides the scene and its noise, and what is to be done about it.

    Attributes
    ----------
    spikes
        Which spikes to seek.
    overlays
        Whether to seek scale bars and captions.
    ceiling
        Pixels with this value are saturated.
    stripes
        The standard deviation of evident stripes, in the image's units; else 0.
    clean
        The flaws to remove. The others are set aside while the method runs, and then put back.
    keeps_grain
        Whether the grain is put back too, because it may be the scene's own texture.
    repeats
        The side of the squares in which the pixels repeat; 0 if they do not.
    compressed
        Whether the noise is the error of a JPEG.
    """

    spikes: Search = "none"
    overlays: bool = False
    ceiling: float | None = None
    stripes: float = 0.0
    clean: tuple[str, ...] = ()
    keeps_grain: bool = False
    repeats: int = 0
    compressed: bool = False

    @property
    def stripe_block(self) -> int:
        """The side of the blocks in which stripes are measured; 0 if they are not.

        Stripes that are put back need no exact measure, and every lazy array must allow for them.
        """
        return 320 if "stripes" in self.clean else 64 * bool(self.stripes)


@dataclass(frozen=True)
class Band:
    """The facts of one solved channel, in the image's units.

    Attributes
    ----------
    noise
        The noise's standard deviation; where it follows the signal, in the bright areas.
    offset, span
        The bulk of the values lies from ``offset`` to ``offset + span``.
    detail
        Root-mean-square step between neighbouring pixels, noise removed.
    resolution
        The standard deviation below which a difference cannot be told from rounding.
    camera
        The whole model of noise that follows the signal or is not white; else None.
    remaining
        With ``camera``: the share of its deviation that a method is told is left after denoising.
        None where the method gets the pixels as they are.
    zero
        The value where there is no light.
    bounds, soft_bounds
        The result's bounds. Soft ones hold only where the input around a pixel keeps them.
    on_floor
        Whether so much lies near the lower bound that every data step should heed it.
    on_ceiling
        Whether so much lies near the upper bound that holding it would spoil the fit.
    few_counts
        Whether the signal is so few counts that plain rounding would change its mean.
    contradicted, widest
        A stated blur that the picture contradicts, and the widest that it allows. ``blur`` is then
        a little narrower still.
    guide
        How the band lies against the guide, if there is one.
    eased
        A stated blur that ``blur`` falls short of by less than the noise can show.
    """

    blur: Blur
    noise: float = 0.0
    offset: float = 0.0
    span: float = 1.0
    detail: float = 1.0
    resolution: float = 0.0
    blur_origin: Origin = "given"
    noise_origin: Origin = "given"
    learned: Any = field(default=None, repr=False, compare=False)
    camera: Noise | None = None
    remaining: float | None = None
    zero: float = 0.0
    flaws: Flaws = Flaws()
    bounds: Bounds = UNBOUNDED
    soft_bounds: bool = False
    on_floor: bool = False
    few_counts: bool = False
    contradicted: Blur | None = None
    widest: Blur | None = None
    guide: GuideFit | None = None
    eased: Blur | None = None
    on_ceiling: bool = False

    @property
    def stated_blur(self) -> Blur:
        """The blur that the report names, and that the result is degraded with to check it."""
        return self.contradicted or self.eased or self.blur

    @property
    def sharpened(self) -> bool:
        """Whether the picture was found to have been sharpened already."""
        unblurred = self.blur_origin == "estimated" and self.blur.kind == "none"
        return unblurred and not self.flaws.repeats

    @property
    def noise_model(self) -> Noise:
        return self.camera or Noise(self.noise)

    @property
    def noise_left(self) -> float:
        """The noise's standard deviation in the pixels that the method gets."""
        return self.noise * (self.remaining or 1)

    @property
    def untouched(self) -> bool:
        """Whether the pixels go to the method, and come from it, as they are."""
        return self.flaws == Flaws() and self.bounds == UNBOUNDED and not self.remaining

    def unbounded(self) -> Band:
        """The same band, with no bound on its result."""
        return replace(self, bounds=UNBOUNDED, on_floor=False, on_ceiling=False)

    def scaled(self, values: Array) -> tuple[Plane, float]:
        """A new plane with the bulk of the values between 0 and 1, and the span that does that."""
        values = np.ascontiguousarray(values)
        extreme = max(abs(float(end) - self.offset) for end in (values.min(), values.max()))
        span = max(self.span, extreme / _LARGEST)
        # Single precision serves where it holds the values and the offset exactly.
        single = np.can_cast(values.dtype, np.float32) and _TINY < span < 1 / _TINY
        single = single and float(np.float32(self.offset)) == self.offset
        shifted = np.subtract(values, self.offset, dtype=np.float32 if single else np.float64)
        shifted /= span
        return np.ascontiguousarray(shifted, dtype=np.float32), span

    def problem(self, values: Array, grid: Grid) -> tuple[Problem, float]:
        """The problem of enlarging ``values`` as they are, and the span they were divided by."""
        observed, span = self.scaled(values)
        return self.scaled_problem(observed, span, grid), span

    def scaled_problem(self, observed: Plane, span: float, grid: Grid) -> Problem:
        """The problem of enlarging a plane from `scaled`."""
        camera = self.camera and self.camera.times(self.remaining or 1).rescaled(self.offset, span)
        floor = (self.bounds[0] - self.offset) / span if self.on_floor else -math.inf
        return Problem(
            observed,
            Operator(grid, self.blur),
            self.noise_left / span,
            self.detail / span,
            self.learned,
            zero=(self.zero - self.offset) / span,
            _camera=camera,
            _floor=floor,
        )


@dataclass(frozen=True)
class Survey:
    """The geometry, the method and the bands of a scene. Tiles estimate nothing, so they agree.

    Attributes
    ----------
    notices, warnings
        Things to know, and reasons to doubt the result; the report passes them on.
    rivals
        In an outline, the other methods that the survey may yet choose.
    color_bounds
        Where luma is solved, the bounds of red, green and blue.
    guide_bands
        The facts of each of the guide's bands.
    """

    coarse: Shape
    fine: Shape
    align: Align | Placement
    method: Method
    bands: tuple[Band, ...]
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    rivals: tuple[Method, ...] = ()
    color_bounds: Bounds = UNBOUNDED
    guide_bands: tuple[GuideBand, ...] = ()

    def grid(self, window: Window | None = None) -> Grid:
        """The grid of a window of coarse pixels."""
        return Grid.of(self.coarse, self.fine, self.align, window)

    def around(self, window: Window, halo: int) -> Window:
        """The coarse pixels under a window of fine ones, and ``halo`` more on each side."""
        return window.covering(self.fine, self.coarse).grown(halo, self.coarse)

    def reach(self) -> int:
        """The longest reach of a data step in any band, in coarse pixels."""
        scale = self.grid().scale
        return max(
            data_step_reach(band.blur, scale, balanced_mu(band.noise_left, band.detail))
            for band in self.bands
        )

    def halo(self) -> int:
        """How many coarse pixels around a window sway what the method makes of it."""
        reach, scale = 0 if self.method.interpolator else self.reach(), self.grid().scale
        halo = max(1, *(int(method.halo(reach, scale)) for method in (self.method, *self.rivals)))
        moved = max((band.guide.reach for band in self.bands if band.guide), default=0)
        moved += 2 * any(band.noise for band in self.guide_bands)
        return (
            halo
            + math.ceil(moved / scale) * self.method.uses_guide
            + isinstance(self.align, Placement)
        )
