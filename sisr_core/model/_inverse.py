"""Solvers of (A Aᵀ / g + μ) w = r on the coarse grid; g is the gain of A Aᵀ on a flat image.

Both take and give planes transposed, as the operator holds them between its two passes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from sisr_core.model import _kernels
from sisr_core.model.banded import Banded, transposed
from sisr_core.model.grid import Array, Shape

_TOLERANCE = 3e-3
_MAX_ROUNDS = 16
# The first round divides by this product; below it, float32 rounding outgrows the later rounds.
_SINGLE_PRECISION_LIMIT = 9e-7
Spectrum = tuple[float, float]


class Gram:
    """M Mᵀ along one axis, scaled to unit gain."""

    def __init__(self, matrix: Banded) -> None:
        bands = matrix.gram_bands()
        rows, steps = np.nonzero(np.abs(bands) > 1e-7 * bands.max())
        values, mirrored = bands[rows, steps], steps > 0
        self._rows = np.concatenate([rows, (rows - steps)[mirrored]])
        self._columns = np.concatenate([rows - steps, rows[mirrored]])
        values = np.concatenate([values, values[mirrored]])
        # The median, so that a window's borders do not sway it.
        self.gain = float(np.median(np.bincount(self._rows, values)))
        self._values = values / self.gain
        self._bands = bands[:, : steps.max() + 1] / self.gain
        # Gershgorin's bounds on the eigenvalues.
        sums = np.bincount(self._rows, np.abs(self._values))
        lowest = max(0.0, float((2 * self._bands[:, 0] - sums).min()))
        self.spectrum = round(lowest, 3), round(float(sums.max()), 3)

    @cached_property
    def matrix(self) -> Banded:
        return Banded(self._rows, self._columns, self._values, (len(self._bands),) * 2)

    def solve(self, weight: float, shift: float, values: Array) -> None:
        """Solve (weight · G + shift) x = values in place."""
        factors = self._bands * weight
        factors[:, 0] += shift
        _kernels.factor_bands(factors)
        _kernels.solve_rows(factors.astype(values.dtype), values)


@lru_cache(maxsize=1024)
def _nodes(rows: Spectrum, columns: Spectrum, mu: float) -> list[tuple[float, float]]:
    """The pairs of eigenvalues at which rounds are exact: each where the last left most error."""
    a = np.geomspace(rows[0] + mu / 10, rows[1] + mu / 10, 32)[:, None] - mu / 10
    b = np.geomspace(columns[0] + mu / 10, columns[1] + mu / 10, 32)[None, :] - mu / 10
    nodes = [(1.0, 1.0)]
    error = np.ones((a.size, b.size))
    while True:
        p, q = nodes[-1]
        error *= mu * (a - p) * (b - q) / ((a * q + mu) * (p * b + mu))
        i, j = np.unravel_index(np.abs(error).argmax(), error.shape)
        if abs(error[i, j]) < _TOLERANCE or len(nodes) == _MAX_ROUNDS:
            return nodes
        nodes.append((float(a[i, 0]), float(b[0, j])))


def solve_separable(rows: Gram, columns: Gram, residual: Array, mu: float) -> Array:
    """Solve by alternating directions, which overwrites ``residual``.

    With eigenvalues a and b along the two axes, the inverse is 1 / (a b + μ). A round applies
    (p q + μ) / ((a q + μ) (p b + μ)) instead: one banded solve an axis, and exact where a = p or
    b = q. A mild blur needs one round and a wide one about eight, at any ratio and at the borders.
    """
    nodes = _nodes(rows.spectrum, columns.spectrum, mu)
    if (rows.spectrum[0] + mu) * (columns.spectrum[0] + mu) < _SINGLE_PRECISION_LIMIT:
        residual = residual.astype(np.float64)
    solution = None
    for remaining, (p, q) in zip(range(len(nodes) - 1, -1, -1), nodes, strict=True):
        step = residual.copy() if remaining else residual
        columns.solve(p / (p * q + mu), mu / (p * q + mu), step)
        upright = transposed(step)
        rows.solve(q, mu, upright)
        step = transposed(upright)
        if remaining:
            residual -= columns.matrix.times(transposed(rows.matrix.times(upright)), mu * step)
        solution = step if solution is None else np.add(solution, step, out=solution)
    return np.asarray(solution, np.float32)


class GeneralGram:
    """A Aᵀ of a blur that does not separate, solved by conjugate gradients."""

    def __init__(self, product: Callable[[Array], Array], shape: Shape) -> None:
        from scipy import fft

        self._product = product
        self._padded = [fft.next_fast_len(side + 8, real=True) for side in shape]
        self.gain = float(np.median(product(np.ones(shape, np.float32))))
        middle = shape[0] // 2, shape[1] // 2
        impulse = np.zeros(shape, np.float32)
        impulse[middle] = 1 / self.gain
        # Away from the borders A Aᵀ is close to a convolution, whose inverse preconditions it.
        self._response = np.abs(fft.rfft2(product(impulse), self._padded))

    def solve(self, residual: Array, mu: float) -> Array:
        from scipy import fft
        from scipy.sparse.linalg import LinearOperator, cg

        shape = residual.shape

        def system(vector: Array) -> Array:
            plane = vector.reshape(shape).astype(np.float32)
            return (self._product(plane) / self.gain + mu * plane).ravel()

        def precondition(vector: Array) -> Array:
            spectrum = fft.rfft2(vector.reshape(shape), self._padded) / (self._response + mu)
            return np.ravel(fft.irfft2(spectrum, self._padded)[: shape[0], : shape[1]])

        size = (residual.size,) * 2
        solution, _ = cg(
            LinearOperator(size, system, dtype=np.float64),
            residual.ravel().astype(np.float64),
            M=LinearOperator(size, precondition, dtype=np.float64),
            rtol=_TOLERANCE / 10,
            maxiter=200,
        )
        return np.asarray(solution, np.float32).reshape(shape)
