"""Keeping a result within bounds without changing its mean, and how users write bounds."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from sisr_core.errors import ParameterError
from sisr_core.kernels.compiling import compiled
from sisr_core.kernels.vectors import LANES, any_positive, load, maximum, store, total
from sisr_core.model.gaussian import gaussian_filter
from sisr_core.model.grid import Array, Plane

Bounds = tuple[float, float]
"""The lowest and the highest value; an infinite one is no bound."""
UNBOUNDED: Bounds = (-math.inf, math.inf)
# How far each round looks for room, in coarse pixels.
_RADII = 1.0, 2.0, 4.0
BOUNDS_REACH = 4
_SAMPLES = 3
# A bound, and 1 if it is a lower one or −1 if it is an upper one.
_Limit = tuple[np.float32, np.float32]
_SPILLS = 16


def parse_bounds(value: Any) -> Bounds | Literal["auto"]:
    """Read ``"auto"``, ``"none"``, a pair in which None is no bound, or text as ``"0,none"``."""
    parts = value
    if isinstance(value, str):
        if value.strip().lower() == "auto":
            return "auto"
        parts = value.strip("()[] ").split(",")
    if value is None or (isinstance(value, str) and value.strip().lower() == "none"):
        return UNBOUNDED
    try:
        low, high = (
            open_ if part is None or str(part).strip().lower() in ("", "none") else float(part)
            for part, open_ in zip(parts, UNBOUNDED, strict=True)
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise ParameterError(
            f"bounds must be auto, none, or a low and a higher value as in 0,4095 or 0,none; "
            f"not {value!r}"
        )
    return low, high


def stored_bounds(bounds: Bounds | Literal["auto"]) -> str:
    """The text that `parse_bounds` reads back."""
    if isinstance(bounds, str):
        return bounds
    ends = [repr(end) if math.isfinite(end) else "none" for end in bounds]
    return "none" if bounds == UNBOUNDED else ",".join(ends)


class Exempt(NamedTuple):
    """The pixels that may stay beyond a bound: a coarse mask, and each row's and column's place."""

    mask: Array
    rows: Array
    columns: Array

    def pixels(self) -> Array:
        return self.mask.take(self.columns, axis=1).take(self.rows, axis=0)


_NONE = Exempt(np.zeros((0, 0), bool), np.zeros(0, np.intp), np.zeros(0, np.intp))


def hold(
    plane: Plane,
    bound: float,
    sign: int,
    scale: float,
    exempt: Exempt | None = None,
    slight: float = 0,
) -> None:
    """Bring a plane above a bound (``sign`` 1) or below it (−1), in place, and keep its sum.

    What a pixel lacks is taken from those around it, each in proportion to what it can spare: the
    overshoot beside an edge pays for the undershoot. Those that lack no more than ``slight`` are
    just set to the bound. The plane is C-ordered.
    """
    limit, rows = (np.float32(bound), np.float32(sign)), np.ones(len(plane), bool)
    for radius in _RADII:
        places = _beyond(plane, rows, limit, np.float32(slight), *exempt or _NONE)
        if not len(places):
            return
        rows = _borrow(plane, limit, places, *_taps(max(1, round(radius * scale))))
    _beyond(plane, rows, limit, np.finfo(np.float32).max, *exempt or _NONE)


def flatten(plane: Plane, ceiling: float, sigma: float, exempt: Exempt | None = None) -> None:
    """Let peaks far above a ceiling run outwards, in place, by steps of ``sigma`` pixels.

    `hold` takes longer strides, which would leave a pattern where it has so much to move.
    """
    for _ in range(_SPILLS):
        above = np.maximum(plane - np.float32(ceiling), 0)
        if exempt is not None:
            above[exempt.pixels()] = 0
        if not above.any():
            break
        plane += gaussian_filter(above, sigma) - above


@compiled
def raise_to(plane: Plane, floor: np.float32) -> None:
    """Bring a plane up to a floor, in place, several times as fast as NumPy does."""
    for i in range(len(plane)):
        for j in range(0, plane.shape[1], LANES):
            count = plane.shape[1] - j
            store(plane, i, j, count, maximum(load(plane, i, j, count), floor))


@lru_cache(maxsize=64)
def _taps(reach: int) -> tuple[int, Plane]:
    """The step between the pixels that lend, and their weights, with zeros between along a row."""
    stride = math.ceil(reach / _SAMPLES)
    offsets = np.arange(-(reach // stride), reach // stride + 1) * stride
    weights = np.exp(-1.5 * (offsets / reach) ** 2)
    taps = np.zeros((len(offsets), 2 * offsets[-1] + 1), np.float32)
    taps[:, ::stride] = np.outer(weights, weights)
    return stride, taps


@compiled
def _beyond(
    plane: Plane,
    searched: Array,
    limit: _Limit,
    slight: np.float32,
    exempt: Array,
    rows: Array,
    columns: Array,
) -> Array:
    """The place of each pixel beyond a bound in the searched rows; one slightly so is set to it."""
    (height, width), (bound, sign) = plane.shape, limit
    places, found = np.empty((plane.size, 2), np.int32), 0
    for i in range(height):
        for start in range(0, width * searched[i], LANES):
            if start + LANES > width or any_positive((bound - load(plane, i, start, LANES)) * sign):
                for j in range(start, min(start + LANES, width)):
                    lack = sign * (bound - plane[i, j])
                    if lack <= 0 or (exempt.size and exempt[rows[i], columns[j]]):
                        continue
                    if lack <= slight:
                        plane[i, j] = bound
                    else:
                        places[found, 0], places[found, 1] = i, j
                        found += 1
    return places[:found]


@compiled
def _borrow(plane: Plane, limit: _Limit, places: Array, stride: int, taps: Plane) -> Array:
    """One round, and which rows took part. All read the plane as it was, so tiles agree."""
    (height, width), (bound, sign) = plane.shape, limit
    half, reach = len(taps) // 2, taps.shape[1] // 2
    taps = taps.astype(plane.dtype)
    # The share of what it can spare that each pixel lends; only the rows that lend are cleared.
    lent, lends = np.empty_like(plane), np.zeros(height, np.bool_)
    gains = np.zeros(len(places), plane.dtype)
    for n in range(len(places)):
        i, j = places[n, 0], places[n, 1]
        first, last = max(-half, -(i // stride)), min(half, (height - 1 - i) // stride)
        left, right = max(j - reach, 0), min(j + reach + 1, width)
        rooms = load(plane, 0, 0, 0)
        for x in range(left, right, LANES):
            count = min(LANES, right - x)
            for u in range(first, last + 1):
                spare = maximum((load(plane, i + u * stride, x, count) - bound) * sign, 0)
                rooms = rooms + spare * load(taps, u + half, x - j + reach, count)
        room = total(rooms)
        if room > 0:
            share = min(sign * (bound - plane[i, j]) / room, np.float32(0.5))
            gains[n] = sign * share * room
            for u in range(first, last + 1):
                y = i + u * stride
                if not lends[y]:
                    lent[y], lends[y] = 0, True
                for x in range(left, right, LANES):
                    count = min(LANES, right - x)
                    asked = load(taps, u + half, x - j + reach, count) * share
                    store(lent, y, x, count, load(lent, y, x, count) + asked)
    for y in range(height):
        for x in range(0, width * lends[y], LANES):
            count = min(LANES, width - x)
            values = load(plane, y, x, count)
            spare = maximum((values - bound) * sign, 0)
            store(plane, y, x, count, values - load(lent, y, x, count) * spare * sign)
    for n in range(len(places)):
        plane[places[n, 0], places[n, 1]] += gains[n]
        lends[places[n, 0]] = True
    return lends
