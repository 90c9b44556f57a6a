"""The noise level of a picture, by PCA of its weakly textured patches.

After Liu, Tanaka and Okutomi, Single-image noise level estimation for blind denoising (2013).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sisr_core.estimation.samples import Sample
from sisr_core.kernels.neighbourhoods import over_windows
from sisr_core.model.grid import Array

_SIDE = 5
_MOST_PATCHES = 40_000
_LEAST_PATCHES = 6 * _SIDE**2
_ROUNDS = 8
# Of patches of pure noise, only a few in a hundred have more than this many times the mean texture.
_WEAK = 2.0
_BRIGHT_SHARES = (0.5, 0.75, 0.9, 1)
_MOSTLY_NOISE = 0.55
_CLEARLY_MORE = 1.6
# A share of the value range. A dark ground is quieter; a scene that is rough all over is not.
_QUIET = 0.05


def estimate_white_noise(samples: Sequence[Sample]) -> float | None:
    """The standard deviation of white noise, or None where there are too few patches to tell.

    Patches of a clean picture span few directions, so the variance along the weakest direction is
    the noise's. Texture spoils that, so patches with more of it than the noise would give are set
    aside, and the estimate repeated until it settles.
    """
    patches = _patches(samples)
    if len(patches) < _LEAST_PATCHES:
        return None
    patches = patches.reshape(len(patches), -1)
    texture = _texture(patches)
    order = np.argsort(texture, kind="stable")
    patches, texture = patches.take(order, axis=0), texture[order]
    brightness = patches.mean(axis=1)
    # Patches chosen for their brightness hardly vary in it, so that direction is set aside.
    patches -= brightness[:, None]
    overall, _ = _settled_variance(patches, texture)

    # Shot noise grows with the signal, so the weakest patches tell only of the dark background.
    # A method would take the rest for detail. Bright patches count if they are mostly noise.
    if overall > _QUIET**2:
        return math.sqrt(overall)
    variance = overall
    for low, high in itertools.pairwise(np.quantile(brightness, _BRIGHT_SHARES)):
        chosen = (brightness > low) & (brightness <= high)
        if chosen.sum() >= 2 * _LEAST_PATCHES:
            local, share = _settled_variance(patches[chosen], texture[chosen])
            if share > _MOSTLY_NOISE and local > _CLEARLY_MORE * overall:
                variance = max(variance, local)
    return math.sqrt(variance)


def _settled_variance(patches: Array, texture: Array) -> tuple[float, float]:
    """The noise's variance in patches sorted by texture, and the share of them that are weak."""
    count = len(patches)
    variance = _weakest_variance(patches)
    for _ in range(_ROUNDS):
        weak = max(int(np.searchsorted(texture, _WEAK * variance)), _LEAST_PATCHES)
        if weak > 0.98 * count:
            break
        count, variance = weak, _weakest_variance(patches[:weak])
    return variance, count / len(patches)


def _patches(samples: Sequence[Sample]) -> Array:
    """Patches that touch no gap, no saturated pixel and no painted-in area."""
    samples = [sample for sample in samples if min(sample.values.shape) >= _SIDE]
    if not samples:
        return np.empty((0, _SIDE, _SIDE))
    stride = math.ceil(math.sqrt(sum(sample.values.size for sample in samples) / _MOST_PATCHES))
    # An odd stride meets every phase of a JPEG's blocks and of a sensor's mosaic.
    stride += stride > 1 and stride % 2 == 0
    low = min(values.min() for values, _ in samples)
    high = max(values.max() for values, _ in samples)
    clean, rest = [], []
    for values, valid in samples:
        patches = sliding_window_view(values, (_SIDE, _SIDE))[::stride, ::stride]
        usable = _clear_of(_painted(values) if valid is None else _painted(values) | ~valid, stride)
        unclipped = _clear_of((values == low) | (values == high), stride)
        clean.append(patches[usable & unclipped])
        rest.append(patches[usable & ~unclipped])
    # In a dim picture of few photons, nearly every patch touches zero.
    return np.concatenate(clean if sum(map(len, clean)) >= _LEAST_PATCHES else clean + rest)


def _painted(values: Array) -> Array:
    """Where 3×3 pixels are exactly equal, which noise does not allow."""
    across, down = values[:, 1:] == values[:, :-1], values[1:, 1:-1] == values[:-1, 1:-1]
    rows, painted = across[:, 1:] & across[:, :-1], np.zeros(values.shape, bool)
    painted[1:-1, 1:-1] = rows[:-2] & rows[1:-1] & rows[2:] & down[1:] & down[:-1]
    return painted


def _clear_of(marked: Array, stride: int) -> Array:
    return ~over_windows(marked, _SIDE, np.logical_or, stride)


def _texture(patches: Array) -> Array:
    """Half the mean square of central differences: in pure noise, about its variance."""
    pixels = np.eye(_SIDE**2).reshape(-1, _SIDE, _SIDE)
    down, across = pixels[:, 2:] - pixels[:, :-2], pixels[:, :, 2:] - pixels[:, :, :-2]
    steps = patches @ np.hstack([part.reshape(len(pixels), -1) for part in (down, across)])
    total: Array = np.einsum("ij,ij->i", steps, steps)
    return total / (4 * _SIDE * (_SIDE - 2))


def _weakest_variance(patches: Array) -> float:
    """Of patches whose own means have been taken away, which leaves one direction empty."""
    count, size = patches.shape
    mean = np.full(count, 1 / count) @ patches
    weakest = np.linalg.eigvalsh(patches.T @ patches / count - np.outer(mean, mean))[1]
    # The least of many sample variances falls short of the true one, by Marchenko and Pastur's law.
    return max(0.0, float(weakest)) / (1 - math.sqrt(size / count))
