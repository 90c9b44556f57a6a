"""Pixels that no lens has drawn: stuck ones, and scale bars and captions that were burnt in.

Both are sharper than any blur allows. Each is judged from its own surroundings, so tiles agree.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sisr_core.kernels.compiling import compiled, inlined
from sisr_core.kernels.vectors import LANES, any_positive, load, maximum, minimum, store
from sisr_core.model.grid import Array, Plane
from sisr_core.model.noise import Noise

Search = Literal["none", "tall", "rare", "many"]
"""Which spikes to seek: none; those taller than the value range; the plainest; or all."""

# A defect stands this many deviations of the noise, and this share of the value range, clear.
_DEVIATIONS, _LEAST_HEIGHT = 6.0, 0.08
# A point of light lifts its neighbours by at least this share of its height.
_SKIRT = 0.02
_LEAST_EDGES = 12
# How far outside its neighbours' range a spike lies, in units of that range.
_RARE_CLEARANCE, _USUAL_CLEARANCE = 4.0, 1.0
# On an edge or in a texture, a spike's `_surprise` is this many times that of the pixels around it.
_SURPRISE = 8.0
_STARS, _FEW_LESSER, _LESSER = 0.75, 2.8, 3.7
# Shares of the pixels. With more than the second, what looks like spikes is the scene.
_MANY, _TOO_MANY = 1e-4, 0.02
_TALL = 1.2


def find_spikes(plane: Plane, noise: Noise, search: Search = "rare") -> tuple[Array, Array]:
    """The flat indices of lone pixels and pairs that stand out, and the values to put there."""
    if min(plane.shape) < 4 or search == "none":
        return np.empty(0, np.intp), np.empty(0, np.float32)
    model, clearance = _model(noise), _USUAL_CLEARANCE if search == "many" else _RARE_CLEARANCE
    places, values = _spikes(np.ascontiguousarray(plane), model, np.float32(clearance))
    if search == "tall":
        tall = np.abs(plane.flat[places] - values) > _TALL
        return places[tall], values[tall]
    if search == "rare":
        return places, values
    mended = plane.copy()
    mended.flat[places] = values
    more, others = _hidden_spikes(mended, model)
    return np.concatenate([places, more]), np.concatenate([values, others])


def choose_search(planes: Sequence[Plane], noise: Noise) -> Search:
    """How to search a picture, from the plainest spikes of its sample taken together."""
    found = [(plane, find_spikes(plane, noise)[0]) for plane in planes]
    count = sum(len(places) for _, places in found)
    share = count / max(sum(plane.size for plane in planes), 1)
    if share > _TOO_MANY:
        return "tall"
    if count < 4:
        return "rare"
    # Stars under a narrow blur pass for spikes one by one, but nearly all lift their neighbours.
    if np.mean(np.concatenate([_skirts(*pair) for pair in found]) > _SKIRT / 10) > _STARS:
        return "tall"
    # A scene that was sampled without a blur has a few plain ones among many lesser ones.
    lesser = sum(len(find_spikes(plane, noise, "many")[0]) for plane in planes) / count
    if lesser > _LESSER:
        return "tall"
    # Where they are much of the light, they are the picture, and must keep their flux.
    own, light = np.sum([(plane.flat[at].sum(), plane.sum()) for plane, at in found], axis=0)
    return "many" if share > _MANY and lesser < _FEW_LESSER and own < 0.05 * light else "rare"


def _skirts(plane: Plane, places: Array) -> Array:
    """By what share of its height each of some pixels lifts its neighbours."""
    padded = np.pad(plane, 2, "reflect")
    i, j = (at + 2 for at in np.unravel_index(places, plane.shape))
    near, far = (
        (padded[i - k, j] + padded[i + k, j] + padded[i, j - k] + padded[i, j + k]) / 4
        for k in (1, 2)
    )
    return np.asarray((near - far) / (padded[i, j] - near))


def find_overlays(plane: Plane, noise: Noise) -> NDArray[np.bool_] | None:
    """Areas of exactly one value, in a noisy picture, whose edges fall within one pixel."""
    if min(plane.shape) < 4:
        return None
    found: NDArray[np.bool_] = _overlays(plane, _model(noise))
    return found if found.size else None


def _model(noise: Noise) -> Plane:
    return np.array([noise.gain, noise.offset, noise.read**2], np.float32)


@inlined
def _deviation(model: Plane, value: float) -> float:
    return float(np.sqrt(model[0] * max(value - model[1], 0) + model[2]))


@inlined
def _at(plane: Plane, i: int, j: int) -> float:
    """A pixel, with the borders mirrored so that no pixel is its own neighbour."""
    last_row, last_column = plane.shape[0] - 1, plane.shape[1] - 1
    return float(plane[last_row - abs(last_row - abs(i)), last_column - abs(last_column - abs(j))])


@compiled
def _spikes(plane: Plane, model: Plane, clearance: np.float32) -> tuple[Array, Array]:
    height, width = plane.shape
    places, values = [np.intp(0)][:0], [np.float32(0)][:0]
    gaps, around = np.empty((1, width), np.float32), np.empty(8, np.float32)
    least = np.float32(max(_LEAST_HEIGHT, _DEVIATIONS * np.sqrt(model[2])))
    for i in range(height):
        above, below = abs(i - 1), height - 1 - abs(height - 2 - i)
        # A quick pass, in vectors: a spike is far outside three of its four nearest neighbours.
        for j in 0, width - 1:
            gaps[0, j] = max(abs(plane[i, j] - plane[above, j]), abs(plane[i, j] - plane[below, j]))
        found = False
        for j in range(1, width - 1, LANES):
            count = width - 1 - j
            a, b = load(plane, above, j, count), load(plane, below, j, count)
            c, d = load(plane, i, j - 1, count), load(plane, i, j + 1, count)
            p, q = minimum(maximum(a, b), maximum(c, d)), maximum(minimum(a, b), minimum(c, d))
            low, high, own = minimum(p, q), maximum(p, q), load(plane, i, j, count)
            gap = maximum(own - high, low - own) - (high - low) * clearance
            store(gaps, 0, j, count, gap)
            found |= any_positive(gap - least)
        for j in range(0, width, 1 if found else width - 1):
            if gaps[0, j] > least and _is_spike(plane, i, j, model, clearance, around):
                places.append(np.intp(i * width + j))
                values.append(np.float32((around[3] + around[4]) / 2))
    return np.array(places), np.array(values)


@compiled
def _is_spike(
    plane: Plane, i: int, j: int, model: Plane, clearance: np.float32, around: Plane
) -> bool:
    """It leaves the eight neighbours in ``around``, sorted."""
    count = 0
    for u in range(-1, 2):
        for v in range(-1, 2):
            if u or v:
                value, k = _at(plane, i + u, j + v), count
                while k and around[k - 1] > value:
                    around[k], k = around[k - 1], k - 1
                around[k], count = value, count + 1
    value, middle = plane[i, j], (around[3] + around[4]) / 2
    sign = 1.0 if value > middle else -1.0
    near, second, far = (7, 6, 0) if sign > 0 else (0, 1, 7)
    least = max(_LEAST_HEIGHT, _DEVIATIONS * _deviation(model, max(value, middle) / 2 + middle / 2))
    alone = sign * (value - around[near]) > max(least, clearance * (around[7] - around[0]))
    spread = abs(around[second] - around[far])
    paired = sign * (value - around[second]) > max(2 * least, (2 + 2 * clearance) * spread)
    # A much lower partner is the flank of a point of light.
    paired &= sign * (value - middle) > 0.6 * sign * (around[near] - middle)
    return bool(alone or paired) and not _has_skirt(plane, i, j, middle, model)


@inlined
def _has_skirt(plane: Plane, i: int, j: int, ground: float, model: Plane) -> bool:
    """Whether a pixel lifts its neighbours along both axes, as a point of light does."""
    height = plane[i, j] - ground
    least, found = max(_SKIRT * abs(height), _deviation(model, ground)), True
    for u, v in (1, 0), (0, 1):
        # The ground has a curve of its own, which is known only as well as its two sides agree.
        before, after = (
            _bulge(plane, i - 2 * v, j - 2 * u, u, v),
            _bulge(plane, i + 2 * v, j + 2 * u, u, v),
        )
        skirt = np.sign(height) * (_bulge(plane, i, j, u, v) - (before + after) / 2)
        found &= skirt >= max(least, abs(before - after))
    return found


@inlined
def _bulge(plane: Plane, i: int, j: int, u: int, v: int) -> float:
    """How far the two neighbours along an axis lie above the two pixels beyond them."""
    inner = _at(plane, i + u, j + v) + _at(plane, i - u, j - v)
    return (inner - _at(plane, i + 2 * u, j + 2 * v) - _at(plane, i - 2 * u, j - 2 * v)) / 2


@compiled
def _surprise(plane: Plane) -> Plane:
    """Each pixel less what its eight neighbours predict; slopes and upright edges give 0."""
    height, width = plane.shape
    out, bend = np.empty_like(plane), np.empty(width + 2, np.float32)
    for i in range(height):
        above, below = plane[abs(i - 1)], plane[height - 1 - abs(height - 2 - i)]
        for j in range(width):
            bend[j + 1] = plane[i, j] - np.float32(0.5) * (above[j] + below[j])
        bend[0], bend[-1] = bend[2], bend[-3]
        for j in range(width):
            out[i, j] = bend[j + 1] - np.float32(0.5) * (bend[j] + bend[j + 2])
    return out


@compiled
def _hidden_spikes(plane: Plane, model: Plane) -> tuple[Array, Array]:
    """Spikes among uneven neighbours: pixels that alone explain the `_surprise` around them."""
    places, values = [np.intp(0)][:0], [np.float32(0)][:0]
    surprise, pattern = _surprise(plane), (0.0, -0.5, 1.0, -0.5, 0.0)
    for i in range(plane.shape[0]):
        for j in range(plane.shape[1]):
            own = surprise[i, j]
            if abs(own) < _LEAST_HEIGHT:
                continue
            rest, ground = 0.0, plane[i, j] - own
            for u in range(5):
                for v in range(5):
                    rest += (
                        _at(surprise, i + u - 2, j + v - 2) - own * pattern[u] * pattern[v]
                    ) ** 2
            # The prediction has half as much noise again as a pixel.
            noise = 1.5 * _deviation(model, max(ground, ground + own / 2))
            evident = abs(own) > max(_SURPRISE * np.sqrt(rest / 24), _DEVIATIONS * noise)
            if evident and not _has_skirt(plane, i, j, ground, model):
                places.append(np.intp(i * plane.shape[1] + j))
                values.append(np.float32(ground))
    return np.array(places), np.array(values)


@compiled
def _overlays(plane: Plane, model: Plane) -> NDArray[np.bool_]:
    """The mask, or an empty array."""
    height, width = plane.shape
    seen = np.zeros((0, 0), np.bool_)
    found, queue = seen, np.empty(0, np.int32)
    seeds, least = np.zeros(width, np.bool_), np.float32(2 * _LEAST_HEIGHT)
    for i in range(1, height - 1):
        above, row, below = plane[i - 1], plane[i], plane[i + 1]
        count = 0
        for j in range(width - 2):
            value = row[j + 1]
            level = (row[j] == value) & (row[j + 2] == value)
            upright = (above[j + 1] == value) & (below[j + 1] == value)
            down = max(abs(above[j + 1] - value), abs(below[j + 1] - value))
            across = max(abs(row[j] - value), abs(row[j + 2] - value))
            seed = (level & (down > least)) | (upright & (across > least))
            seeds[j + 1] = seed
            count += seed
        for j in range(width if count else 0):
            if seeds[j] and not (seen.size and seen[i, j]):
                if not seen.size:
                    seen = np.zeros((height, width), np.bool_)
                    queue = np.empty(height * width, np.int32)
                size = _painted_area(plane, i, j, model, seen, queue)
                if size and not found.size:
                    found = np.zeros((height, width), np.bool_)
                for k in range(size):
                    found[queue[k] // width, queue[k] % width] = True
    return found


@compiled
def _painted_area(
    plane: Plane, top: int, left: int, model: Plane, seen: NDArray[np.bool_], queue: Array
) -> int:
    """Flood the equal pixels from a seed into ``queue``; their count if they are paint, else 0."""
    height, width = plane.shape
    value, head, end, edges, hard, noisy = plane[top, left], 0, 1, 0, 0, 0
    queue[0], seen[top, left] = top * width + left, True
    while head < end:
        i, j = queue[head] // width, queue[head] % width
        head += 1
        for u in range(max(i - 1, 0), min(i + 2, height)):
            for v in range(max(j - 1, 0), min(j + 2, width)):
                if plane[u, v] == value:
                    if not seen[u, v]:
                        queue[end], seen[u, v] = u * width + v, True
                        end += 1
                elif u == i or v == j:
                    step, beyond = value - plane[u, v], _at(plane, 2 * u - i, 2 * v - j)
                    if beyond != value:
                        deviation = _deviation(model, max(value, plane[u, v]))
                        rest = abs(plane[u, v] - beyond)
                        edges += 1
                        hard += abs(step) > max(_DEVIATIONS * deviation, 4 * rest, _LEAST_HEIGHT)
                        noisy += rest > 0
    # Between two flat areas lies a drawing, which is the picture and no overlay.
    return end if edges >= _LEAST_EDGES and hard > 0.6 * edges and noisy > 0.3 * edges else 0
