"""Self-similarity: groups of like patches, within and across scales, are their own prior."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sisr_core.plugin import Method, Plane, Problem, hookimpl
from sisr_core.priors import extrapolate, guided_filter

_MOMENTUM = 0.8


class Selfsim(Method):
    """Data steps in turn with the joint filtering of groups of similar patches.

    Its parameters are its fields, which ``sisr methods selfsim`` describes.

    Examples
    --------
    >>> from skimage import data
    >>> from sisr_core import upscale
    >>> upscale(data.coins()[:32, :32], 2, method="selfsim:fast").shape
    (64, 64)
    """

    name = "selfsim"
    summary = "Data steps in turn with filtering of similar patches; the best quality"
    citation = (
        "After C. Cruz, R. Mehta, V. Katkovnik, K. Egiazarian, "
        "Single image super-resolution based on Wiener filter in similarity domain, "
        "2017, arXiv:1704.04126"
    )
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "fast": {"iterations": 6, "radius": 7},
        "best": {"iterations": 40, "stride": 3, "radius": 31},
    }

    iterations: int = Field(24, ge=1, le=200, description="Rounds of data step and group filter")
    stride: int = Field(
        4, ge=1, le=6, description="Output pixels between the patches that each lead a group"
    )
    radius: int = Field(
        21, ge=3, le=47, description="Reach of the widest search for patches, in output pixels"
    )

    def halo(self, reach: int, scale: float) -> int:
        return reach + 2 + math.ceil(0.4 * self.radius / min(scale, 3))

    def survey(self, samples: Sequence[Problem]) -> object:
        from sisr_selfsim.texture import guard_strength

        return guard_strength(samples)

    def solve(self, problem: Problem) -> Plane:
        from sisr_selfsim.fallback import plain_where_doubtful
        from sisr_selfsim.prior import Prior
        from sisr_selfsim.resampling import Canvas
        from sisr_selfsim.schedule import schedule
        from sisr_selfsim.texture import plain_in_texture

        canvas = Canvas(problem)
        averaged = math.ceil(self.iterations / 4)

        estimate, previous = canvas.from_output(_first_estimate(problem)), None
        prior = Prior(problem, estimate, canvas.window, self.stride, self.radius)
        mean = np.zeros_like(estimate)
        for round_, (mu, strengths) in enumerate(schedule(problem, canvas.scale, self.iterations)):
            estimate = canvas.data_step(estimate, mu)
            prior.step(estimate, round_, strengths)
            if round_ >= self.iterations - averaged:
                mean += estimate
            previous = extrapolate(estimate, previous, _MOMENTUM)
        mean /= averaged
        estimate = plain_where_doubtful(canvas.to_output(mean), problem)
        if problem.learned:
            estimate = plain_in_texture(estimate, problem, problem.learned)
        return problem.closing_step(estimate, max(1e-3, 0.3 * mu))


def _first_estimate(problem: Problem) -> Plane:
    """Rounds with a guided filter cost next to nothing, and spare a few with the groups."""
    estimate, previous = problem.interpolated(), None
    for epsilon in np.geomspace(0.06, 0.002, 8) * (problem.scale / 3) ** -2:
        estimate = guided_filter(problem.data_step(estimate), epsilon, overwrite=True)
        previous = extrapolate(estimate, previous, 0.5)
    return estimate


@hookimpl
def sisr_methods() -> list[type[Method]]:
    return [Selfsim]
