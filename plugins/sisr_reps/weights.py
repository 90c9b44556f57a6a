"""How strong each term is, given the noise, the picture's detail and the scale."""

from __future__ import annotations

from dataclasses import dataclass

from sisr_core.plugin import Problem

# The step between neighbouring pixels, the noise and the scale about which the power laws below
# were fitted, to photographs and scientific images at scales 2 to 4 and under several blurs.
_USUAL_DETAIL = 0.07
_USUAL_NOISE = 0.02
_USUAL_SCALE = 3
_LEAST_MU = 1e-3
# benchmarks/fit.py fits these. The estimate's error without noise, and the data step's trust in it:
_ALIASING, _TRUST = 0.0071, 1.35
# With exact data steps, a factor on h, and the share of the noise that is left in the estimate:
_LIKENESS, _NOISE_LEFT = 1.5, 1.0


@dataclass(frozen=True)
class Weights:
    """The weights for one problem. ``remaining`` is always the share of the steps still to come.

    Attributes
    ----------
    detail, scale
        Multiples of the usual ones, kept near the range of the fit.
    exact
        Whether the priors alternate with exact data steps, or with gradient steps.
    """

    noise: float
    detail: float
    scale: float
    exact: bool

    @classmethod
    def of(cls, problem: Problem, *, exact: bool) -> Weights:
        detail = min(max(float(problem.detail) / _USUAL_DETAIL, 0.2), 3)
        return cls(float(problem.noise), detail, min(problem.scale, 5) / _USUAL_SCALE, exact)

    @property
    def smoothing(self) -> float:
        """λ₂ of Eq. 15, whose noise is on a range of 255."""
        return 0.1 * 255 * self.noise + 0.1

    @property
    def flatness(self) -> float:
        """λ of the gradient-domain guided filter: the higher, the more counts as flat."""
        return float((1e-3 if self.exact else 2.4e-3) * self.detail / self.scale**0.4)

    @property
    def likeness(self) -> float:
        """The mean squared difference at which a match's weight falls to 1/e (h)."""
        difference = 3.7e-3 * self.detail / self.scale + (0.4 * self.noise) ** 2
        return difference * (_LIKENESS if self.exact else 1)

    @property
    def opening_epsilon(self) -> float:
        """ε of the plain guided filter that sharpens the first estimate."""
        return float(0.0114 / (self.detail * self.scale) ** 1.6)

    @property
    def opening_mu(self) -> float:
        noise = self.noise / _USUAL_NOISE
        return float(_LEAST_MU + 0.68 * noise**1.35 * self.scale**2.6 / self.detail**0.8)

    def mu(self, remaining: float) -> float:
        """The data step's trust in the estimate, which grows as the estimate's error falls."""
        noise = self.noise / _USUAL_NOISE
        trust = _TRUST * noise**0.1 if self.exact else 1.6 * noise**0.55
        trust *= self.scale**1.4 / self.detail**0.7
        return float(_LEAST_MU + trust * self.noise**2 / self._error_variance(remaining))

    def threshold(self, remaining: float) -> float:
        """λ₁ times the spread of a coefficient about its nonlocal mean."""
        if self.exact:
            return self._error_variance(remaining)
        # Gradient steps have no μ, so the threshold alone must hold the noise back.
        return (0.4 + min(self.mu(0), 4)) * self._error_variance(0)

    def _error_variance(self, remaining: float) -> float:
        aliasing = (_ALIASING * self.detail**0.4 / self.scale**0.8) ** 2
        noise_left = _NOISE_LEFT if self.exact else 0.83
        last = aliasing + (noise_left * self.noise) ** 2
        return float(last * (1 + 6.25 * aliasing / last) ** remaining)
