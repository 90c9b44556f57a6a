"""The feature similarity index of Zhang, Zhang, Mou and Zhang (2011), on grey pictures."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, ndimage

from sisr_core.model.grid import Array, Shape

_WAVELENGTHS = (6, 12, 24, 48)
_ORIENTATIONS = 4
_BANDWIDTH = 0.55
_ANGULAR_SIGMA = math.pi / _ORIENTATIONS / 1.2
_NOISE_DEVIATIONS = 2.0
# The paper's T1 and T2, for values from 0 to 255.
_CONGRUENCY_FLOOR = 0.85
_GRADIENT_FLOOR = 160.0
_SCHARR = np.array([[3, 0, -3], [10, 0, -10], [3, 0, -3]]) / 16


def fsim(truth: Array, result: Array, data_range: float) -> float:
    """Similarity of phase congruency and of gradients, weighted by the congruency; NaN if flat."""
    if min(truth.shape) < 2 or not (np.isfinite(truth).all() and np.isfinite(result).all()):
        return math.nan
    step = max(1, math.floor(min(truth.shape) / 256 + 0.5))
    pictures = [
        ndimage.convolve(
            plane * (255 / data_range), np.full((step, step), step**-2.0), mode="constant"
        )[::step, ::step]
        for plane in (truth, result)
    ]
    filters = _log_gabor_filters((pictures[0].shape[0], pictures[0].shape[1]))
    first, second = (_phase_congruency(picture, filters) for picture in pictures)
    weight = np.maximum(first, second)
    if not weight.any():
        return math.nan
    gradients = _similarity(_gradient(pictures[0]), _gradient(pictures[1]), _GRADIENT_FLOOR)
    return float(
        np.average(_similarity(first, second, _CONGRUENCY_FLOOR) * gradients, weights=weight)
    )


def _similarity(first: Array, second: Array, floor: float) -> Array:
    return np.asarray((2 * first * second + floor) / (first**2 + second**2 + floor))


def _gradient(picture: Array) -> Array:
    across, down = (ndimage.convolve(picture, k, mode="constant") for k in (_SCHARR, _SCHARR.T))
    return np.asarray(np.hypot(across, down))


def _log_gabor_filters(shape: Shape) -> Array:
    """Frequency responses, of shape (orientations, scales, height, width)."""
    v, u = np.meshgrid(*(fft.fftfreq(n) * n / (n - n % 2) for n in shape), indexing="ij")
    radius, angle = np.hypot(u, v), np.arctan2(-v, u)
    low_pass = 1 / (1 + (radius / 0.45) ** 30)
    radius[0, 0] = 1
    radial = np.array(
        [np.exp(-0.5 * (np.log(radius * w) / math.log(_BANDWIDTH)) ** 2) for w in _WAVELENGTHS]
    )
    radial[:, 0, 0] = 0
    turns = angle - np.arange(_ORIENTATIONS)[:, None, None] * math.pi / _ORIENTATIONS
    angular = np.exp(-0.5 * (np.arctan2(np.sin(turns), np.cos(turns)) / _ANGULAR_SIGMA) ** 2)
    return np.asarray(angular[:, None] * (radial * low_pass))


def _phase_congruency(picture: Array, filters: Array) -> Array:
    """Kovesi's measure: how far the scales agree in phase, beyond what noise gives."""
    spectrum = fft.fft2(picture)
    energy, amplitude = np.zeros(picture.shape), np.zeros(picture.shape)
    for bank in filters:
        responses = fft.ifft2(spectrum * bank)
        total = responses.sum(axis=0)
        turned = responses * np.conj(total / (np.abs(total) + 1e-4))
        # The finest scale holds mostly noise, whose energy then follows Rayleigh's law.
        noise_power = np.median(np.abs(responses[0]) ** 2) / math.log(2) / np.sum(bank[0] ** 2)
        summed_filter = fft.ifft2(bank.sum(axis=0)).real
        rayleigh = math.sqrt(noise_power * picture.size * np.sum(summed_filter**2))
        spread = math.sqrt(math.pi / 2) + _NOISE_DEVIATIONS * math.sqrt(2 - math.pi / 2)
        # 1.7 is Kovesi's correction for this form of the energy.
        threshold = rayleigh * spread / 1.7
        energy += np.maximum((turned.real - np.abs(turned.imag)).sum(axis=0) - threshold, 0)
        amplitude += np.abs(responses).sum(axis=0)
    return np.asarray(energy / np.maximum(amplitude, 1e-9))
