"""The prior's step: each group of 4×4 patches is filtered as one, and the results are averaged.

A patch fills one set of lanes, so a 16×16 matrix is sixteen of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisr_core.plugin import Plane, compiled, inlined
from sisr_core.priors import lanes

SIDE = lanes.SIDE
_N = lanes.WIDTH
GROUP = _N
"""Patches in a group; as many as pixels in a patch, so that one matrix product serves for both."""

_ROW, _COLUMN = np.indices((SIDE, SIDE), np.float32).reshape(2, _N) - (SIDE - 1) / 2
_IDENTITY = np.eye(_N, dtype=np.float32)
# So few samples show false correlations between distant pixels.
_TAPER = np.exp(-((_ROW - _ROW[:, None]) ** 2 + (_COLUMN - _COLUMN[:, None]) ** 2) / 27)
_WINDOW = np.exp(-0.3 * (_ROW**2 + _COLUMN**2))
# A floor for the noise, as a share of the group's variance, which float32 needs beside an outlier.
_CONDITION = np.float32(1e-4)
# The share of the examples in the model's mean, which draws edges towards their steepness.
_PULL = np.float32(0.12)
_ROOT_HALF = np.float32(np.sqrt(0.5))


class Strengths(NamedTuple):
    """How one round filters.

    Attributes
    ----------
    gaussian, wiener
        The variance of the error that each of the two filters assumes.
    blend
        The share of the Wiener filter, which flattens both sides of an edge.
    """

    gaussian: float
    wiener: float
    blend: float


def filter_groups(
    plane: Plane,
    groups: NDArray[np.int32],
    shrunk: Plane,
    examples: NDArray[np.int32],
    strengths: Strengths,
) -> Plane:
    """The change to ``plane`` that its groups call for; 0 where no patch lies.

    Row n of ``groups`` holds `GROUP` positions in ``plane``, and that of ``examples`` any number in
    ``shrunk``. Both inform the group's Gaussian model; only the former are filtered.
    """
    change, weights = np.zeros((2, plane.size + SIDE * plane.shape[1] + 2 * _N), np.float32)
    # Lanes that straddle two cache lines take twice as long.
    spare = np.empty((3 * _N + examples.shape[1] + 2) * _N, np.float32)
    scratch = spare[-spare.ctypes.data % 64 // 4 :][: spare.size - _N].reshape(-1, _N)
    numbers = Strengths._make(map(np.float32, strengths))
    _filter(plane, groups, shrunk, examples, numbers, scratch, change, weights)
    result: Plane = change[: plane.size].reshape(plane.shape)
    return result


@inlined
def _gather(plane: Plane, positions: NDArray[np.int32], patches: Plane, first: int) -> lanes.Lanes:
    """Copy patches to the rows from ``first`` on, and return their mean."""
    total = lanes.full(0)
    for k in range(positions.size):
        patch = lanes.load_square(plane, positions[k], plane.shape[1])
        lanes.store(patches, (first + k) * _N, patch)
        total = total + patch
    return total / positions.size


@inlined
def _multiply(left: Plane, down: int, across: int, right: Plane, product: Plane) -> None:
    """A matrix product of sixteen rows; ``down`` and ``across`` are the steps through ``left``."""
    for i in range(0, _N, 4):
        a = b = c = d = lanes.full(0)
        for k in range(len(right)):
            row, at = lanes.load(right, k * _N), i * down + k * across
            a = a + row * lanes.repeat(left, at)
            b = b + row * lanes.repeat(left, at + down)
            c = c + row * lanes.repeat(left, at + 2 * down)
            d = d + row * lanes.repeat(left, at + 3 * down)
        lanes.store(product, i * _N, a)
        lanes.store(product, (i + 1) * _N, b)
        lanes.store(product, (i + 2) * _N, c)
        lanes.store(product, (i + 3) * _N, d)


@inlined
def _sweep(matrix: Plane, pivots: Plane) -> None:
    """Turn a positive definite matrix into minus its inverse, by Gauss-Jordan elimination."""
    for i in range(_N):
        unit = lanes.load(_IDENTITY, i * _N)
        column = lanes.load(matrix, i * _N) - unit
        row = column / lanes.repeat(matrix, i * _N + i)
        lanes.store(pivots, 0, column)
        for j in range(_N):
            lanes.store(matrix, j * _N, lanes.load(matrix, j * _N) - row * lanes.repeat(pivots, j))
        lanes.store(matrix, i * _N, row - unit)


@inlined
def _haar_level(patches: Plane, step: int) -> None:
    """One level of the Haar transform across a group; it is its own inverse."""
    for k in range(0, GROUP * _N, 2 * step * _N):
        a, b = lanes.load(patches, k), lanes.load(patches, k + step * _N)
        lanes.store(patches, k, (a + b) * _ROOT_HALF)
        lanes.store(patches, k + step * _N, (a - b) * _ROOT_HALF)


@inlined
def _fit(
    patches: Plane, mean: lanes.Lanes, variance: float, gain: Plane, pivots: Plane
) -> np.float32:
    """Centre the patches, and set ``gain`` to −(I + C / variance)⁻¹ for their covariance C.

    Returns the number of directions that the model lets through.
    """
    energy = lanes.full(0)
    for k in range(len(patches)):
        patch = lanes.load(patches, k * _N) - mean
        lanes.store(patches, k * _N, patch)
        energy = energy + patch * patch
    _multiply(patches, 1, _N, patches, gain)
    share = np.float32(1) / (variance * np.float32(len(patches)) + _CONDITION * lanes.total(energy))
    for i in range(0, _N * _N, _N):
        covariance = lanes.load(gain, i) * lanes.load(_TAPER, i)
        lanes.store(gain, i, covariance * share + lanes.load(_IDENTITY, i))
    _sweep(gain, pivots)
    rank = np.float32(_N)
    for i in range(_N):
        rank += gain[i, i]
    return max(rank, np.float32(0))


@inlined
def _shrink(patches: Plane, gain: Plane, strengths: Strengths, changes: Plane) -> None:
    """The Gaussian model's estimate is also the pilot of a Wiener filter across the group."""
    for level in range(4):
        _haar_level(patches, 1 << level)
    _multiply(patches, _N, 1, gain, changes)
    rest = np.float32(1) - strengths.blend
    lanes.store(changes, 0, lanes.load(changes, 0) * rest)
    for k in range(_N, GROUP * _N, _N):
        value, change = lanes.load(patches, k), lanes.load(changes, k)
        pilot = value + change
        removed = value * (strengths.wiener * strengths.blend) / (pilot * pilot + strengths.wiener)
        lanes.store(changes, k, change * rest - removed)
    for level in range(4):
        _haar_level(changes, 8 >> level)


