"""The guard against structure that the picture does not have."""

from __future__ import annotations

import numpy as np

from sisr_core.plugin import Plane, Problem, interpolate
from sisr_core.priors import gaussian_filter, guided_filter
from sisr_selfsim.texture import finest_detail, padded_input

# What the groups add by themselves: to noise, as a share of it, and to a slope, as a share of its
# step between two input pixels.
_WORMS = 0.5
_RIPPLES = 0.025
# Detail is taken for noise if its finest part has this share of its power, and if it is at most
# this many times the stated noise.
_WHITE, _LOUDEST = 0.45, 2.5


def plain_where_doubtful(estimate: Plane, problem: Problem) -> Plane:
    """Fall back on a plain, denoised enlargement wherever the estimate adds too little to trust.

    The search finds like patches even in pure noise, and the filter joins them into faint worms,
    which a reader could take for fibres or cracks. On a smooth slope it leaves faint ripples.
    """
    epsilon = (1.5 * problem.noise) ** 2
    quiet = guided_filter(guided_filter(problem.observed, epsilon), epsilon)
    added = estimate - interpolate(quiet, problem.grid)
    power = gaussian_filter(problem.operator.forward(added**2), 1.5)
    down, across = np.gradient(np.pad(quiet, 1, "edge"))
    slope = gaussian_filter(np.hypot(down, across)[1:-1, 1:-1] ** 2, 1.5)
    doubt = (_WORMS * problem.noise) ** 2 + _RIPPLES**2 * slope + 1e-15
    # The bound only keeps the square finite.
    significance = np.minimum(np.abs(power) / doubt, 1e6) ** 2
    weights = 1 / (1 + significance)
    if problem.noise:
        weights = np.maximum(weights, _louder_noise(problem))
    blended: Plane = estimate - added * interpolate(weights, problem.grid, "linear")
    return blended


def _louder_noise(problem: Problem) -> Plane:
    """Near 1 where there is only noise, but more than was stated, as in a frame's corners."""
    padded, variance = padded_input(problem), problem.noise**2 + 1e-15
    planes = finest_detail(padded), (padded - gaussian_filter(padded, 1.5))[1:-1, 1:-1]
    finest, detail = (gaussian_filter(plane**2, 3) + 1e-15 for plane in planes)
    structure = np.maximum(_WHITE * detail / finest, detail / (_LOUDEST**2 * variance))
    louder = (2 * finest / variance - 2.5).clip(0, 1)
    return np.asarray(louder / (1 + np.minimum(structure, 100) ** 6))
