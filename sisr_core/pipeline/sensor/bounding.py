"""Holding a method's result within a band's bounds, with its mean and its fit to the input."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sisr_core.kernels.neighbourhoods import widened
from sisr_core.model.bounds import Exempt, flatten, hold
from sisr_core.model.grid import Array, Grid, Plane
from sisr_core.plugin.method import Problem
from sisr_core.plugin.survey import Band

# Up to this share of the value range, what passes a ceiling is ringing, and its flux is kept. More
# is light that a saturated sensor did not count.
_RINGING = 0.1
# More noise than this share of the value range hides what a second refit would mend.
_FAINT = 2e-3
# To pass a bound by this share of the value range is rounding, with no flux worth keeping.
_ROUNDING = 1e-6


class Limit(NamedTuple):
    """A lower (``sign`` 1) or an upper (−1) bound, on the method's scale and on the image's."""

    scaled: float
    sign: int
    exempt: Exempt | None
    bound: float


def limits_near(result: Plane, band: Band, stored: Array, span: float, grid: Grid) -> list[Limit]:
    """The bounds that a result comes near. ``stored`` is the input that it was made of."""
    limits = []
    for bound, sign, extreme in zip(band.bounds, (1, -1), (result.min, result.max), strict=True):
        scaled = (bound - band.offset) / span
        if math.isfinite(bound) and sign * (float(extreme()) - scaled) <= 1e-5 * (1 + abs(scaled)):
            beyond = (np.less if sign > 0 else np.greater)(stored, np.float64(bound))
            exempt = None
            if band.soft_bounds and beyond.any():
                exempt = Exempt(widened(beyond), grid.rows.nearest(), grid.columns.nearest())
            limits.append(Limit(scaled, sign, exempt, bound))
    return limits


def keep_within(limits: list[Limit], result: Plane, problem: Problem, band: Band) -> None:
    """Bring a result within its limits, in place."""
    operator, scale = problem.operator, problem.scale

    def hold_all(some: list[Limit]) -> None:
        for scaled, sign, exempt, _ in some:
            hold(result, scaled, sign, scale, exempt, _ROUNDING)

    if limits and limits[-1].sign < 0:
        ceiling, _, exempt, _ = limits[-1]
        if problem._saturated is not None:
            held = exempt is None or ~exempt.pixels()
            np.minimum(result, ceiling + _RINGING, out=result, where=held)
        if (width := operator.blur.width(scale)) > 1:  # A refit would draw a ring round each peak.
            flatten(result, ceiling, 0.5 * width * scale, exempt)
            hold_all(limits[-1:])
    # Holding keeps the mean but not the fit. Restore that where much of the scene lies on a bound,
    # or no noise hides the difference. All tiles must choose alike.
    if limits and (band.on_floor or band.on_ceiling or not problem.noise):
        fitted = operator.forward(result)
        for _ in range(1 if problem.noise > _FAINT else 2):
            hold_all(limits)
            operator.data_step(result, fitted, problem.mu, smooth=True, overwrite=True, rough=True)
    hold_all(limits)
