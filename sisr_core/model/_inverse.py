"""Solvers of (A Aᵀ + μ g) w = r on the coarse grid; g is the gain of A Aᵀ on a flat image.

Both take and give planes transposed, as the operator holds them between its two passes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sisr_core.model import _kernels
from sisr_core.model.banded import Banded
from sisr_core.model.grid import Array, Shape

_TOLERANCE, _ROUGHEST = 1e-2, 0.1
_MOST_NODES = 16
Spectrum = tuple[float, float]


class _Gram:
    """M Mᵀ along one axis, scaled to unit gain."""

    def __init__(self, matrix: Banded) -> None:
        bands = matrix.gram_bands()
        bands[np.abs(bands) < 1e-6 * bands.max()] = 0
        rows, steps = np.nonzero(bands)
        values, mirrored = bands[rows, steps], steps > 0
        rows = np.concatenate([rows, (rows - steps)[mirrored]])
        values = np.concatenate([values, values[mirrored]])
        # The median, so that a window's borders do not sway it.
        self.gain = float(np.median(np.bincount(rows, values)))
        self._bands = bands[:, : steps.max() + 1] / self.gain
        # Gershgorin's bounds on the eigenvalues.
        sums = np.bincount(rows, np.abs(values)) / self.gain
        lowest = max(0.0, float((2 * self._bands[:, 0] - sums).min()))
        self.spectrum = round(lowest, 3), round(float(sums.max()), 3)

    def factors(self, weight: float, shift: float) -> Array:
        """The factors of weight · G + shift, as `_kernels.solve_and_mix` takes them."""
        down = self._bands * weight
        down[:, 0] += shift
        _kernels.factor_bands(down)
        up = np.zeros_like(down)
        for d in range(down.shape[1]):
            up[d:, d] = down[d:, d][::-1]
        down[:, 0], up[:, 0] = 1, 1 / up[:, 0]
        return np.stack([down, up])


@lru_cache(maxsize=1024)
def _nodes(rows: Spectrum, columns: Spectrum, mu: float, tolerance: float) -> tuple[Array, Array]:
    """The fewest eigenvalues of each axis at which to be exact, and so be close at all others.

    This is Zolotarev's problem. A Möbius map takes each spectrum to [least, 1], where the error is
    the product over the nodes n of ((x − n) / (x + n))².
    """
    corners = np.outer(rows, columns) + mu
    ratio = corners[0, 1] * corners[1, 0] / (corners[0, 0] * corners[1, 1])
    least = min(ratio / (1 + math.sqrt(max(1 - ratio, 0))) ** 2, 0.999)
    x = least ** np.linspace(0, 1, 64)[:, None]
    # The best nodes are like Chebyshev's in a narrow spectrum, and evenly spaced in a wide one.
    # They lean towards x = 1, the flat image, which must come out five times as closely.
    counts = range(1, _MOST_NODES + 1)
    for count, evenness, lean in itertools.product(counts, (0, 0.3, 0.6), (1, 1.15, 1.4, 1.8)):
        even = ((np.arange(count) + 0.5) / count) ** lean
        nodes = least ** (evenness * even + (1 - evenness) * np.sin(np.pi / 2 * even) ** 2)
        errors = (((x - nodes) / (x + nodes)) ** 2).prod(axis=1)
        if max(errors.max(), 5 * errors[0]) < tolerance:
            break
    shares = (nodes - least) * (1 + least) / ((nodes + least) * (1 - least))

    def mapped_back(own: Spectrum, other: Spectrum) -> Array:
        part, top = shares * (own[1] - own[0]), corners[1, 1]
        return np.asarray((own[0] * top + part * mu) / (top - part * other[1]))

    return mapped_back(rows, columns), mapped_back(columns, rows)


class SeparableGram:
    """A Aᵀ of a separable blur, solved one axis after the other.

    With eigenvalues a and b along the two axes, the inverse is K(a, b) = 1 / (a b + μ). For a few
    nodes p and q, that is close to K(a, q) K(p, q)⁻¹ K(p, b): one banded solve for each node, and
    exact where a is in p or b is in q. A mild blur needs one or two nodes an axis and a wide one
    about six, at any ratio and at the borders.
    """

    def __init__(self, rows: Banded, columns: Banded) -> None:
        self._rows, self._columns = _Gram(rows), _Gram(columns)
        self._passes = lru_cache(maxsize=4)(self._factor)

    def _factor(self, mu: float, rough: bool) -> list[tuple[Array, Array]]:
        # A step leaves a share μ of the residual on purpose, so an error of that order is harmless.
        tolerance = min(max(2 * mu * rough, _TOLERANCE), _ROUGHEST)
        rows, columns = self._rows, self._columns
        p, q = _nodes(rows.spectrum, columns.spectrum, mu, tolerance)
        mixing = np.linalg.inv(1 / (np.outer(p, q) + mu))
        adding = np.full((1, len(q)), 1 / (rows.gain * columns.gain))
        return [
            (np.array([axis.factors(node, mu) for node in nodes], "f4"), shares.astype("f4"))
            for axis, nodes, shares in ((columns, p, mixing), (rows, q, adding))
        ]

    def solve(self, residual: Array, mu: float, rough: bool) -> Array:
        planes = residual[None].astype(np.float32, copy=False)
        for factors, shares in self._passes(mu, rough):
            sources, planes = planes, np.empty((len(shares), *planes.shape[:0:-1]), np.float32)
            _kernels.solve_and_mix(factors, sources, shares, planes)
        return np.asarray(planes[0])


class GeneralGram:
    """A Aᵀ of a blur that does not separate, solved by conjugate gradients."""

    def __init__(self, product: Callable[[Array], Array], shape: Shape) -> None:
        from scipy import fft

        self._product = product
        self._padded = [fft.next_fast_len(side + 8, real=True) for side in shape]
        self._gain = float(np.median(product(np.ones(shape, np.float32))))
        middle = shape[0] // 2, shape[1] // 2
        impulse = np.zeros(shape, np.float32)
        impulse[middle] = 1 / self._gain
        # Away from the borders A Aᵀ is close to a convolution, whose inverse preconditions it.
        self._response = np.abs(fft.rfft2(product(impulse), self._padded))

    def solve(self, residual: Array, mu: float, rough: bool) -> Array:
        from scipy import fft
        from scipy.sparse.linalg import LinearOperator, cg

        shape = residual.shape

        def system(vector: Array) -> Array:
            plane = vector.reshape(shape).astype(np.float32)
            return (self._product(plane) / self._gain + mu * plane).ravel()

        def precondition(vector: Array) -> Array:
            spectrum = fft.rfft2(vector.reshape(shape), self._padded) / (self._response + mu)
            return np.ravel(fft.irfft2(spectrum, self._padded)[: shape[0], : shape[1]])

        size = (residual.size,) * 2
        solution, _ = cg(
            LinearOperator(size, system, dtype=np.float64),
            residual.ravel().astype(np.float64),
            M=LinearOperator(size, precondition, dtype=np.float64),
            rtol=_TOLERANCE / 30,
            maxiter=200,
        )
        return np.asarray(solution / self._gain, np.float32).reshape(shape)
