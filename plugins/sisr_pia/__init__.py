"""Progressive-iterative approximation: NURBS surfaces over regions, NURBS curves along edges."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from sisr_core.plugin import Layer, Method, Plane, Problem, hookimpl

if TYPE_CHECKING:
    from sisr_pia.regions import Thresholds

# How quickly noise shortens the steps of the iterations through the blur, which amplify it.
_DAMPING = 10
_PAPER = {
    "iterations": 40,
    "sensor_iterations": 0,
    "canny": False,
    "gradient_constraint": False,
    "subpixel": False,
    "refinements": 0,
    "denoise": False,
}


class Pia(Method):
    """Fits spline surfaces to regions and spline curves to edges, and samples them finely.

    Its parameters are its fields, which ``sisr methods pia`` describes.

    Examples
    --------
    >>> from skimage import data
    >>> from sisr_core import upscale
    >>> upscale(data.coins()[:32, :32], 2, method="pia").shape
    (64, 64)
    """

    name = "pia"
    summary = "Spline surfaces, and curves along edges; for jagged, undersampled pictures"
    citation = (
        "Y. Zhang, P. Wang, F. Bao, X. Yao, C. Zhang, H. Lin, "
        "A single-image super-resolution method based on progressive-iterative approximation, "
        "IEEE Transactions on Multimedia, 2020, doi:10.1109/TMM.2019.2943750"
    )
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": _PAPER,
        "paper-stack": {**_PAPER, "canny": True},
        "paper-constraint": {**_PAPER, "canny": True, "gradient_constraint": True},
    }
    layers: ClassVar[Mapping[str, Layer]] = {
        "regions": Layer("0 where the picture is smooth, 1 on texture, 2 on edges", "labels"),
    }

    iterations: int = Field(
        1, ge=0, le=200, description="Progressive iterations of each surface and curve (N)"
    )
    sensor_iterations: int = Field(
        3, ge=0, le=8, description="Further iterations, which see each surface through the blur"
    )
    curves: bool = Field(True, description="Rebuild edges from curves; if not, from the surfaces")
    canny: bool = Field(True, description="Add Canny's edges to those of the contourlets")
    gradient_constraint: bool = Field(
        False, description="Fix a control point midway between the data points of a curve"
    )
    subpixel: bool = Field(
        True, description="Trace edges and their flanks between pixel centres, not through them"
    )
    refinements: int = Field(
        2, ge=0, le=8, description="Rounds of smoothing along the curves, each with a data step"
    )
    denoise: bool = Field(True, description="Shrink the noise out of the contourlets first")

    def halo(self, reach: int, scale: float) -> int:
        return reach + (8 if self.denoise else 4) + self.refinements

    def survey(self, samples: Sequence[Problem]) -> Thresholds:
        from sisr_pia.regions import learn_thresholds

        return learn_thresholds([self._data_points(sample) for sample in samples])

    def solve(self, problem: Problem) -> Plane:
        from sisr_pia.edges import EdgeCurves
        from sisr_pia.regions import divide
        from sisr_pia.surfaces import Surfaces
        from sisr_pia.tracing import trace

        points, grid = self._data_points(problem), problem.grid
        mu = 1e-3 + 0.8 * problem.noise / max(problem.detail, 1e-6)

        def data_step(estimate: Plane) -> Plane:
            return problem.operator.data_step(estimate, points, mu, smooth=True, overwrite=True)

        regions = divide(points, problem.learned, canny=self.canny)
        surfaces, targets = Surfaces(points, regions.rough, grid, problem.detail), points
        surface = surfaces.fit(targets, self.iterations)
        for _ in range(self.sensor_iterations):
            targets = targets + (points - problem.operator.forward(surface)) / (1 + _DAMPING * mu)
            surface = surfaces.fit(targets, self.iterations)
        estimate = data_step(surface)
        if not self.curves:
            return estimate

        chains = trace(points, regions.edge, subpixel=self.subpixel)
        edges = EdgeCurves(chains, estimate, grid, self.iterations, self.gradient_constraint)
        estimate = data_step(edges.draw(estimate))
        for _ in range(self.refinements):
            estimate = data_step(edges.smooth_along(estimate))
        return estimate

    def explain(self, problem: Problem) -> Mapping[str, Plane]:
        from sisr_pia.regions import divide

        regions = divide(self._data_points(problem), problem.learned, canny=self.canny)
        return {"regions": problem.grid.repeat(regions.labels())}

    def _data_points(self, problem: Problem) -> Plane:
        from sisr_pia.denoising import denoised

        if self.denoise and problem.noise:
            return denoised(problem.observed, problem.noise)
        return problem.observed


@hookimpl
def sisr_methods() -> list[type[Method]]:
    return [Pia]