@compiled
def _filter(
    plane: Plane,
    groups: NDArray[np.int32],
    shrunk: Plane,
    examples: NDArray[np.int32],
    strengths: Strengths,
    scratch: Plane,
    change: Plane,
    weights: Plane,
) -> None:
    width = plane.shape[1]
    pivots, gain, changes = scratch[0], scratch[1 : 1 + _N], scratch[1 + _N : 1 + 2 * _N]
    patches = scratch[1 + 2 * _N :]
    for n in range(len(groups)):
        mean = _gather(plane, groups[n], patches, 0)
        mean = mean + (_gather(shrunk, examples[n], patches, GROUP) - mean) * _PULL
        rank = _fit(patches, mean, strengths.gaussian, gain, pivots)
        _shrink(patches, gain, strengths, changes)
        weight = np.float32(1) / (np.float32(1) + rank)
        weighting = lanes.load(_WINDOW, 0) * weight
        for k in range(GROUP):
            lanes.add_square(change, groups[n, k], width, lanes.load(changes, k * _N) * weighting)
            weights[groups[n, k] + (SIDE - 1) * (width + 1)] += weight
    # Weights were noted at one corner of each patch; the window spreads them only now.
    for position in range(0, plane.size, _N):
        total = lanes.full(1e-9)
        for k in range(_N):
            corners = lanes.load(weights, position + k // SIDE * width + k % SIDE)
            total = total + corners * lanes.repeat(_WINDOW, k)
        lanes.store(change, position, lanes.load(change, position) / total)
