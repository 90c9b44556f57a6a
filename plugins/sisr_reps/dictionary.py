"""Sub-dictionaries: k-means on high-passed patches, then a PCA basis for each cluster."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from sisr_core.plugin import Array, Plane
from sisr_core.priors import gather_patches, gaussian_filter
from sisr_reps._kernels import AREA, SIDE

_EXAMPLES = 24_000
_PASSES = 6
# A reduced copy has sharper edges than the estimate, as the result should.
_REDUCTIONS = (0.7, 0.5)
# A cluster counts this many average patches as its own, which completes a small one's basis.
_BORROWED = 1.5


class Dictionary(NamedTuple):
    """Orthonormal bases, with an atom in each column: one a centroid, then one for smooth patches.

    A patch is smooth if its variance is at most ``threshold`` (Δ).
    """

    centroids: Plane
    bases: Plane
    threshold: float

    @classmethod
    def of(
        cls, planes: Sequence[Plane], clusters: int, detail: float, random: np.random.Generator
    ) -> Dictionary:
        threshold = (0.3 * detail) ** 2
        patches, features = _examples(planes, random)
        patches -= patches.mean(axis=1, keepdims=True)
        overall = (patches.T @ patches + 1e-3 * threshold * _smooth_model()) / max(len(patches), 1)
        structured = patches.var(axis=1) > threshold
        patches, features = patches[structured], features[structured]
        centroids = _k_means(features, clusters, random)
        labels = _nearest(features, centroids)
        members = (patches[labels == cluster] for cluster in range(len(centroids)))
        scatters = np.array([*(own.T @ own + _BORROWED * overall for own in members), overall])
        # A constant added to a scatter makes the patch's mean an atom of its own.
        scatters += scatters.trace(axis1=1, axis2=2)[:, None, None]
        bases = np.linalg.eigh(scatters)[1]
        return cls(centroids, np.ascontiguousarray(bases, np.float32), threshold)

    def classify(self, plane: Plane, positions: NDArray[np.int32]) -> NDArray[np.uint8]:
        """The basis that suits each patch."""
        patches, features = _describe(plane, positions)
        labels = np.full(len(positions), len(self.centroids), np.uint8)
        structured = patches.var(axis=1) > self.threshold
        labels[structured] = _nearest(features[structured], self.centroids)
        return labels


def _describe(plane: Plane, positions: NDArray[np.int32]) -> tuple[Plane, Plane]:
    """Patches, and the high-passed ones by which they are clustered."""
    low = gaussian_filter(plane, 2.2, 6)
    features = gather_patches(plane - low, positions, (SIDE, SIDE))
    # With the root of their contrast, patches gather by shape more than by strength.
    features /= (np.einsum("ij,ij->i", features, features)[:, None] + 1e-20) ** 0.25
    return gather_patches(plane, positions, (SIDE, SIDE)), features


def _examples(planes: Sequence[Plane], random: np.random.Generator) -> tuple[Plane, Plane]:
    pyramid: list[Array] = [plane for plane in planes if min(plane.shape) >= SIDE]
    pyramid += [
        cv2.resize(plane, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)
        for plane in planes
        for factor in _REDUCTIONS
        if min(plane.shape) * factor >= SIDE
    ]
    share = min(_EXAMPLES / max(sum(plane.size for plane in pyramid), 1), 1)
    found = [(np.empty((0, AREA), np.float32),) * 2]
    for plane in pyramid:
        corners = random.integers(
            np.subtract(plane.shape, SIDE - 1), size=(int(share * plane.size), 2)
        )
        found.append(_describe(plane, (corners @ (plane.shape[1], 1)).astype(np.int32)))
    patches, features = map(np.concatenate, zip(*found, strict=True))
    return patches, features


def _smooth_model() -> Array:
    """The covariance of a Markov field, whose atoms are nearly cosines: for want of examples."""
    distance = np.abs(np.subtract.outer(np.arange(SIDE), np.arange(SIDE)))
    return np.kron(0.9**distance, 0.89**distance)


def _k_means(features: Plane, clusters: int, random: np.random.Generator) -> Plane:
    centroids = features[random.permutation(len(features))[:clusters]]
    for _ in range(_PASSES):
        members = np.equal.outer(np.arange(len(centroids)), _nearest(features, centroids))
        sizes = members.sum(axis=1, keepdims=True, dtype=np.float32)
        np.divide(members.astype(np.float32) @ features, sizes, out=centroids, where=sizes > 0)
    return centroids


def _nearest(features: Plane, centroids: Plane) -> NDArray[np.intp]:
    """Without centroids, 0: the only basis there is."""
    if not len(centroids):
        return np.zeros(len(features), np.intp)
    closeness = features @ centroids.T
    closeness -= 0.5 * np.square(centroids).sum(axis=1)
    return np.asarray(closeness.argmax(axis=1))
