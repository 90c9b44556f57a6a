"""The guard against structure made of noise."""

from __future__ import annotations

import numpy as np

from sisr_core.plugin import Plane, Problem, interpolate
from sisr_core.priors import guided_filter
from sisr_selfsim.resampling import shrinking


def calmed(estimate: Plane, problem: Problem) -> Plane:
    """Fall back on a plain, denoised enlargement wherever the estimate is within the noise of it.

    The search finds like patches even in pure noise, and the filter joins them into faint worms,
    which a reader could take for fibres or cracks.
    """
    if not problem.noise:
        return estimate
    epsilon = (1.5 * problem.noise) ** 2
    quiet = guided_filter(guided_filter(problem.observed, epsilon), epsilon)
    added = estimate - interpolate(quiet, problem.grid)
    local = shrinking(problem.grid.fine_window, problem.scale, "gaussian:1.5")
    power = interpolate(local.forward(added**2), local.grid, "linear")
    # The bound only keeps the fourth power finite.
    significance = np.minimum(np.sqrt(np.abs(power)) / max(0.5 * problem.noise, 1e-12), 1e3) ** 4
    calm: Plane = estimate - added / (1 + significance)
    return calm
