"""The inner loops of sparse coding. Patches come sorted by cluster, and go through BLAS in runs."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sisr_core.plugin import Plane, compiled, inlined
from sisr_core.priors import lanes

SIDE = 6
AREA = SIDE * SIDE
# A run of this many patches stays in the first cache, and is too small for BLAS to start threads.
_RUN = 96
# Among identical patches the threshold would be infinite.
_LEAST_SCATTER = np.float32(1e-6)
Indices = NDArray[np.uint32]


@inlined
def _copy_patch(pixels: Plane, position: np.uint32, width: int, patches: Plane, n: int) -> None:
    """It copies whole lanes, so both arrays need that much room after the patch."""
    for i in range(SIDE):
        lanes.store(patches, n * AREA + i * SIDE, lanes.load(pixels, position + i * width))


def padded(plane: Plane) -> Plane:
    """A plane's pixels as the kernels take them: flat, with room for a last lane."""
    return np.concatenate([plane.ravel(), np.zeros(lanes.WIDTH, np.float32)])


@compiled
def describe_groups(
    pixels: Plane,
    width: int,
    groups: Indices,
    weights: Plane,
    bounds: NDArray[np.intp],
    bases: Plane,
    means: Plane,
    limits: Plane,
) -> None:
    """The weighted mean of each group's codes, and 1 over their spread about it."""
    count = groups.shape[1]
    run = max(_RUN // count, 1)
    patches = np.empty((run * count + 1, AREA), np.float32)
    codes = np.empty((run * count, AREA), np.float32)
    for cluster in range(len(bases)):
        for first in range(bounds[cluster], bounds[cluster + 1], run):
            size = min(run, bounds[cluster + 1] - first)
            for n in range(size):
                for m in range(count):
                    _copy_patch(pixels, groups[first + n, m], width, patches, n * count + m)
            np.dot(patches[: size * count], bases[cluster], codes[: size * count])
            for n in range(size):
                # The last lanes overlap those before them.
                for k in 0, lanes.WIDTH, AREA - lanes.WIDTH:
                    at = n * count * AREA + k
                    mean, scatter = lanes.full(0), lanes.full(_LEAST_SCATTER)
                    for m in range(count):
                        mean = mean + lanes.load(codes, at + m * AREA) * weights[first + n, m]
                    for m in range(count):
                        step = lanes.load(codes, at + m * AREA) - mean
                        scatter = scatter + step * step
                    lanes.store(means, (first + n) * AREA + k, mean)
                    lanes.store(limits, (first + n) * AREA + k, scatter)
    flat = limits.ravel()
    for k in range(flat.size):
        flat[k] = np.sqrt(np.float32(count) / flat[k])


@compiled
def add_shrinkage(
    pixels: Plane,
    width: int,
    positions: Indices,
    bounds: NDArray[np.intp],
    bases: Plane,
    inverses: Plane,
    means: Plane,
    limits: Plane,
    strength: np.float32,
    votes: Plane,
    moves: Plane,
) -> None:
    """Add to ``moves`` what soft thresholding about ``means`` changes in each patch, weighted."""
    patches = np.empty((_RUN + 1, AREA), np.float32)
    codes = np.empty((_RUN, AREA), np.float32)
    for cluster in range(len(bases)):
        for first in range(bounds[cluster], bounds[cluster + 1], _RUN):
            size = min(_RUN, bounds[cluster + 1] - first)
            for n in range(size):
                _copy_patch(pixels, positions[first + n], width, patches, n)
            np.dot(patches[:size], bases[cluster], codes[:size])
            change, mean, limit = codes.ravel(), means[first:].ravel(), limits[first:].ravel()
            for k in range(size * AREA):
                most = strength * limit[k]
                change[k] = min(max(mean[k] - change[k], -most), most)
            np.dot(codes[:size], inverses[cluster], patches[:size])
            for n in range(size):
                vote = votes[first + n]
                for i in range(SIDE):
                    start = np.uint64(positions[first + n] + i * width)
                    for j in range(SIDE):
                        moves[start + np.uint64(j)] += vote * patches[n, i * SIDE + j]
