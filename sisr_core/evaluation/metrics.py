"""How far one picture lies from another. Each takes planes, and leaves out pixels that are NaN."""

from __future__ import annotations

import math

import numpy as np

from sisr_core.model.grid import Array

SSIM_RADIUS = 5


def rmse(truth: Array, result: Array) -> float:
    squares = np.square(np.subtract(truth, result, dtype=np.float64))
    known = np.isfinite(squares)
    return math.sqrt(squares[known].mean()) if known.any() else math.nan


def decibels(error: float, data_range: float) -> float:
    return 20 * math.log10(data_range / error) if error else math.inf


def psnr(truth: Array, result: Array, data_range: float) -> float:
    """Peak signal-to-noise ratio in dB; infinite for equal pictures."""
    return decibels(rmse(truth, result), data_range)


def ssim(truth: Array, result: Array, data_range: float) -> float:
    """Structural similarity, with the 11×11 Gaussian window of Wang et al. (2004)."""
    local = ssim_map(truth, result, data_range)
    return math.nan if np.isnan(local).all() else float(np.nanmean(local))


def ssim_map(truth: Array, result: Array, data_range: float) -> Array:
    """The similarity around each pixel; NaN where the window meets a gap or a border."""
    from scipy.ndimage import minimum_filter
    from skimage.metrics import structural_similarity

    known = np.isfinite(truth) & np.isfinite(result)
    inside = minimum_filter(known, 2 * SSIM_RADIUS + 1, mode="constant")
    if not inside.any():
        return np.full(truth.shape, np.nan)
    _, local = structural_similarity(
        *(np.where(known, plane, 0).astype(np.float64) for plane in (truth, result)),
        data_range=data_range,
        gaussian_weights=True,
        use_sample_covariance=False,
        full=True,
    )
    return np.where(inside, local, np.nan)
