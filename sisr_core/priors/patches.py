"""The search for similar patches, and the way from a plane to patches and back.

A patch is named by its position: row × width + column of its top left pixel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisr_core.model.compiling import compiled
from sisr_core.model.grid import Plane, Shape

Positions = NDArray[np.int32]


class Matches(NamedTuple):
    """Groups of similar patches: a row for each reference patch, in row-major order.

    Attributes
    ----------
    positions
        int32, (references, matches). Column 0 is the reference itself; the rest follow by distance,
        and equal distances by position.
    distances
        float32, like ``positions``: the mean squared difference from the reference.
    shape
        The height and width of a patch, which are no more than the plane's.
    """

    positions: Positions
    distances: Plane
    shape: Shape


def find_matches(
    plane: Plane, *, size: int, stride: int, radius: int, count: int, origin: Shape = (0, 0)
) -> Matches:
    """For each patch of a grid, find the ``count`` patches near it that are most like it.

    Parameters
    ----------
    size
        The side of a patch.
    stride
        The step of the grid. Patches that touch the borders are added to it, so it covers the
        plane if ``stride`` is at most ``size``.
    radius
        How far a match may lie from its reference, along each axis.
    count
        Matches in a group, the reference included. If a corner of the plane has fewer candidates,
        every group has that number.
    origin
        Where the plane starts in the scene: ``grid.rows.fine_start, grid.columns.fine_start``.
        The grid is laid out in the scene, so that tiles agree.

    Examples
    --------
    >>> stripes = np.tile(np.float32([0, 1, 5]), (2, 4))
    >>> find_matches(stripes, size=2, stride=2, radius=6, count=3).positions[0].tolist()
    [0, 3, 6]
    """
    if min(size, stride, count) < 1 or radius < 0:
        raise ValueError("size, stride and count must be at least 1, and radius at least 0")
    plane = np.ascontiguousarray(plane, np.float32)
    height, width = plane.shape
    shape = min(size, height), min(size, width)
    rows = _grid(height - shape[0], stride, origin[0])
    columns = _grid(width - shape[1], stride, origin[1])
    count = min(count, (min(radius, int(rows[-1])) + 1) * (min(radius, int(columns[-1])) + 1))
    positions = np.empty((rows.size * columns.size, count), np.int32)
    distances = np.empty(positions.shape, np.float32)
    _search(plane, shape, rows, columns, radius, positions, distances)
    return Matches(positions, distances, shape)


def gather_patches(plane: Plane, positions: Positions, shape: Shape) -> Plane:
    """Copy patches out of a plane, as a float32 array of ``(*positions.shape, pixels)``."""
    flat = _checked(positions, shape, plane.shape)
    patches = np.empty((flat.size, shape[0] * shape[1]), np.float32)
    _gather(np.ascontiguousarray(plane, np.float32).ravel(), flat, _offsets(shape, plane), patches)
    return patches.reshape(*positions.shape, patches.shape[1])


def average_patches(patches: Plane, positions: Positions, shape: Shape, plane: Plane) -> Plane:
    """Undo `gather_patches`: a copy of ``plane`` with the mean of the patches over each pixel.

    A pixel that no patch covers keeps its value.
    """
    flat = _checked(positions, shape, plane.shape)
    patches = np.ascontiguousarray(patches, np.float32).reshape(flat.size, shape[0] * shape[1])
    total, cover = np.zeros((2, *plane.shape), np.float32)
    _scatter(patches, flat, _offsets(shape, plane), total.ravel(), cover.ravel())
    mean = plane.astype(np.float32)
    np.divide(total, cover, out=mean, where=cover > 0)
    return mean


def _grid(last: int, stride: int, origin: int) -> NDArray[np.intp]:
    return np.unique(np.r_[0, np.arange(-origin % stride, last, stride), last])


def _offsets(shape: Shape, plane: Plane) -> NDArray[np.uint32]:
    rows, columns = np.indices(shape, np.uint32)
    return np.ravel(rows * np.uint32(plane.shape[1]) + columns)


def _checked(positions: Positions, shape: Shape, within: tuple[int, ...]) -> NDArray[np.uint32]:
    """Kernels do not check their indices."""
    last = (within[0] - shape[0] + 1) * within[1] - shape[1]
    if positions.size and not 0 <= positions.min() <= positions.max() <= last:
        raise ValueError(f"a patch of shape {shape} lies outside the plane of shape {within}")
    return positions.astype(np.uint32).ravel()


@compiled
def _gather(
    pixels: Plane, positions: NDArray[np.uint32], offsets: NDArray[np.uint32], patches: Plane
) -> None:
    for n in range(positions.size):
        for k in range(offsets.size):
            patches[n, k] = pixels[positions[n] + offsets[k]]


@compiled
def _scatter(
    patches: Plane,
    positions: NDArray[np.uint32],
    offsets: NDArray[np.uint32],
    total: Plane,
    cover: Plane,
) -> None:
    for n in range(positions.size):
        for k in range(offsets.size):
            total[positions[n] + offsets[k]] += patches[n, k]
            cover[positions[n] + offsets[k]] += np.float32(1)


@compiled
def _search(
    plane: Plane,
    shape: Shape,
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
    radius: int,
    positions: Positions,
    distances: Plane,
) -> None:
    width, count = plane.shape[1], positions.shape[1]
    sums = np.empty(2 * radius + 1, np.float32)
    for n in range(len(positions)):
        top, left = rows[n // columns.size], columns[n % columns.size]
        first = max(left - radius, 0)
        span = min(left + radius, columns[-1]) + 1 - first
        positions[n, 0], distances[n, 0], found = top * width + left, 0, 1
        for y in range(max(top - radius, 0), min(top + radius, rows[-1]) + 1):
            for x in range(span):
                sums[x] = 0
            for i in range(shape[0]):
                for j in range(shape[1]):
                    value, row = plane[top + i, left + j], plane[y + i, first + j :]
                    for x in range(span):
                        sums[x] += (row[x] - value) * (row[x] - value)
            for x in range(span):
                distance = sums[x] / np.float32(shape[0] * shape[1])
                if y == top and first + x == left:
                    continue
                if found == count and distance >= distances[n, count - 1]:
                    continue
                found = min(found + 1, count)
                k = found - 1
                while k > 1 and distances[n, k - 1] > distance:
                    positions[n, k], distances[n, k] = positions[n, k - 1], distances[n, k - 1]
                    k -= 1
                positions[n, k], distances[n, k] = y * width + first + x, distance
