"""The whole noise model of a band: its level, how it follows the signal, and its grain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sisr_core.estimation.blocking import estimate_blocking
from sisr_core.estimation.grain import estimate_grain
from sisr_core.estimation.samples import Sample
from sisr_core.estimation.shot_noise import estimate_shot_noise
from sisr_core.estimation.white_noise import estimate_white_noise
from sisr_core.kernels.neighbourhoods import over_windows
from sisr_core.model.noise import Noise


class NoiseEstimate(NamedTuple):
    """The noise, or None where the picture is too small to tell.

    ``certain`` is false for grain that may as well be the scene's own even texture.
    ``compressed`` says that the noise is the error of a JPEG.
    """

    noise: Noise | None
    certain: bool = True
    compressed: bool = False


def estimate_noise(samples: Sequence[Sample], dark: float) -> NoiseEstimate:
    """Estimate the noise. ``dark`` is the `dark_level` of the samples."""
    shot = estimate_shot_noise(samples)
    if shot is not None:
        # The darkest area is taken for the offset, and its noise for the read noise.
        offset = max(dark, shot.offset)
        shot = Noise(math.sqrt(shot.gain * (offset - shot.offset)), shot.gain, offset)
    # A floor under the shape, since blocks without a photon would be divided by nothing.
    shape = Noise(1.0) if shot is None else replace(shot, read=max(shot.read, shot.gain**0.5 / 8))
    grain = estimate_grain(samples, shape)
    if grain is not None:
        return NoiseEstimate(*grain)
    if shot is not None:
        return NoiseEstimate(shot)
    if (white := estimate_white_noise(samples)) is None:
        return NoiseEstimate(None)
    blocking = estimate_blocking(samples)
    return NoiseEstimate(Noise(max(white, blocking)), compressed=blocking > white)


def usual_deviation(samples: Sequence[Sample]) -> float:
    """The noise of most pixels, from the median step between neighbours."""
    steps = np.concatenate([np.abs(np.diff(sample.measured)) for sample in samples])
    return float(np.median(steps)) / 0.954 if steps.size else 0.0


def dark_level(samples: Sequence[Sample]) -> float:
    """The value of the darkest areas, with their noise averaged away."""
    means = [np.empty(0)]
    for values, valid in samples:
        if min(values.shape) >= 6:
            sums = over_windows(values, 6, np.add, 3)
            clear = slice(None) if valid is None else over_windows(valid, 6, np.logical_and, 3)
            means.append(sums[clear].ravel() / 36)
    found = np.concatenate(means)
    if not found.size:
        found = np.concatenate([sample.measured for sample in samples])
    rank = found.size // 200
    return float(np.partition(found, rank)[rank]) if found.size else 0.0
