"""Nonlocally centralised sparse coding (Dong et al. 2013): Eqs. 13, 14 and 8."""

from __future__ import annotations

import cv2
import numpy as np

from sisr_core.plugin import Plane
from sisr_core.priors import find_matches
from sisr_reps._kernels import AREA, SIDE, add_shrinkage, describe_groups, padded
from sisr_reps.dictionary import Dictionary

# A patch's vote is halved where its matches differ from it by this share of ``likeness``.
_HALF_VOTE = 0.35


class Coder:
    """The patches of one round, each with its basis and its group of similar patches.

    ``likeness`` is the mean squared difference at which a match's weight falls to 1/e. With
    ``voting``, a patch whose matches are close counts for more where patches overlap. A plane too
    thin for a patch has none, and is left as it is.
    """

    def __init__(
        self,
        plane: Plane,
        dictionary: Dictionary,
        stride: int,
        radius: int,
        matches: int,
        origin: tuple[int, int],
        likeness: float,
        *,
        voting: bool = False,
    ) -> None:
        groups, distances = np.empty((0, 1), np.int32), np.empty((0, 1), np.float32)
        if min(plane.shape) >= SIDE:
            groups, distances, _ = find_matches(
                plane, size=SIDE, stride=stride, radius=radius, count=matches, origin=origin
            )
        labels = dictionary.classify(plane, groups[:, 0])
        order = np.argsort(labels, kind="stable")
        self._bounds = np.searchsorted(labels[order], np.arange(len(dictionary.bases) + 1))
        self._bases = dictionary.bases
        self._inverses = np.ascontiguousarray(dictionary.bases.transpose(0, 2, 1))
        self._groups = groups[order].astype(np.uint32)
        self._positions = self._groups[:, 0].copy()
        # Weights too small for float32's normal range would slow every product they enter.
        self._weights = np.exp(np.maximum(distances[order] / -likeness, -30))
        self._weights /= self._weights.sum(axis=1, keepdims=True)
        self._means, self._limits = np.empty((2, len(groups), AREA), np.float32)

        self._votes = np.ones(len(groups), np.float32)
        if voting:
            # The cap keeps a vote within float32 beside the brightest outlier.
            self._votes /= 1 + np.minimum(
                distances[order].mean(axis=1) / (_HALF_VOTE * likeness), 1e6
            )
        corners, ones = np.zeros(plane.shape, np.float32), np.ones(SIDE, np.float32)
        corners.flat[self._positions] = self._votes
        cover = cv2.sepFilter2D(
            corners, -1, ones, ones, anchor=(SIDE - 1,) * 2, borderType=cv2.BORDER_CONSTANT
        )
        self._shares = 1 / np.maximum(cover, np.float32(1e-7))

    def update_means(self, plane: Plane) -> None:
        """Estimate each coefficient's nonlocal mean β, and its spread, which sets its threshold."""
        describe_groups(
            padded(plane),
            plane.shape[1],
            self._groups,
            self._weights,
            self._bounds,
            self._bases,
            self._means,
            self._limits,
        )

    def shrink(self, plane: Plane, strength: float, relaxation: float = 1) -> None:
        """Move each coefficient towards β by at most ``strength`` over its spread, in place.

        The plane moves ``relaxation`` times as far as the mean of its patches.
        """
        moves = np.zeros(plane.shape, np.float32)
        add_shrinkage(
            padded(plane),
            plane.shape[1],
            self._positions,
            self._bounds,
            self._bases,
            self._inverses,
            self._means,
            self._limits,
            np.float32(strength),
            self._votes,
            moves.ravel(),
        )
        moves *= self._shares
        plane += np.float32(relaxation) * moves
