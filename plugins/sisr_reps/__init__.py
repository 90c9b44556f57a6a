"""Sparse coding about the nonlocal mean, with an edge-preserving smoothing term."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from sisr_core.plugin import Method, Plane, Problem, hookimpl
from sisr_core.priors import extrapolate, guided_filter
from sisr_reps.weights import Weights

if TYPE_CHECKING:
    from sisr_reps.learning import LearnedModel

# The paper's δ of Eq. 12, and c of Eq. 14.
_DELTA, _C = 7, 0.35
_MATCHES, _PAPER_MATCHES = 18, 12
# Overlapping patches disagree, so their mean moves too little.
_MOMENTUM, _RELAXATION = 0.86, 1.3
_OPENING_STEPS, _OPENING_MOMENTUM = 15, 0.5
# The nonlocal means are renewed halfway through a round, and at least this often.
_LONGEST_REFRESH = 40


class Reps(Method):
    """Shrinks each patch's code, in a learned dictionary, towards that of its similar patches.

    Its parameters are its fields, which ``sisr methods reps`` describes.

    Examples
    --------
    >>> from skimage import data
    >>> from sisr_core import upscale
    >>> upscale(data.coins()[:32, :32], 2, method="reps").shape
    (64, 64)
    """

    name = "reps"
    summary = "Sparse coding in dictionaries learned from the picture; for noisy images"
    citation = (
        "S. Huang, J. Sun, Y. Yang, Y. Fang, P. Lin, Y. Que, "
        "Robust single-image super-resolution based on adaptive edge-preserving smoothing "
        "regularization, IEEE Transactions on Image Processing, 2018, doi:10.1109/TIP.2018.2809472"
    )
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": {
            "rounds": 5,
            "iterations": 160,
            "stride": 2,
            "radius": 12,
            "relearn": True,
            "accelerate": False,
        }
    }
    tile_side = 512

    rounds: int = Field(6, ge=1, le=20, description="Searches for similar patches (T)")
    iterations: int = Field(5, ge=1, le=500, description="Steps of shrinkage in each round (J)")
    clusters: int = Field(70, ge=1, le=250, description="Sub-dictionaries to learn (K)")
    stride: int = Field(3, ge=1, le=6, description="Step between the 6×6 patches")
    radius: int = Field(
        23, ge=1, le=40, description="How far to look for similar patches, in output pixels"
    )
    sparsity: float = Field(
        1, ge=0, le=100, description="Factor on the shrinkage towards the nonlocal mean (λ₁)"
    )
    smoothing: float | None = Field(
        None,
        ge=0,
        le=100,
        description="Weight of the edge-preserving term (λ₂); by default it follows the noise",
    )
    relearn: bool = Field(False, description="Learn the dictionaries again before each round")
    accelerate: bool = Field(
        True, description="Start sharp and take exact data steps with momentum, not gradient steps"
    )

    def halo(self, reach: int, scale: float) -> int:
        return reach + math.ceil((self.radius + 6) / scale)

    def survey(self, samples: Sequence[Problem]) -> list[LearnedModel]:
        """Learn from estimates of a part of the scene: once, or before each round."""
        from sisr_reps.learning import excerpts, learn

        problems = excerpts(samples)
        estimates = [self._start(problem) for problem in problems]
        models = [learn(estimates, self.clusters, samples[0].detail)]
        for round_ in range(self.rounds - 1 if self.relearn else 0):
            estimates = [
                self._round(problem, estimate, None, models[-1], round_)[0]
                for problem, estimate in zip(problems, estimates, strict=True)
            ]
            models.append(learn(estimates, self.clusters, samples[0].detail))
        return models

    def solve(self, problem: Problem) -> Plane:
        estimate, previous = self._start(problem), None
        total, averaged = np.zeros_like(estimate), math.ceil(self.rounds / 2)
        for round_ in range(self.rounds):
            model = problem.learned[round_ if self.relearn else 0]
            estimate, previous = self._round(problem, estimate, previous, model, round_)
            # Each round has its own patches, whose errors partly cancel. With momentum, the
            # estimate has already moved on, and the last shrinkage is in `previous`.
            if round_ >= self.rounds - averaged:
                total += estimate if previous is None or round_ == self.rounds - 1 else previous
        if not self.accelerate:
            return estimate
        total /= averaged
        return problem.closing_step(total, Weights.of(problem, exact=True).mu(0) / 3)

    def _round(
        self,
        problem: Problem,
        estimate: Plane,
        previous: Plane | None,
        model: LearnedModel,
        round_: int,
    ) -> tuple[Plane, Plane | None]:
        """One pass of the outer loop; ``previous`` carries the momentum from round to round."""
        from sisr_reps.coding import Coder
        from sisr_reps.edges import smooth_within_edges

        weights, window = Weights.of(problem, exact=self.accelerate), problem.grid.fine_window
        smoothing = weights.smoothing if self.smoothing is None else self.smoothing
        refresh = min(math.ceil(self.iterations / 2), _LONGEST_REFRESH)
        # A grid that moves from round to round leaves no trace of its patches.
        origin = window.top + round_, window.left + round_
        coder = Coder(
            estimate,
            model.dictionary,
            self.stride,
            self.radius,
            _MATCHES if self.accelerate else _PAPER_MATCHES,
            origin,
            weights.likeness,
            voting=self.accelerate,
        )
        relaxation = _RELAXATION if self.accelerate else 1
        for iteration in range(self.iterations):
            done = round_ * self.iterations + iteration + 1
            remaining = 1 - done / (self.rounds * self.iterations)
            if self.accelerate:
                estimate = problem.data_step(estimate, weights.mu(remaining))
            else:
                estimate += _gradient_step(problem, estimate, _DELTA)
            if smoothing:
                smooth_within_edges(estimate, model.edges, weights.flatness, _DELTA * smoothing)
            if not self.accelerate:
                estimate += _gradient_step(problem, estimate, 1 / _C)
            if iteration % refresh == 0:
                coder.update_means(estimate)
            coder.shrink(estimate, self.sparsity * weights.threshold(remaining), relaxation)
            if self.accelerate and remaining:
                previous = extrapolate(estimate, previous, _MOMENTUM)
        return estimate, previous

    def _start(self, problem: Problem) -> Plane:
        """Patches match, and dictionaries are learned, far better once the edges are sharp."""
        estimate, previous = problem.interpolated(), None
        if not self.accelerate:
            return estimate
        weights = Weights.of(problem, exact=True)
        for epsilon in weights.opening_epsilon * np.geomspace(3, 1 / 3, _OPENING_STEPS):
            estimate = problem.data_step(estimate, weights.opening_mu)
            estimate = guided_filter(estimate, epsilon, overwrite=True)
            previous = extrapolate(estimate, previous, _OPENING_MOMENTUM)
        return problem.data_step(estimate, weights.opening_mu)


def _gradient_step(problem: Problem, estimate: Plane, size: float) -> Plane:
    """``size`` × Aᵀ (y − A x) at the paper's ×3, where A Aᵀ is 1/9; as long a step elsewhere."""
    operator = problem.operator
    gain = operator.forward(operator.adjoint(np.ones_like(problem.observed)))
    return operator.adjoint((problem.observed - operator.forward(estimate)) * (size / 9) / gain)


@hookimpl
def sisr_methods() -> list[type[Method]]:
    return [Reps]
