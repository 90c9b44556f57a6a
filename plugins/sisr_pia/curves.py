"""Cubic NURBS curves by progressive iteration, many at once (section II-D).

The last axis of every array runs over the curves.
"""

from __future__ import annotations

import numpy as np

from sisr_core.plugin import Array


class Curves:
    """The curves that ``iterations`` progressive iterations draw towards their data points.

    Parameters
    ----------
    data
        Shape (points, coordinates, curves).
    weights
        Shape (points, curves), positive.
    knots
        The rising parameter of each data point: shape (points, curves), or (points, 1).
    constrained
        Add the gradient constraint: a control point fixed at the mean of each two data points,
        which keeps a curve from swinging beyond them.
    """

    def __init__(
        self, data: Array, weights: Array, knots: Array, iterations: int, *, constrained: bool
    ) -> None:
        self._stride = 2 if constrained else 1
        points = data.copy()
        if constrained:
            points, weights, knots = map(_with_midpoints, (data, weights, knots))
        self._points, self._weights = points, weights
        self._knots = np.pad(knots, ((2, 3), (0, 0)), "reflect", reflect_type="odd")
        at_data = [self._blend(k) for k in range(len(data))]
        for _ in range(iterations):  # Eq. 11 and 12.
            points[:: self._stride] += data - [self._point(blend) for blend in at_data]

    def at(self, place: float) -> Array:
        """Shape (coordinates, curves); at 1.5 a curve is midway between data points 1 and 2."""
        return self._point(self._blend(place))

    def _point(self, blend: list[tuple[int, Array]]) -> Array:
        (first, share), *rest = blend
        point: Array = share * self._points[first]
        for index, share in rest:
            point += share * self._points[index]
        return point

    def _blend(self, place: float) -> list[tuple[int, Array]]:
        """The control points that act at a place, and their rational basis functions.

        The control points at the ends count twice.
        """
        span, fraction = int(place * self._stride), place * self._stride % 1
        basis = _b_splines(self._knots[span : span + 6], fraction)[: 4 if fraction else 3]
        indices = [min(max(span - 1 + k, 0), len(self._points) - 1) for k in range(len(basis))]
        shares = np.array([b * self._weights[k] for k, b in zip(indices, basis, strict=True)])
        shares /= shares.sum(axis=0)
        return list(zip(indices, shares, strict=True))


def _b_splines(knots: Array, fraction: float) -> list[Array]:
    """The four cubics that live on the middle span of six knots, by de Boor's recurrence."""
    t = knots[2] + fraction * (knots[3] - knots[2])
    basis = [np.ones_like(t)]
    for degree in (1, 2, 3):
        raised = [np.zeros_like(t)]
        for k, lower in enumerate(basis):
            start, stop = knots[3 - degree + k], knots[3 + k]
            rising = lower * (t - start) / (stop - start)
            raised[-1] += lower - rising
            raised.append(rising)
        basis = raised
    return basis


def _with_midpoints(values: Array) -> Array:
    doubled = np.empty((2 * len(values) - 1, *values.shape[1:]), values.dtype)
    doubled[::2] = values
    doubled[1::2] = (values[:-1] + values[1:]) / 2
    return doubled
