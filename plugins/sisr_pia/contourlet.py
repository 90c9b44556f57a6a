"""The nonsubsampled contourlet transform of da Cunha, Zhou and Do (2006), in four directions.

A pyramid splits off one band of frequencies a level; a fan filter and then its quincunx upsampling
split that band by direction. Nothing is decimated, so each coefficient lies on its pixel. All
filters are one-dimensional prototypes under McClellan's mapping. Borders are mirrored.

The pyramid has the 9/7 pair. The fans are maximally flat halfband filters whose two channels add
up to their input: a mirror turns one direction into another, and such a bank stays exact there.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from numpy.polynomial import Polynomial

from sisr_core.plugin import Array, Plane


class Contourlets(NamedTuple):
    """The lowpass rest of a plane, and four directional bands for each level, finest first."""

    lowpass: Plane
    levels: list[list[Plane]]


def _mapped(prototype: Polynomial, mapping: Array) -> Plane:
    """The kernel whose response is ``prototype`` of the response of a 3×3 kernel."""
    radius = prototype.degree()
    kernel = np.zeros((2 * radius + 1,) * 2)
    for coefficient in prototype.coef[::-1]:
        kernel = np.asarray(cv2.filter2D(kernel, -1, mapping, borderType=cv2.BORDER_CONSTANT))
        kernel[radius, radius] += coefficient
    return kernel.astype(np.float32)


def _pyramid_filters() -> list[Plane]:
    """H₀, H₁, G₀ and G₁, with H₀ G₀ + H₁ G₁ = 1."""
    x, daubechies = Polynomial([0, 1]), Polynomial([1, 4, 10, 20])
    roots = np.asarray(daubechies.roots(), complex)
    linear = 1 - x / roots.real[np.abs(roots.imag).argmin()]
    nine, seven = (x**2 * factor(1 - x) for factor in (daubechies // linear, linear))
    lowpass = np.outer([1, 2, 1], [1, 2, 1]) / 16
    return [_mapped(taps, lowpass) for taps in (nine, seven(1 - x), seven, nine(1 - x))]


_LOW_ANALYSIS, _HIGH_ANALYSIS, _LOW_SYNTHESIS, _HIGH_SYNTHESIS = _pyramid_filters()
_HALFBAND = Polynomial([0, 0, 3, -2])
_FAN = _mapped(_HALFBAND, np.array([[0, -1, 0], [1, 4, 1], [0, -1, 0]]) / 8)
_QUINCUNX_FAN = _mapped(_HALFBAND, np.array([[-1, 0, 1], [0, 4, 0], [1, 0, -1]]) / 8)


def _filtered(plane: Plane, kernel: Plane, level: int) -> Plane:
    """Filter with taps 2^level apart, which is a plain filter on each interleaved lattice."""
    if level == 0:
        return np.asarray(cv2.filter2D(plane, -1, kernel))
    spacing = 2**level
    margin = len(kernel) // 2 * spacing
    padded = np.pad(plane, margin, "reflect")
    for i, j in np.ndindex(spacing, spacing):
        padded[i::spacing, j::spacing] = cv2.filter2D(padded[i::spacing, j::spacing], -1, kernel)
    return padded[margin:-margin, margin:-margin]


def decompose(plane: Plane, levels: int = 1) -> Contourlets:
    """Transform a plane; every band has its shape."""
    found = []
    for level in range(levels):
        bands = [_filtered(plane, _HIGH_ANALYSIS, level)]
        plane = _filtered(plane, _LOW_ANALYSIS, level)
        for fan in (_FAN, _QUINCUNX_FAN):
            passed = [_filtered(band, fan, level) for band in bands]
            bands = passed + [band - part for band, part in zip(bands, passed, strict=True)]
        found.append(bands)
    return Contourlets(plane, found)


def reconstruct(contourlets: Contourlets) -> Plane:
    """The inverse of `decompose`."""
    plane = contourlets.lowpass
    for level, bands in reversed(list(enumerate(contourlets.levels))):
        detail = _filtered(np.sum(bands, axis=0), _HIGH_SYNTHESIS, level)
        plane = _filtered(plane, _LOW_SYNTHESIS, level) + detail
    return plane
