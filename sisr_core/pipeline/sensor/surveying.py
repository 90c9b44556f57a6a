"""Measuring one band from its sample: range, flaws, noise, blur and bounds, in that order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sisr_core.estimation.defects import Search, choose_search
from sisr_core.estimation.detail import estimate_detail
from sisr_core.estimation.noise import dark_level, estimate_noise, usual_deviation
from sisr_core.estimation.repeats import find_repeats
from sisr_core.estimation.samples import Sample
from sisr_core.estimation.saturation import find_ceiling
from sisr_core.estimation.sharpness import SAFE_SIGMA, estimate_blur
from sisr_core.estimation.spectrum import Spectrum
from sisr_core.estimation.stripes import evident_stripes
from sisr_core.model.blur import Blur
from sisr_core.model.bounds import UNBOUNDED, Bounds
from sisr_core.model.denoising import denoised
from sisr_core.model.grid import Array, Window
from sisr_core.model.noise import Noise
from sisr_core.pipeline.sampling import robust_range, valid_values
from sisr_core.pipeline.sensor.doubting import Evidence, contradiction, with_stated_blur
from sisr_core.pipeline.sensor.screening import screen
from sisr_core.plugin.survey import Band, Flaws, Origin
from sisr_core.plugin.tiles import Tile

# What a method is told is left of the noise's deviation after denoising, under a narrow blur.
_REMAINING = 0.3
_BRIGHT = 0.9
_MOST_FLOOR = 12
# Compression softens edges too, and what it has dropped cannot be brought back.
_WIDEST_COMPRESSED = 0.4


@dataclass(frozen=True)
class Request:
    """What the user and the file say of a band; None stands for "estimate it".

    Attributes
    ----------
    suggested
        The blur that the file's optics give.
    share
        The part of the stored channels' noise that this band carries.
    rounded, largest
        Whether the values were stored as integers, and the largest that could be recorded.
    ceiling
        The largest value of the result, unless pixels are seen to saturate.
    """

    scale: float
    blur: Blur | None = None
    suggested: Blur | None = None
    noise: Noise | None = None
    clean: tuple[str, ...] = ()
    bounds: Bounds | Literal["auto"] = "auto"
    share: float = 1.0
    rounded: bool = False
    largest: float | None = None
    ceiling: float = math.inf


class BandSurvey:
    """Measures a band on creation. ``band`` holds the facts.

    ``quiet_samples`` are the samples as a method gets them, without shot noise or grain.
    """

    def __init__(self, tiles: Sequence[Tile], channel: int, request: Request) -> None:
        self._tiles, self._channel, self._request = tiles, channel, request
        self._values = values = valid_values(tiles, channel)
        offset, span = robust_range(values)
        resolution = request.share / math.sqrt(12) if request.rounded else 0.0
        found = find_ceiling(values)
        self._ceiling = request.ceiling if found is None else found
        flaws = Flaws(ceiling=request.largest if found is None else found)
        self.band = Band(Blur("none"), resolution, offset, span, resolution=resolution, flaws=flaws)
        self._screen()
        side, error = find_repeats(self._samples) or (0, 0.0)
        self.band = replace(self.band, flaws=replace(flaws, repeats=side))
        self._step_error = error * span
        self._measure_noise()
        if (request.clean or not side) and self._find_flaws():
            self._narrow_range()
            self._measure_noise()
        self._measure_blur()
        self._set_bounds()

    def _screen(self) -> bool:
        """Make the samples; whether enough but gaps and saturation was set aside to sway them."""
        self._samples, changed = [], 0
        for tile in self._tiles:
            placed = replace(tile, window=Window.whole(tile.window.shape))
            found = screen(placed, self._channel, self.band, placed.window, placed.window.shape)
            ignored, values = found.ignored, found.values * np.float64(found.span / self.band.span)
            self._samples.append(Sample(values, None if ignored is None else ~ignored))
            flaws = found.spikes, found.overlays, found.stripes
            changed += sum(int(np.count_nonzero(flaw)) for flaw in flaws if flaw is not None)
        return changed > 1e-4 * self._values.size

    def _narrow_range(self) -> None:
        """Measure the range again without what was set aside, if that had widened it."""
        low, share = robust_range(np.concatenate([sample.measured for sample in self._samples]))
        if 1e-6 < share < 0.9:
            offset, span = self.band.offset + low * self.band.span, share * self.band.span
            self.band = replace(self.band, offset=offset, span=span)
            self._screen()

    def _measure_noise(self) -> None:
        band, request = self.band, self._request
        dark = dark_level(self._samples)
        if request.noise is None and band.flaws.repeats:
            noise = Noise(max(self._step_error, band.resolution))
            band = replace(band, noise_origin="estimated")
        elif request.noise is None:
            found, certain, compressed = estimate_noise(self._samples, dark)
            noise = (found or Noise()).rescaled(-band.offset / band.span, 1 / band.span)
            noise = replace(noise, read=max(noise.read, band.resolution * noise.plain))
            flaws = replace(band.flaws, keeps_grain=not certain, compressed=compressed)
            band = replace(band, flaws=flaws, noise_origin="estimated" if found else "fallback")
        else:
            noise = request.noise.times(request.share)
        zero = noise.offset
        if not noise.gain and self._values.size:
            zero = min(band.offset + dark * band.span, float(self._values.min()) + 4 * noise.read)
        self.band = replace(band, zero=zero)
        self._set_noise(noise)

    def _set_noise(self, noise: Noise) -> None:
        level = noise.read
        if noise.gain and self._values.size:
            bright = np.quantile(self._thinned, _BRIGHT)
            level = math.sqrt(noise.variance(np.array(max(bright, self._thinned.mean()))))
        self.band = replace(self.band, noise=level, camera=None if noise.plain else noise)

    @cached_property
    def _thinned(self) -> Array:
        return self._values[:: self._values.size // 2**14 | 1].astype(np.float64)

    @property
    def median(self) -> float:
        return float(np.median(self._thinned)) if self._values.size else 0.0

    @property
    def _noise(self) -> Noise:
        """The noise on the scale of the samples."""
        return self.band.noise_model.rescaled(self.band.offset, self.band.span)

    def _find_flaws(self) -> bool:
        """Decide which flaws the tiles look for; whether the sample has any."""
        band, request, noise = self.band, self._request, self._noise
        # Point samples of a sharp scene are full of lone pixels and hard edges.
        blurred = request.blur is None or request.blur.kind != "none"
        blurred &= band.noise_origin != "fallback"
        spikes: Search = "many" if "spikes" in request.clean else "none"
        if blurred and spikes == "none":
            spikes = choose_search([s.values.astype(np.float32) for s in self._samples], noise)
        stripes = 0.0
        if request.noise != Noise():
            stripes = band.span * evident_stripes(self._samples, band.noise / band.span)
        flaws = replace(
            band.flaws,
            spikes=spikes,
            overlays=blurred and request.noise != Noise(),
            stripes=stripes,
            clean=request.clean,
        )
        self.band = replace(band, flaws=flaws)
        return self._screen()

    def _measure_blur(self) -> None:
        request, scale = self._request, self._request.scale
        blur, evidence = request.blur, Evidence(self._samples)
        origin: Origin = "given"
        if blur is not None:
            self.band = with_stated_blur(self.band, blur, scale, evidence)
            blur = self.band.blur
        elif self.band.flaws.repeats:
            blur, origin = Blur("none"), "estimated"
        elif request.suggested and not contradiction(request.suggested, self.band, scale, evidence):
            blur, origin = request.suggested, "metadata"
        elif (sigma := self._oversampling(evidence)) is not None:
            blur, origin = Blur("gaussian", sigma), "estimated"
        width = 0.0 if blur is None else blur.width(scale)
        if width > 0.9 and request.noise is None:
            self._match_noise_to_spectrum(evidence)

        band, samples = self.band, self._samples
        if band.camera is not None:
            # A wide blur leaves only low frequencies, whose noise no filter of blocks removes.
            remaining = float(np.interp(width, (0.6, 1.3), (_REMAINING, 1)))
            band = replace(band, remaining=remaining)
            samples = [Sample(denoised(values, self._noise), valid) for values, valid in samples]
        self.quiet_samples, left = samples, band.noise_left / band.span
        if blur is None:
            removed = band.noise / band.span if band.camera else 0.0
            found = None if band.flaws.keeps_grain else estimate_blur(samples, left, removed)
            if found and band.flaws.compressed and max(found.sigmas) > _WIDEST_COMPRESSED:
                found = Blur("gaussian", _WIDEST_COMPRESSED)
            blur = found or Blur("gaussian", SAFE_SIGMA)
            origin = "estimated" if found else "fallback"
        detail = band.span * estimate_detail(samples, left if band.camera is None else 0)
        detail = max(detail, 0.3 * band.noise_left)
        self.band = replace(band, blur=blur, blur_origin=origin, detail=detail)

    def _oversampling(self, evidence: Evidence) -> float | None:
        """The σ of a blur wider than the pixels, if the spectrum plainly shows one."""
        # Noise that is as smooth as the picture was smoothed with it, after the lens.
        if self.band.flaws.keeps_grain and not self._noise.gain:
            return None
        fit, spectrum = evidence.wide_fit, evidence.spectrum
        if not (fit and fit.plain and spectrum):
            return None
        # A floor far above the noise is made by sharp specks on a smooth ground.
        white = not spectrum.of_points and not self._noise.gain
        specks = white and fit.variance > _MOST_FLOOR * spectrum.variance(self._noise)
        return None if specks else fit.sigma

    def _match_noise_to_spectrum(self, evidence: Evidence) -> None:
        """Beyond a wide blur's cut-off all is noise, so there even grain shows its true level."""
        if evidence.spectrum is None:
            return
        assumed, plateau = evidence.spectrum.variance(self._noise), evidence.spectrum.plateau()
        found = plateau or (evidence.wide_fit.variance if evidence.wide_fit else 0)
        if points := self._noise_of_points(evidence.spectrum, found):
            self._set_noise(points)
        elif assumed and (ratio := found / assumed) > (1.1 if plateau else 2):
            white = replace(self.band.noise_model, grain=(0.0, 0.0), grain_share=0.0)
            self._set_noise(white.times(math.sqrt(ratio)))
        self.band = replace(self.band, flaws=replace(self.band.flaws, keeps_grain=False))

    def _noise_of_points(self, spectrum: Spectrum, variance: float) -> Noise | None:
        """For a few bright points: what exceeds the dark ground's noise is their shot noise."""
        band = self.band
        if band.noise_model.gain or not spectrum.of_points:
            return None
        read = max(band.span * usual_deviation(self._samples), band.resolution)
        light = band.offset + spectrum.brightness * band.span - band.zero
        excess = variance * band.span**2 - read**2
        return Noise(read, excess / light, band.zero) if excess > read**2 and light > read else None

    def _set_bounds(self) -> None:
        band, request, values = self.band, self._request, self._values
        soft = request.bounds == "auto"
        bounds = (0.0, self._ceiling) if request.bounds == "auto" else request.bounds
        on_floor = few_counts = False
        near_ceiling = np.count_nonzero(self._thinned > bounds[1] - 0.02 * band.span)
        if values.size and bounds != UNBOUNDED and not (soft and values.min() < 0):
            on_floor = bool(np.mean(self._thinned < bounds[0] + 0.02 * band.span) > 0.05)
        if values.size and band.noise > 0.05:
            gain = band.noise_model.gain
            light = self._thinned.mean() - (band.zero if gain > 0.3 else 0)
            few_counts = bool(0 <= light < 4 and (gain > 0.3 or values.min() >= 0))
        self.band = replace(
            band,
            bounds=bounds,
            soft_bounds=soft,
            on_floor=on_floor,
            on_ceiling=bool(near_ceiling > 0.02 * self._thinned.size),
            few_counts=few_counts,
        )
