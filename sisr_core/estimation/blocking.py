"""The error that a JPEG left in a picture, from the steps between its blocks of 8×8 pixels.

Compression empties the finest frequencies, so the picture seems free of noise. But each block errs
by itself, and so the steps between blocks are larger than those within them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sisr_core.estimation.samples import Sample
from sisr_core.model.grid import Array
from sisr_core.model.noise import BLOCK

_MOST_SAMPLES, _MOST_LINES, _LONGEST = 3, 100, 256
_LEAST_RATIO = 1.15
_CUTS = 3
_MOST_COLUMNS = 0.65
# The error's deviation over that of the excess step; benchmarks/fit.py fits it.
_ERROR_PER_STEP = 0.6


def estimate_blocking(samples: Sequence[Sample]) -> float:
    """The standard deviation of the error; 0 unless blocks are evident along both axes."""
    planes = [s.values for s in samples if min(s.values.shape) >= 5 * BLOCK][:_MOST_SAMPLES]
    if not planes or not (across := _excess_step(planes)):
        return 0.0
    down = _excess_step([plane.T for plane in planes])
    return _ERROR_PER_STEP * (across + down) / 2 if down else 0.0


def _excess_step(planes: Sequence[Array]) -> float:
    """Along rows, by how much the step between blocks exceeds the others; 0 if not evidently."""
    lines = (plane[:: len(plane) // _MOST_LINES | 1, :_LONGEST] for plane in planes)
    squares = [(np.diff(some, 3, axis=1) / 2) ** 2 for some in lines]
    # The scene's own edges must not outweigh the blocks. A few strong ones need further cuts.
    for _ in range(_CUTS):
        squares = [np.minimum(some, 4 * some.mean()) for some in squares]
        between, within, count = np.mean(list(map(_energies, squares)), axis=0)
        if between > (_LEAST_RATIO + 5 / math.sqrt(count)) * within:
            return math.sqrt(between - within)
    return 0.0


def _energies(squares: Array) -> tuple[float, float, int]:
    """The mean squared step between blocks and within them, and the count of each."""
    squares = squares[:, : squares.shape[1] // BLOCK * BLOCK]
    blocks = squares.reshape(len(squares), -1, BLOCK)
    # Every block has its step, which a scene that repeats every other block has not.
    phases = np.minimum(blocks[:, ::2].mean(axis=(0, 1)), blocks[:, 1::2].mean(axis=(0, 1)))
    first = int(phases.argmax())
    phases, columns = np.roll(phases, -first), np.roll(blocks.mean(axis=0), -first, axis=1)
    between, within = float(phases[0]), float(phases[2:-1].mean())
    # The step is sharp, so it lifts its neighbours far less; a row of objects lifts them too.
    sharp = phases[[1, -1]].max() - within < 0.75 * (between - within)
    # Nor do a few straight edges or spikes make a grid.
    everywhere = np.mean(columns[:, 0] > columns[:, 2:-1].mean(axis=1)) >= _MOST_COLUMNS
    return between if sharp and everywhere else within, within, squares.size // BLOCK
