"""Patches as sums of approximated Heaviside functions: many smooth ones and a few sharp edges."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sisr_core.plugin import Layer, Method, Plane, Problem, hookimpl
from sisr_core.priors import gaussian_filter

if TYPE_CHECKING:
    from sisr_ahf.model import PatchModel

# Above this step between neighbouring pixels, a picture's edges are taken to be sharp.
_SHARP_DETAIL = 0.14


class Ahf(Method):
    """Fits each patch as smooth ramps under a ridge penalty, plus a sparse sum of sharp edges.

    Its parameters are its fields, which ``sisr methods ahf`` describes.

    Examples
    --------
    >>> from skimage import data
    >>> from sisr_core import upscale
    >>> upscale(data.coins()[:32, :32], 2, method="ahf").shape
    (64, 64)
    """

    name = "ahf"
    summary = "Fits each patch with smooth ramps and a few straight edges; shows the two parts"
    citation = (
        "L.-J. Deng, W. Guo, T.-Z. Huang, "
        "Single image super-resolution by approximated Heaviside functions, "
        "preprint, 2015"
    )
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": {
            "basis": "paper",
            "patch": 6,
            "stride": 4,
            "offsets": 36,
            "smooth_width": 0.6,
            "edge_width": 6e-4,
            "ridge": 1e-2,
            "sparsity": 1e-6,
            "penalty": 1e-4,
            "iterations": 30,
            "rounds": 3,
            "edge_blur": 1,
            "final_data_step": False,
        },
    }
    layers: ClassVar[Mapping[str, Layer]] = {
        "smooth": Layer("The result without its edge part"),
        "edges": Layer("The part drawn by the sharp Heaviside functions", "difference"),
    }

    basis: Literal["fitted", "paper"] = Field(
        "fitted",
        description="fitted: edges all over the patch, seen through the blur; paper: as printed",
    )
    patch: int = Field(4, ge=3, le=8, description="Side of a patch, in input pixels")
    stride: int = Field(1, ge=1, le=8, description="Distance between patches, in input pixels")
    angles: int = Field(12, ge=2, le=36, description="Directions of the functions (k)")
    offsets: int = Field(12, ge=2, le=64, description="Positions in each direction (q)")
    smooth_width: float = Field(
        0.5, ge=0.01, le=10, description="Width of the smooth functions (ξ₁), in input pixels"
    )
    edge_width: float | None = Field(
        None,
        ge=1e-6,
        le=10,
        description="Width of the edges (ξ₂), in input pixels; by default it follows the picture",
    )
    ridge: float | None = Field(
        None,
        ge=1e-6,
        le=1e3,
        description="Cost of the smooth part (λ₁); by default it follows the noise",
    )
    sparsity: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="Cost of the edges (λ₂); by default it follows the picture and the noise",
    )
    penalty: float = Field(1, ge=1e-6, le=1e3, description="Penalty of ADMM (ρ)")
    iterations: int = Field(5, ge=1, le=1000, description="Steps of ADMM in each round")
    rounds: int = Field(1, ge=1, le=10, description="Fits: the picture, then its residuals (τ)")
    edge_blur: float = Field(
        0, ge=0, le=8, description="Gaussian σ on the edge part (p), in output pixels"
    )
    mask: float = Field(
        0,
        ge=0,
        le=1,
        description="Drop edges where the gradient, in value ranges per output pixel, is below "
        "this (t); the paper takes 0.05 for smooth backgrounds",
    )
    final_data_step: bool = Field(True, description="End on the data, not on the model")

    @model_validator(mode="after")
    def _patches_cover_the_picture(self) -> Self:
        if self.stride > self.patch:
            raise ValueError(
                f"a stride of {self.stride} leaves gaps between patches of {self.patch}"
            )
        return self

    def halo(self, reach: int, scale: float) -> int:
        fits = math.ceil((self.patch - 1) * math.sqrt(self.rounds))
        return reach + fits + math.ceil(2 * self.edge_blur / scale)

    def solve(self, problem: Problem) -> Plane:
        return self._enlarge(problem, split=bool(self.mask or self.edge_blur))[0]

    def explain(self, problem: Problem) -> Mapping[str, Plane]:
        result, edges = self._enlarge(problem, split=True)
        return {"smooth": result - edges, "edges": edges}

    def _enlarge(self, problem: Problem, *, split: bool) -> list[Plane]:
        """The result, and with ``split`` its edge part."""
        model = self._model(problem, split=split)
        parts = model.enlarge(problem.observed)
        for _ in range(1, self.rounds):
            residual = problem.observed - problem.operator.forward(parts[0])
            parts = [old + new for old, new in zip(parts, model.enlarge(residual), strict=True)]
        if split:
            edges = self._mask_and_blur(parts[1], problem)
            parts = [parts[0] + (edges - parts[1]), edges]
        if self.final_data_step:
            parts[0] = problem.data_step(parts[0], _mu(problem))
        return parts

    def _mask_and_blur(self, edges: Plane, problem: Problem) -> Plane:
        """The edge part without its rings on smooth ground, and blurred."""
        if self.mask:
            padded = np.pad(problem.interpolated(), 1, "edge")
            gradient = np.hypot(*np.gradient(padded))[1:-1, 1:-1]
            edges = edges * (gradient > self.mask)
        if self.edge_blur:
            edges = gaussian_filter(edges, self.edge_blur, int(2 * self.edge_blur + 0.5))
        return edges

    def _model(self, problem: Problem, *, split: bool) -> PatchModel:
        from sisr_ahf.basis import Design
        from sisr_ahf.model import PatchModel, Settings

        fitted, sharp = self.basis == "fitted", min(problem.detail / _SHARP_DETAIL, 1)
        ridge = self.ridge or 0.02 + 2 * (problem.noise / problem.detail) ** 1.4
        sparsity = 0.55 * problem.detail * math.sqrt(ridge)
        settings = Settings(
            smooth_width=self.smooth_width,
            edge_width=self.edge_width or (0.07 + 0.22 / problem.scale) * (3 - 2 * sharp),
            ridge=ridge,
            sparsity=sparsity if self.sparsity is None else self.sparsity,
            penalty=self.penalty,
            iterations=self.iterations,
            # Shrinkage and the overlap of patches both weaken the edges.
            gain=1.07 + 0.8 * sharp if fitted else 1,
        )
        design = Design(self.patch, self.angles, self.offsets, fitted)
        return PatchModel(problem, design, self.stride, settings, split=split)


def _mu(problem: Problem) -> float:
    """The fit has removed the noise, and nothing follows this step: it must let little back in."""
    return float(1.5e-3 + 5 * (problem.noise / problem.detail) ** 1.3)


@hookimpl
def sisr_methods() -> list[type[Method]]:
    return [Ahf]
