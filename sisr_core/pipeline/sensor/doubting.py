"""Checking a stated blur against the picture, and narrowing it where the two disagree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sisr_core.estimation.detail import estimate_curvature
from sisr_core.estimation.noise import dark_level, estimate_noise
from sisr_core.estimation.samples import Sample
from sisr_core.estimation.sharpness import NARROWEST_SIGMA, SAFE_SIGMA, was_sharpened
from sisr_core.estimation.spectrum import OVERSAMPLED, Spectrum, WideFit
from sisr_core.model.blur import Blur
from sisr_core.plugin.survey import Band

# A narrower blur leaves enough at every frequency that overstating it does little harm.
_DOUBTED_SIGMA = 0.5
_RESTRAINT = 0.9
_MOST_EASING = 0.07


@dataclass(frozen=True)
class Evidence:
    """A band's samples, and their spectrum, which is measured only if it is asked for."""

    samples: Sequence[Sample]

    @cached_property
    def spectrum(self) -> Spectrum | None:
        return Spectrum.of(self.samples)

    @cached_property
    def wide_fit(self) -> WideFit | None:
        return self.spectrum.wide_fit() if self.spectrum else None


def with_stated_blur(band: Band, blur: Blur, scale: float, evidence: Evidence) -> Band:
    """The band with the blur to solve with. Where the noise is stated too, it is trusted more."""
    trusted = band.noise_origin == "given"
    if not trusted and _has_halos_despite(blur, band, evidence):
        return replace(band, blur=Blur("none"), contradicted=blur, widest=Blur("none"))
    if (widest := contradiction(blur, band, scale, evidence)) is not None:
        narrowed = _narrowed(widest, _RESTRAINT, 2)
        return replace(band, blur=narrowed, contradicted=blur, widest=widest)
    if not trusted and (share := _easing(blur, band, evidence)):
        return replace(band, blur=_narrowed(blur, 1 - share, 3), eased=blur)
    return replace(band, blur=blur)


def contradiction(blur: Blur, band: Band, scale: float, evidence: Evidence) -> Blur | None:
    """The widest Gaussian that the picture allows, if it does not allow this blur."""
    sigmas = blur.sigmas if blur.kind == "gaussian" else (blur.width(scale),) * 2
    width = max(sigmas)
    if width <= _DOUBTED_SIGMA or (spectrum := evidence.spectrum) is None:
        return None
    # A real PSF has longer tails than the Gaussian that stands for it.
    if width > 1 and evidence.wide_fit and width < 1.6 * evidence.wide_fit.sigma:
        return None
    noise = stated = band.noise_model.rescaled(band.offset, band.span)
    if band.noise_origin == "given":
        noise = estimate_noise(evidence.samples, dark_level(evidence.samples)).noise or stated
    variance = max(
        *map(spectrum.variance, (noise, stated)),
        spectrum.plateau(),
        (band.resolution / band.span) ** 2,
    )
    # Under a wide blur the subject is often points, whose power does not fall at all.
    slope = 2.0 if width < OVERSAMPLED else 0.0
    if spectrum.allows(blur, scale, noise, variance, slope):
        return None
    if evidence.wide_fit and evidence.wide_fit.plain:
        widest = Blur("gaussian", round(1.1 * evidence.wide_fit.sigma, 2))
    else:
        widest = spectrum.widest(sigmas, noise, variance, 2.0)
    return widest if max(widest.sigmas) < 0.95 * width else None


def _has_halos_despite(blur: Blur, band: Band, evidence: Evidence) -> bool:
    """Whether the picture was sharpened after this blur."""
    # A narrower blur does little harm. Under a wider one, the edges are too wide to judge.
    if blur.kind != "gaussian" or not NARROWEST_SIGMA <= max(blur.sigmas) <= 1:
        return False
    return was_sharpened(evidence.samples, band.noise / band.span)


def _easing(blur: Blur, band: Band, evidence: Evidence) -> float:
    """The share by which a narrow Gaussian can be made narrower, hidden by the noise.

    A real lens is only near a Gaussian, and a width that errs low costs far less than one that
    errs high. A change of Δσ moves the degraded result by σ Δσ times its Laplacian.
    """
    sigma = max(blur.sigmas)
    if blur.kind != "gaussian" or not SAFE_SIGMA < sigma < 1:
        return 0.0
    hidden = band.noise / band.span / (estimate_curvature(evidence.samples) + 1e-30)
    return round(min(hidden / sigma**2, _MOST_EASING), 2)


def _narrowed(blur: Blur, factor: float, digits: int) -> Blur:
    down, across = (round(factor * sigma, digits) for sigma in blur.sigmas)
    return Blur("gaussian", down, sigma_x=across)
