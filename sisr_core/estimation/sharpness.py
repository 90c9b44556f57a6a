"""The blur of a picture, from how sharp its sharpest edges are.

One picture cannot tell a soft lens from a soft subject, so the estimate is the width that restores
such pictures best, with a loss counted more than a gain. It leans low: too much sharpening ruins a
picture, and too little merely gains less. Each of four power laws in the measures of
`edge_features` gives a width, and the narrowest holds. benchmarks/fit_blur.py fits their weights.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sisr_core.estimation.halos import halo_depth
from sisr_core.estimation.samples import Sample
from sisr_core.kernels.compiling import compiled
from sisr_core.kernels.neighbourhoods import local_mean, over_windows
from sisr_core.model.blur import Blur
from sisr_core.model.grid import Array

SAFE_SIGMA = 0.3
NARROWEST_SIGMA, WIDEST_SIGMA = 0.28, 0.7
# Nearly the same as no blur.
_LEAST_SIGMA = 0.1
# benchmarks/fit.py fits these. Reduction by a cubic leaves faint halos, and so do things with a
# dark rim. Neither makes them this deep:
_DEEP_HALO = 0.05
# Fainter ones are plain from this depth in a picture that is this sharp, and that overshoots:
_PLAIN_HALO, _SHARPENED_SIGMA, _SHARPENED_OVERSHOOT = 0.017, 0.245, -1.2
_SPARSITY, _OVERSHOOT = 9, 12
# How far apart two laws' logarithms must be for the wider to have no say.
SOFTNESS = 0.05
# One row a feature, and one column a law.
WEIGHTS = np.array(
    [
        [-0.47, -0.747, -0.842, -1.031],
        [0.339, -0.02, 0.1, 0.202],
        [-0.12, -0.089, -0.029, 0.179],
        [0.435, -0.393, -0.177, -0.414],
        [-0.074, -0.141, -0.398, -0.161],
        [-0.223, 0.126, -0.698, 0.01],
        [-0.043, 0.246, 0.443, 0.406],
        [0.024, 0.103, 0.313, -0.11],
        [-0.186, 0.059, 0.328, -0.095],
        [0.173, 0.097, -0.327, -0.247],
        [0.216, -0.054, 0.049, 0.06],
        [-0.097, 0.044, -0.359, 0.083],
        [0.118, -0.003, 0.147, -0.126],
        [-0.349, -0.229, -0.41, -0.453],
    ]
).T
_MARGIN = 3
_LEAST_PIXELS = 150
# In pure noise, the range of 5×5 pixels is hardly ever this many deviations.
_EVIDENT_CONTRAST = 8


def estimate_blur(samples: Sequence[Sample], noise: float, removed: float = 0.0) -> Blur | None:
    """None for a picture that is tiny, flat or all noise.

    ``noise`` is the deviation that the samples hold. If they were denoised, ``removed`` is what
    they held before.
    """
    features = edge_features(samples, noise, removed)
    if features is None:
        return None
    evidence = sharpening(features, halo_depth(samples, noise))
    sigma = float(restrained(width(features, WEIGHTS), evidence))
    return Blur("gaussian", round(sigma, 2)) if sigma else Blur("none")


def was_sharpened(samples: Sequence[Sample], noise: float) -> bool:
    """Whether the signs of sharpening are so plain that they outweigh a stated blur."""
    if (depth := halo_depth(samples, noise)) < 0.7 * _PLAIN_HALO:
        return False
    features = edge_features(samples, noise, 0.0)
    return features is not None and bool(sharpening(features, depth) == 1)


def sharpening(features: Array, depth: Array | float) -> Array:
    """The evidence, from 0 to 1, that a picture with halos of this depth was sharpened."""
    deep = np.interp(depth, (0.7 * _DEEP_HALO, _DEEP_HALO), (0, 1))
    sharp = np.interp(width(features, WEIGHTS), (_SHARPENED_SIGMA, NARROWEST_SIGMA), (1, 0))
    # Detail all over leaves little flat ground to show a halo, and sharpness counts for more.
    needed = np.interp(features[..., _SPARSITY], (0.5, 1), (0, _PLAIN_HALO))
    plain = np.interp(depth - needed, (-0.3 * _PLAIN_HALO, 0), (0, 1))
    overshoots = features[..., _OVERSHOOT] < _SHARPENED_OVERSHOOT
    return np.asarray(np.maximum(deep, sharp * plain * overshoots))


def restrained(sigma: Array, evidence: Array) -> Array:
    """The σ to solve with: less with the evidence of sharpening, and 0 where that is plain."""
    usual = np.clip(sigma, NARROWEST_SIGMA, WIDEST_SIGMA)
    return np.where(evidence < 1, usual + evidence * (_LEAST_SIGMA - usual), 0)


def width(features: Array, weights: Array) -> Array:
    """The σ for one row of features, or for each of several."""
    laws = features @ weights.T
    return np.asarray(np.exp(-SOFTNESS * np.logaddexp.reduce(-laws / SOFTNESS, axis=-1)))


def edge_features(samples: Sequence[Sample], noise: float, removed: float) -> Array | None:
    """A constant, then measures of the edges and of the doubt in them, each about 0 to ±1."""
    samples = [sample for sample in samples if min(sample.values.shape) > 2 * _MARGIN]
    planes = [sample.values.clip(-1e6, 1e6).astype(np.float32) for sample in samples]
    found = [_measures(plane, sample.valid) for plane, sample in zip(planes, samples, strict=True)]
    if sum(int(clear.sum()) for *_, clear in found) < _LEAST_PIXELS:
        return None
    contrast, slope = (np.concatenate([one[k][one[2]] for one in found]) for k in (0, 1))
    high, highest = _quantiles(contrast, 0.95, 0.99)
    if highest <= max(_EVIDENT_CONTRAST * noise, 1e-6):
        return None
    usual, busy, strong, strongest = _quantiles(np.maximum(slope, 1e-20), 0.5, 0.7, 0.95, 0.99)
    least = min(highest, max(high, 15 * noise)), min(strongest, max(busy, 4 * noise**2))
    sums = np.zeros(7)
    steps = [
        _add_up(plane, *one, np.array(least, np.float32), sums)
        for plane, one in zip(planes, found, strict=True)
    ]
    mid, steep, steepest = _quantiles(np.concatenate(steps), 0.9, 0.99, 0.998)
    peak, shoulder, overshoot, count, *energies = sums.tolist()
    # White noise adds 2, 6 and 20 times its variance to these differences, along each axis.
    first, second, third = (
        max(energy / count - 2 * share * noise**2, 1e-20)
        for energy, share in zip(energies, (2, 6, 20), strict=True)
    )
    edge, peak = math.sqrt(strong), peak + 1e-30
    return np.array(
        [
            1,
            3 * _log(mid / 0.4, 0.25, 3),
            3 * _log(steep / 0.55, 0.2, 2),
            3 * _log(steepest / 0.6, 0.2, 2),
            3 * _log(third / second / 2.4, 0.3, 1.6),
            2 * _log(second / first / 0.9, 0.1, 3),
            5 * min(noise / edge, 0.4),
            2 * min(removed / edge, 1),
            removed > 0,
            _log(strong / usual / 15, 0.05, 600) / 2,  # How few the edges are.
            2 * _log(high / 0.5, 0.1, 2),
            3 * (shoulder / peak - 0.7),
            5 * overshoot / peak,
            _log((noise + 1e-3) / 0.006, 0.1, 20) / 2,
        ]
    )


def _log(value: float, least: float, most: float) -> float:
    return math.log(min(max(value, least), most))


def _quantiles(values: Array, *shares: float) -> list[float]:
    """Of float32 values that are not negative. A whole sort is slow where many are equal."""
    bins = values.view(np.uint32) >> 18  # Such floats are in the order of their bits.
    below, found = np.r_[0, np.bincount(bins).cumsum()], []
    for rank in (round(share * (len(values) - 1)) for share in shares):
        at = int(below.searchsorted(rank, "right")) - 1
        found.append(float(np.sort(values[bins == at])[rank - below[at]]))
    return found


def _measures(plane: Array, valid: Array | None) -> tuple[Array, Array, Array]:
    """Within the margin: the contrast, the squared slope, and which pixels are far from any gap."""
    contrast = over_windows(plane, 5, np.maximum) - over_windows(plane, 5, np.minimum)
    smooth = over_windows(over_windows(plane, 3, np.add), 3, np.add)
    down, across = smooth[2:, 1:-1] - smooth[:-2, 1:-1], smooth[1:-1, 2:] - smooth[1:-1, :-2]
    # The slope is averaged, so that it marks the flanks of an edge along with its middle.
    slope = local_mean((down**2 + across**2) / (4 * 81**2), 5)
    clear = np.ones(slope.shape, bool)
    if valid is not None:
        clear = over_windows(valid, 2 * _MARGIN + 1, np.logical_and)
    return np.ascontiguousarray(contrast[1:-1, 1:-1]), slope, np.ascontiguousarray(clear)


@compiled
def _add_up(
    plane: Array, contrast: Array, slope: Array, clear: Array, least: Array, sums: Array
) -> Array:
    """Add to the sums, and return each edge pixel's step over its contrast.

    ``least`` holds the contrast of an edge and the slope of detail.
    At edges the sums are of a step that is the steepest of five, of its neighbours, and of theirs.
    Where there is detail, they are of 1 and of the squared first, second and third differences.
    """
    ratios, count = np.empty(contrast.size, np.float32), 0
    for i in range(_MARGIN, plane.shape[0] - _MARGIN):
        for j in range(_MARGIN, plane.shape[1] - _MARGIN):
            at = i - _MARGIN, j - _MARGIN
            edge, detailed = contrast[at] >= least[0], slope[at] >= least[1]
            if not (clear[at] and (edge or detailed)):
                continue
            step = 0.0
            for u, v in (1, 0), (0, 1):
                a = plane[i - u, j - v] - plane[i - 2 * u, j - 2 * v]
                b, c = plane[i, j] - plane[i - u, j - v], plane[i + u, j + v] - plane[i, j]
                d = plane[i + 2 * u, j + 2 * v] - plane[i + u, j + v]
                e = plane[i + 3 * u, j + 3 * v] - plane[i + 2 * u, j + 2 * v]
                step = max(step, abs(c))
                if edge and c * (c - b) >= 0 and c * (c - d) > 0:
                    for k, value in enumerate((c, b + d, a + e)):
                        sums[k] += c * abs(c) * value
                if detailed:
                    for k, value in enumerate((c, c - b, d - c - c + b)):
                        sums[4 + k] += value * value
            sums[3] += detailed
            if edge:
                ratios[count], count = step / contrast[at], count + 1
    return ratios[:count]
