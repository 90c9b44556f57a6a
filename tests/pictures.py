"""Small pictures for tests, and the score of a method on them."""

from functools import cache

import numpy as np
from skimage import data

from sisr_core import degrade, upscale_with_report


@cache
def _camera():
    return data.camera()


def camera(height=120, width=144):
    """A crop with strong edges, float64 from 0 to 255."""
    return _camera()[90 : 90 + height, 180 : 180 + width].astype(np.float64)


def psnr(truth, result, shave=4):
    error = (np.asarray(truth, float) - result)[shave:-shave, shave:-shave]
    return 10 * np.log10(255**2 / np.mean(error**2))


def score(method, truth, scale=2, *, blur="bicubic", noise=0.0, align="center", **params):
    """PSNR of a method that is told how the truth was degraded."""
    model = {"blur": blur, "noise": noise, "align": align}
    small = degrade(truth, scale, seed=0, **model)
    return psnr(
        truth, upscale_with_report(small, scale, method=method, params=params, **model).image
    )
