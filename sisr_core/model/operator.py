"""The observation model y = A x + n: a blur, then sampling."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from sisr_core.model._inverse import GeneralGram, SeparableGram
from sisr_core.model.banded import (
    Terms,
    as_plane,
    from_transposed,
    into_transposed,
    transposed,
)
from sisr_core.model.blur import Blur
from sisr_core.model.gaussian import gaussian_matrix
from sisr_core.model.grid import Align, Array, Axis, Grid, Placement, Plane, Shape, Window
from sisr_core.model.interpolation import unplaced

MIN_MU = 1e-4
# Gaussians this wide, in coarse pixels, add up to a flat field within 1.5%.
_EVEN_WIDTH = 0.5


class _Correction:
    """What a data step needs to turn a residual r into a move C Aᵀ (A C Aᵀ + μ g)⁻¹ r.

    C = L Lᵀ, where L is a Gaussian of ``sigmas`` coarse pixels along Y and X; 0 leaves an axis be.
    """

    def __init__(self, terms: Terms, axes: tuple[Axis, Axis], sigmas: list[float]) -> None:
        halves = whole = terms
        if any(sigmas):
            down, across = (
                gaussian_matrix(axis.fine, sigma * axis.ratio, round(2.5 * sigma * axis.ratio))
                for axis, sigma in zip(axes, sigmas, strict=True)
            )
            halves = [(rows @ down, columns @ across) for rows, columns in terms]
            whole = [(rows @ down, columns @ across) for rows, columns in halves]
        self.spreading = _adjoint(whole)
        self.gram: SeparableGram | GeneralGram
        if len(terms) == 1:
            self.gram = SeparableGram(*halves[0])
        else:
            self.gram = GeneralGram(
                lambda weights: into_transposed(terms, from_transposed(self.spreading, weights)),
                (axes[1].coarse, axes[0].coarse),
            )


def _adjoint(terms: Terms) -> Terms:
    return [(rows.transpose, columns.transpose) for rows, columns in terms]


@lru_cache(maxsize=64)
def _terms(blur: Blur, axes: tuple[Axis, Axis]) -> Terms:
    return blur.terms(*axes)


@lru_cache(maxsize=64)
def _correction(blur: Blur, axes: tuple[Axis, Axis], smooth: bool) -> _Correction:
    widths = blur.sigmas if blur.kind == "gaussian" else (blur.width(axes[0].ratio),) * 2
    missing = [max(0, _EVEN_WIDTH**2 - width**2) if smooth else 0 for width in widths]
    return _Correction(_terms(blur, axes), axes, [math.sqrt(part / 2) for part in missing])


class Operator:
    """The linear map A from a window's fine pixels to its coarse ones, with mirrored borders.

    `forward` and `adjoint` work in float64 if given it, and otherwise in float32.

    Parameters
    ----------
    grid
        The window's pixels.
    blur
        The sensor's blur.

    Examples
    --------
    >>> operator = Operator(Grid.of((1, 2), (2, 4)), Blur.parse("box"))
    >>> operator.forward(np.array([[1.0, 3, 5, 7], [1, 3, 5, 7]])).round(3).tolist()
    [[2.0, 6.0]]
    """

    def __init__(self, grid: Grid, blur: Blur) -> None:
        self.grid = grid
        self.blur = blur
        self._axes = unplaced(grid.rows), unplaced(grid.columns)
        self._terms = _terms(blur, self._axes)

    def forward(self, fine: Array) -> Array:
        """A x: what the sensor would record of a fine plane."""
        return transposed(into_transposed(self._terms, as_plane(fine)))

    def adjoint(self, coarse: Array) -> Array:
        """Aᵀ y: each coarse value spread over the fine pixels that it was taken from."""
        return from_transposed(_adjoint(self._terms), transposed(as_plane(coarse)))

    def data_step(
        self,
        estimate: Plane,
        observed: Plane,
        mu: float,
        *,
        smooth: bool = False,
        overwrite: bool = False,
        rough: bool = False,
    ) -> Plane:
        """Move an estimate z towards the observation y: z + Aᵀ (A Aᵀ + μ g)⁻¹ (y − A z).

        This is the x that minimises ‖y − A x‖² + μ g ‖x − z‖². The gain g of A Aᵀ on a flat image
        makes ``mu`` mean the same at every scale: a smooth residual shrinks to μ / (1 + μ) of
        itself.

        Parameters
        ----------
        mu
            Trust in the estimate against the observation. Values below 1e-4 count as 1e-4.
        smooth
            Under a blur narrower than a coarse pixel, the shortest move is a dot on each sample.
            This spreads the move over the pixel instead, and fits the observation as well.
        overwrite
            Allow the result to take the place of ``estimate``, which saves a copy.
        rough
            Allow the move an error of twice ``mu``, up to 10%, in place of 1%. That is quicker, and
            enough for a step that others follow. It applies at whole-number scales.
        """
        estimate = as_plane(estimate.astype(np.float32, copy=not overwrite))
        residual = transposed(as_plane(observed.astype(np.float32, copy=False)))
        residual -= into_transposed(self._terms, estimate)
        return self._move(estimate, residual, mu, smooth, rough)

    def _move(
        self, estimate: Plane, residual: Plane, mu: float, smooth: bool, rough: bool
    ) -> Plane:
        """The data step in place, for a residual that is known, and given transposed."""
        correction = _correction(self.blur, self._axes, smooth)
        # At other ratios each tile's borders differ, and with them the error, which leaves seams.
        rough = rough and all(axis.ratio % 1 == 0 for axis in self._axes)
        weights = correction.gram.solve(residual, max(float(mu), MIN_MU), rough)
        return from_transposed(correction.spreading, weights, add_to=estimate)


def padded_grid(
    coarse: Shape, fine: Shape, align: Align | Placement, window: Window, *blurs: Blur
) -> Grid:
    """The grid of a coarse window and enough around it that `Operator.forward` is exact inside."""
    ratios = fine[0] / coarse[0], fine[1] / coarse[1]
    margin = max(math.ceil(blur.radius(ratio) / ratio) for blur in blurs for ratio in ratios)
    margin += isinstance(align, Placement)
    return Grid.of(coarse, fine, align, window.grown(margin, coarse))


@lru_cache(maxsize=256)
def data_step_reach(blur: Blur, scale: float, mu: float) -> int:
    """How many coarse pixels away a data step still feels a change in one of them."""
    support = math.ceil(blur.radius(scale) / scale)
    middle = 24 + 2 * support
    side = 2 * middle + 1
    grid = Grid.of((side, side), (round(side * scale),) * 2)
    impulse = np.zeros(grid.coarse_shape, np.float32)
    impulse[middle, middle] = 1
    start = np.zeros(grid.fine_shape, np.float32)
    felt = np.abs(Operator(grid, blur).data_step(start, impulse, mu, smooth=True)) > 2e-3
    distance = np.abs(grid.rows.positions() - middle)
    return math.ceil(float(distance[felt.any(axis=0) | felt.any(axis=1)].max(initial=1)))


def balanced_mu(noise: float, detail: float) -> float:
    """A weight for the data step, from the noise and the step between neighbouring pixels.

    The floor keeps a wide blur's inverse short, and spares it the rounding of stored values.
    """
    return 1e-3 + 2.0 * (noise / max(detail, 1e-6)) ** 2
