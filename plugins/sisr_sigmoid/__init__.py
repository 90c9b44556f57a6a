"""Iterative reconstruction, with a patch-wise sigmoid transformation as the sharpening prior."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from sisr_core.plugin import Method, Plane, Problem, hookimpl, interpolate
from sisr_core.priors import gaussian_filter

if TYPE_CHECKING:
    from sisr_sigmoid.transform import Blend

# Above this step between neighbouring pixels, a picture is sharp enough for the whole sigmoid.
_SHARP_DETAIL = 0.14


class Sigmoid(Method):
    """Data steps in turn with a sigmoid that steepens the slope within each patch.

    Its parameters are its fields, which ``sisr methods sigmoid`` describes.

    Examples
    --------
    >>> from skimage import data
    >>> from sisr_core import upscale
    >>> upscale(data.coins()[:32, :32], 2, method="sigmoid").shape
    (64, 64)
    """

    name = "sigmoid"
    summary = "Data steps in turn with a sigmoid that steepens each slope; fast, with crisp edges"
    citation = (
        "L. Wang, Z. Lin, J. Gao, X. Deng, W. An, "
        "Fast single image super-resolution based on sigmoid transformation, preprint"
    )
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": {"iterations": 30, "weight": 0.2, "step": 0.1, "smoothing": 0, "adaptive": False},
    }

    sharpness: float = Field(2, gt=0, le=16, description="Steepening of slopes (K); 1 is none")
    location: float = Field(
        0, ge=-4, le=4, description="Shift of edges (B); above 0, dark areas grow"
    )
    patch: int = Field(3, ge=2, le=9, description="Side of a patch, in input pixels")
    iterations: int = Field(4, ge=1, le=200, description="Rounds of sharpening and data step")
    weight: float = Field(1, ge=0, le=1, description="Pull towards the sharpened picture (λ)")
    step: float | None = Field(
        None,
        gt=0,
        le=1,
        description="Size of the paper's gradient step (η); by default the data step is exact",
    )
    smoothing: float | None = Field(
        None,
        ge=0,
        le=2,
        description="Gaussian σ before the sigmoid, in input pixels; by default by the scale",
    )
    adaptive: bool = Field(
        True, description="Sharpen faint patches less, and flatten those within the noise"
    )

    def halo(self, reach: int, scale: float) -> int:
        spread = self.patch - 1 + 2 * (self.smoothing or 0)
        return reach + math.ceil(0.5 * spread * math.sqrt(self.iterations * (self.step or 1)))

    def solve(self, problem: Problem) -> Plane:
        from sisr_sigmoid.transform import Blend, Transform

        blend = _blend(problem, self.iterations) if self.adaptive else Blend()
        sharpen = Transform(problem.grid, self.patch, self.sharpness, self.location, blend)
        sigma = problem.scale * (_smoothing(problem) if self.smoothing is None else self.smoothing)

        estimate = problem.interpolated()
        if self.step is None:
            estimate = problem.data_step(estimate, _mu(problem))
        for round_ in range(1, self.iterations + 1):
            sharpened = sharpen(gaussian_filter(estimate, sigma, math.ceil(2.5 * sigma)))
            if self.step is not None:
                error = problem.operator.forward(estimate) - problem.observed
                pull = self.weight * (estimate - sharpened)
                estimate -= self.step * (interpolate(error, problem.grid) + pull)
                continue
            if self.weight < 1:
                sharpened += (1 - self.weight) * (estimate - sharpened)
            estimate = problem.data_step(sharpened, _mu(problem, last=round_ == self.iterations))
        return estimate


def _smoothing(problem: Problem) -> float:
    """A blur before the sigmoid straightens edges, which sharpening alone would leave jagged."""
    noisiness = min(problem.noise / problem.detail, 1)
    return 0.15 + 0.65 / max(problem.scale, 1.5) ** 2 + 0.08 * noisiness


def _blend(problem: Problem, iterations: int) -> Blend:
    """The sigmoid would carve the slopes of a smooth picture into steps, and double its noise."""
    from sisr_sigmoid.transform import Blend

    # Sharpening adds up from round to round, so with many rounds each must do less.
    pace = min(4 / iterations, 1) ** 0.3
    return Blend(
        sharpen=pace * min(max(problem.detail / _SHARP_DETAIL, 0.3), 1),
        faint=1.1 * problem.detail,
        flatten=2.2,
        noise=3 * problem.noise,
        stretch=1.4,
    )


def _mu(problem: Problem, *, last: bool = False) -> float:
    """No smoothing follows the last step, so it must let in less of the noise."""
    return float(1.5e-3 + (1.45 if last else 0.48) * (problem.noise / problem.detail) ** 0.85)


@hookimpl
def sisr_methods() -> list[type[Method]]:
    return [Sigmoid]
