"""The search for similar patches, and the way from a plane to patches and back.

A patch is named by its position: row × width + column of its top left pixel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisr_core.kernels.compiling import compiled
from sisr_core.model.grid import Plane, Shape
from sisr_core.priors._searching import ROWS, search
from sisr_core.priors.lanes import WIDTH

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

    Examples
    --------
    >>> stripes = np.tile(np.float32([0, 1, 5]), (2, 4))
    >>> find_matches(stripes, size=2, stride=2, radius=6, count=3).distances[0].tolist()
    [0.0, 0.0, 0.0]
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
    plane
        The picture, float32.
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

    Returns
    -------
    Matches

    Examples
    --------
    >>> stripes = np.tile(np.float32([0, 1, 5]), (2, 4))
    >>> find_matches(stripes, size=2, stride=2, radius=6, count=3).positions[0].tolist()
    [0, 3, 6]
    """
    if min(size, stride, count) < 1 or radius < 0:
        raise ValueError("size, stride and count must be at least 1, and radius at least 0")
    height, width = plane.shape
    shape = min(size, height), min(size, width)
    rows = _grid(height - shape[0], stride, origin[0])
    columns = _grid(width - shape[1], stride, origin[1])
    references = np.add.outer(rows * width, columns).astype(np.uint32).ravel()
    return _nearest(plane, references, plane, references, shape, radius, count, own=True)


def find_matches_in(
    other: Plane,
    centers: Positions,
    plane: Plane,
    references: Positions,
    *,
    shape: Shape,
    radius: int,
    count: int,
) -> Matches:
    """Search ``other`` around each of ``centers`` for the like of each of ``references``.

    Parameters
    ----------
    other, centers
        The plane to search, such as the same picture at another scale or another frame, and for
        each reference the position in it to search around.
    plane, references
        The reference patches, which are no part of the result.
    shape
        The height and width of a patch.
    radius, count
        As for `find_matches`.

    Returns
    -------
    Matches

    Examples
    --------
    >>> stripes = np.tile(np.float32([0, 1, 5]), (2, 4))
    >>> at, moved = np.int32([0]), np.roll(stripes, 1, axis=1)
    >>> find_matches_in(moved, at, stripes, at, shape=(2, 2), radius=2, count=1).positions.tolist()
    [[1]]
    """
    if count < 1 or radius < 0 or centers.size != references.size:
        raise ValueError(
            "count must be at least 1, radius at least 0, and each reference needs a center"
        )
    starts, around = _checked(references, shape, plane.shape), _checked(centers, shape, other.shape)
    return _nearest(plane, starts, other, around, shape, radius, count, own=False)


def gather_patches(plane: Plane, positions: Positions, shape: Shape) -> Plane:
    """Copy patches out of a plane.

    Parameters
    ----------
    plane
        The picture, float32.
    positions
        Of each patch's first pixel, as an index into the flattened plane.
    shape
        The height and width of a patch.

    Returns
    -------
    array
        float32, of shape ``(*positions.shape, pixels)``.

    Examples
    --------
    >>> gather_patches(np.float32([[0, 1, 2], [3, 4, 5]]), np.int32([1]), (2, 2)).tolist()
    [[1.0, 2.0, 4.0, 5.0]]
    """
    flat = _checked(positions, shape, plane.shape)
    patches = np.empty((flat.size, shape[0] * shape[1]), np.float32)
    _gather(np.ascontiguousarray(plane, np.float32).ravel(), flat, _offsets(shape, plane), patches)
    return patches.reshape(*positions.shape, patches.shape[1])


def average_patches(patches: Plane, positions: Positions, shape: Shape, plane: Plane) -> Plane:
    """Undo `gather_patches`: a copy of ``plane`` with the mean of the patches over each pixel.

    A pixel that no patch covers keeps its value.

    Parameters
    ----------
    patches, positions, shape
        As `gather_patches` gives and takes them.
    plane
        The picture, float32.

    Returns
    -------
    array

    Examples
    --------
    >>> patches, plane = np.float32([[2, 2], [4, 4]]), np.zeros((1, 4), np.float32)
    >>> average_patches(patches, np.int32([0, 1]), (1, 2), plane).tolist()
    [[2.0, 3.0, 4.0, 0.0]]
    """
    flat = _checked(positions, shape, plane.shape)
    patches = np.ascontiguousarray(patches, np.float32).reshape(flat.size, shape[0] * shape[1])
    total, cover = np.zeros((2, *plane.shape), np.float32)
    _scatter(patches, flat, _offsets(shape, plane), total.ravel(), cover.ravel())
    mean = plane.astype(np.float32)
    np.divide(total, cover, out=mean, where=cover > 0)
    return mean


def _nearest(
    plane: Plane,
    references: NDArray[np.uint32],
    other: Plane,
    centers: NDArray[np.uint32],
    shape: Shape,
    radius: int,
    count: int,
    *,
    own: bool,
) -> Matches:
    height, width = other.shape
    last = height - shape[0], width - shape[1]
    count = min(count, (min(radius, last[0]) + 1) * (min(radius, last[1]) + 1))
    positions = np.empty((references.size, count), np.int32)
    distances = np.empty(positions.shape, np.float32)
    # Whole lanes are read, past the last candidate.
    pixels = np.zeros((height + ROWS + WIDTH // width, width), np.float32)
    pixels[:height] = other
    source = pixels if own else np.array(plane, np.float32, order="C")
    search(source, references, pixels, centers, shape, last, radius, own, positions, distances)
    return Matches(positions, distances, shape)


def _grid(last: int, stride: int, origin: int) -> NDArray[np.intp]:
    return np.unique(np.r_[0, np.arange(-origin % stride, last, stride), last])


def _offsets(shape: Shape, plane: Plane) -> NDArray[np.uint32]:
    rows, columns = np.indices(shape, np.uint32)
    return np.ravel(rows * np.uint32(plane.shape[1]) + columns)


def _checked(positions: Positions, shape: Shape, within: tuple[int, ...]) -> NDArray[np.uint32]:
    """Kernels do not check their indices."""
    height, width = within
    fits = min(shape) > 0 and (
        positions.size == 0
        or (
            0 <= positions.min() <= positions.max() < (height - shape[0] + 1) * width
            and (positions % width).max() <= width - shape[1]
        )
    )
    if not fits:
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
