"""Grain: noise that a camera, a resampling or a compression has smoothed.

Its finest detail is nearly empty, so an estimate of white noise misses it. It shows as a floor
under the middle frequencies: the quietest blocks of a grainy picture are all equally busy, while
those of a scene differ. Blocks are ranked by one half of their DCT coefficients and measured by the
other, so that the ranking does not pick lucky noise.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sisr_core.estimation.samples import Sample, patches
from sisr_core.model.grid import Array
from sisr_core.model.noise import BLOCK, DCT, Noise, grain_spectrum

_MOST_BLOCKS = 3000
_LEAST_BLOCKS = 150
_ROWS, _COLUMNS = np.indices((BLOCK, BLOCK)).reshape(2, -1)
_RADIUS = np.hypot(_ROWS, _COLUMNS)
_MIDDLE = (_RADIUS > 1.3) & (_RADIUS < 5.3)
# The lowest frequencies hold the scene's slopes even in a quiet block.
_FITTED = _RADIUS > 1.5
_EVEN = (_ROWS + _COLUMNS) % 2 == 0
_WIDTHS = (0.0, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8, 0.95, 1.1, 1.3, 1.6)
_WHITE_SHARES = (0.0, 0.003, 0.01, 0.025, 0.05, 0.1, 0.2, 0.35)
# Deep nulls in a spectrum do no harm, so the fit ignores power below this share of the mean.
_NEGLIGIBLE = 0.04
_MOST_MISFIT = 0.4
_LEAST_COLOUR = 2.3
_FINE, _COARSE = 0.65, 1.05
# The share of a picture's variance that is taken for grain; less where it has little other detail.
_MOST_SHARE, _MOST_SHARE_ALONE, _OTHER_DETAIL = 0.4, 0.1, 2.5


class Grain(NamedTuple):
    """Grain that was found.

    ``certain`` is false where it is coarse or most of the picture, and may as well be a texture.
    """

    noise: Noise
    certain: bool


def estimate_grain(samples: Sequence[Sample], shape: Noise) -> Grain | None:
    """The grain, if the noise is not white. ``shape`` says how its variance follows the value."""
    blocks = patches(samples, BLOCK, _MOST_BLOCKS, 2).reshape(-1, BLOCK**2)
    power = (blocks @ np.kron(DCT, DCT).T) ** 2
    variance = shape.variance(blocks.mean(axis=1))
    alive = (power[:, 1:].sum(axis=1) > 1e-16) & (variance > 0)
    if alive.sum() < _LEAST_BLOCKS:
        return None
    power = power[alive] / variance[alive, None]
    quietest, quiet, usual = _ranked_spectra(power, max(0.08, 0.25 * _LEAST_BLOCKS / len(power)))
    floor = (quietest + 2 * quiet) / 3
    uneven, above, whole = (
        float(np.mean(busier[_MIDDLE] / calmer[_MIDDLE]))
        for busier, calmer in ((quiet, quietest), (usual, floor), (power.mean(axis=0), floor))
    )
    # A floor far below the scene's detail may be taken on less evidence: little is lost by it.
    if uneven > (1.2 if whole < 5 else 1.35) or (whole < 4 and above > max(1.3, whole**0.5)):
        return None
    finest, middle = floor[_RADIUS > 7].mean(), floor[(_RADIUS > 2.5) & _MIDDLE].mean()
    if middle < _LEAST_COLOUR * finest:
        return None
    level, misfit, grain, white = _fitted(floor)
    # A smooth part beside a large white one is what a faint texture under white noise looks like.
    if misfit > _MOST_MISFIT or (white > 0.05 and max(grain) > 0.6):
        return None
    noise = replace(shape.times(math.sqrt(level)), grain=grain, grain_share=1 - white)
    # Forest and tissue are as even as grain. Wiping them out is far worse than keeping grain.
    most = _MOST_SHARE if whole > _OTHER_DETAIL or max(grain) < _FINE else _MOST_SHARE_ALONE
    return Grain(noise, min(grain) < _COARSE and level * variance.mean() < most * blocks.var())


def _ranked_spectra(power: Array, share: float) -> Array:
    """The mean power of the quietest ``share`` of the blocks, and of the next two and four."""
    usual, count = power.mean(axis=0) + 1e-30, round(share * len(power))
    spectra = np.empty((3, BLOCK**2))
    for half in _EVEN, ~_EVEN:
        ranked = power[:, _MIDDLE & half]
        # The second ranking weighs the coefficients by the noise, and no longer by the scene.
        first = np.argpartition(ranked @ (1 / usual[_MIDDLE & half]), 3 * count - 1)[: 3 * count]
        order = np.argsort(ranked @ (1 / (ranked[first].mean(axis=0) + 1e-30)))
        parts = order[:count], order[count : 3 * count], order[3 * count : 7 * count]
        for spectrum, part in zip(spectra, parts, strict=True):
            spectrum[~half] = power[part][:, ~half].mean(axis=0)
    return spectra + 1e-30


def _fitted(floor: Array) -> tuple[float, float, tuple[float, float], float]:
    """The level, the misfit, the widths and the white share of the grain nearest to a spectrum."""
    choices, logarithms = _candidates()
    errors = _logarithm(floor[_FITTED]) - logarithms
    # Each axis gets a width of its own only if that fits clearly better.
    misfits = errors.std(axis=1)
    best = int(np.argmin(misfits * np.where(choices[:, 0] == choices[:, 1], 1, 1.25)))
    down, across, white = choices[best].tolist()
    return math.exp(errors[best].mean()), float(misfits[best]), (down, across), white


@cache
def _candidates() -> tuple[Array, Array]:
    spectra = {width: grain_spectrum(width) for width in _WIDTHS}
    choices = [(y, x, white) for y in _WIDTHS for x in _WIDTHS for white in _WHITE_SHARES]
    shapes = [w + (1 - w) * np.outer(spectra[y], spectra[x]).ravel() for y, x, w in choices]
    return np.array(choices), _logarithm(np.array(shapes)[:, _FITTED])


def _logarithm(spectra: Array) -> Array:
    return np.asarray(np.log(spectra + _NEGLIGIBLE * spectra.mean(axis=-1, keepdims=True)))
