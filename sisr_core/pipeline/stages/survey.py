"""Fixing everything global, once a scene."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, model_validator

from sisr_core.errors import ParameterError
from sisr_core.estimation.spectrum import WIDEST_ESTIMATE
from sisr_core.model.blur import Blur
from sisr_core.model.bounds import UNBOUNDED, Bounds
from sisr_core.model.grid import enlarged_shape
from sisr_core.model.noise import Noise
from sisr_core.pipeline.codes import ClassesOption, suspected_codes
from sisr_core.pipeline.per_band import by_channel
from sisr_core.pipeline.sensor import choosing
from sisr_core.pipeline.sensor.solving import BandTile
from sisr_core.pipeline.sensor.surveying import BandSurvey, Request
from sisr_core.pipeline.stages.color import LUMA_NOISE, least_color
from sisr_core.pipeline.stages.fields import (
    Alignment,
    BlurOrAuto,
    BoundsOrAuto,
    Cleaning,
    GuideNames,
    NoiseOrAuto,
    Scale,
)
from sisr_core.pipeline.stated_blur import stated_blurs
from sisr_core.pipeline.values import integer_range, working_type
from sisr_core.plugin.discovery import registry
from sisr_core.plugin.method import Method
from sisr_core.plugin.stage import Context, Stage
from sisr_core.plugin.survey import Band, Flaws, Survey
from sisr_core.plugin.tiles import Layout, Tile, windows

_BLOCK = 64
# The layouts of a pipeline's input and of its result.
Ends = tuple[Layout, Layout]


class SurveyStage(Stage):
    name = "survey"
    summary = "Fix the value range, flaws, noise, blur and what the method learns, from a sample"

    scale: Scale
    method: str = Field("auto", description="A method's name, or auto")
    effort: choosing.Effort = Field("balanced", description="How much time auto spends on quality")
    blur: BlurOrAuto = Field("auto", description="The sensor's blur, or auto")
    noise: NoiseOrAuto = Field("auto", description="In the image's units, or auto")
    align: Alignment = "center"
    params: dict[str, Any] = Field({}, description="The method's own parameters")
    clean: Cleaning = Field((), description="The flaws to remove: spikes, stripes")
    bounds: BoundsOrAuto = Field("auto", description="LOW,HIGH for the result, none, or auto")
    classes: ClassesOption = Field(
        "auto", description="The bands that hold codes, all, none, or auto"
    )
    guide: GuideNames = Field(None, description="The files of a finer image, or auto")

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        """Under auto, the parameters must suit one of the methods that it may choose."""
        faults = []
        for name in self._candidates() if self.method == "auto" else [self.method]:
            try:
                registry().method(name).create(self.params)
            except ParameterError as error:
                faults.append(str(error))
            else:
                return self
        raise ParameterError(", and ".join(faults))

    def _candidates(self) -> list[str]:
        return [choosing.WITH_GUIDE] if self.guide else choosing.candidates()

    def chosen_method(self, image: Layout) -> Method:
        """The method, as far as it can be chosen before a pixel is read."""
        if image.classes:
            return registry().method("nearest").create()
        if self.method != "auto":
            return registry().method(self.method).create(self.params)
        work = image.pixels * len(image.signals) * self.scale**2
        name, params = choosing.by_size(work, self.effort, self.params)
        try:
            return registry().method(name).create(params)
        except ParameterError as error:
            raise ParameterError(f"{error} (auto chose {name}; name the method you mean)") from None

    def _rivals(self, image: Layout) -> tuple[Method, ...]:
        """What auto may pick instead, once it has seen the pixels."""
        if self.method == "auto" and not image.classes and not image.luma:
            with suppress(ParameterError):  # Parameters that it lacks rule it out.
                return (registry().method(choosing.FOR_WIDE_BLUR).create(self.params),)
        return ()

    def _interpolates(self, image: Layout) -> bool:
        """Whether a plain interpolation is all that is asked for."""
        plain = not self.clean and self.bounds in ("auto", UNBOUNDED)
        return image.classes or (plain and self.chosen_method(image).interpolator is not None)

    def layout(self, inputs: Mapping[str, Layout]) -> Layout:
        image = inputs["image"]
        copies = self._interpolates(image) and self.chosen_method(image).interpolator == "nearest"
        dtype = image.dtype if copies else working_type(image.dtype)
        return replace(image.resized(enlarged_shape(image.shape, self.scale)), dtype=dtype)

    def apply(self, tiles: Mapping[str, Tile], context: Context) -> Tile:
        raise ParameterError("a survey gives no pixels; connect it to an input named 'survey'")

    def outline(self, image: Layout) -> Survey:
        """The survey before a pixel is read, with the widest halo that it may come to need."""
        stated = stated_blurs(self.blur, image, self.scale)
        bands = []
        for given, suggested, noise in zip(
            stated.given, stated.suggested, self._noises(image), strict=True
        ):
            sigma = max(WIDEST_ESTIMATE, *(suggested.sigmas if suggested else (0,)))
            band = Band(given or Blur("gaussian", sigma))
            if not self._interpolates(image):
                flaws = Flaws(stripes=float(noise != Noise()), clean=self.clean)
                remaining = None if noise and noise.plain else 1.0
                band = replace(band, flaws=flaws, remaining=remaining)
            bands.append(band)
        return Survey(
            image.shape,
            enlarged_shape(image.shape, self.scale),
            self.align,
            self.chosen_method(image),
            tuple(bands),
            stated.notices,
            stated.warnings,
            self._rivals(image),
            (0.0, 1.0) if image.luma else UNBOUNDED,
        )

    def _noises(self, image: Layout) -> list[Noise | None]:
        """The stated noise of each solved band."""
        chosen = by_channel(self.noise, image, "noise").values()
        return [None if noise == "auto" else Noise.parse(noise) for noise in chosen]

    def measure(self, image: Layout, tiles: Sequence[Tile], ends: Ends) -> Survey:
        """Survey a sample of an image that the pipeline's input was made into."""
        return self.taught(self.measure_sensor(image, tiles, ends), image, tiles)

    def measure_sensor(self, image: Layout, tiles: Sequence[Tile], ends: Ends) -> Survey:
        """All of the survey but what the method learns."""
        survey, stated = self.outline(image), stated_blurs(self.blur, image, self.scale)
        if image.classes:
            return survey
        stored, result = ends
        rounded = stored.dtype.kind != "f"
        largest = stored.ceiling or (integer_range(stored.dtype)[1] if rounded else None)
        # Sharpened peaks may pass the stored type's range, if the result's type has room for them.
        room = math.inf if result.dtype.kind == "f" else integer_range(result.dtype)[1]
        ceiling = stored.ceiling or max(largest or math.inf, room)
        share = LUMA_NOISE if image.luma else 1.0
        found = [
            BandSurvey(
                tiles,
                channel,
                Request(
                    self.scale,
                    given,
                    suggested,
                    noise,
                    self.clean,
                    self.bounds,
                    share,
                    rounded,
                    largest,
                    ceiling,
                ),
            )
            for channel, given, suggested, noise in zip(
                image.signals, stated.given, stated.suggested, self._noises(image), strict=True
            )
        ]
        bands, method = [one.band for one in found], survey.method
        if survey.rivals and choosing.suits_photon(bands, [f.median for f in found], self.scale):
            method = survey.rivals[0]
        if method.models_noise or method.interpolator:
            bands = [replace(band, remaining=None) for band in bands]
        if self._interpolates(image):
            bands = list(map(_untouched, bands))
        survey = replace(
            survey,
            method=method,
            bands=tuple(bands),
            rivals=(),
            color_bounds=_color_bounds(bands[0], image, tiles),
        )
        if self.classes == "auto" and method.interpolator != "nearest":
            survey = replace(survey, warnings=survey.warnings + suspected_codes(image, tiles))
        return survey

    def taught(self, survey: Survey, image: Layout, tiles: Sequence[Tile]) -> Survey:
        """The survey, with what its method learns from the sample."""
        if image.classes or type(survey.method).survey is Method.survey:
            return survey
        learned = (
            _learned(survey, *pair, tiles) for pair in zip(image.signals, survey.bands, strict=True)
        )
        return replace(survey, bands=tuple(learned))


def _untouched(band: Band) -> Band:
    """The band for a plain interpolation, which undoes no blur and so doubts none."""
    band = replace(band, blur=band.stated_blur, contradicted=None, widest=None, eased=None)
    return replace(band.unbounded(), flaws=Flaws(), few_counts=False)


def _color_bounds(luma: Band, image: Layout, tiles: Sequence[Tile]) -> Bounds:
    if not image.luma:
        return UNBOUNDED
    if luma.soft_bounds and min(least_color(tile, image) for tile in tiles) < -1e-4 * luma.span:
        return UNBOUNDED[0], luma.bounds[1]
    return luma.bounds


def _learned(survey: Survey, channel: int, band: Band, tiles: Sequence[Tile]) -> Band:
    parts = _without_gaps(tiles, channel)
    problems = [BandTile(part, channel, band, survey, part.window).problem for part in parts]
    return replace(band, learned=survey.method.survey(problems))


def _without_gaps(tiles: Sequence[Tile], channel: int) -> list[Tile]:
    """The parts of a sample that hold next to no filled pixels; failing that, the best part."""
    parts: list[tuple[float, Tile]] = []
    for tile in tiles:
        share = 1.0 if tile.valid is None else float(tile.valid[channel].mean())
        if share > 0.98:
            parts.append((share, tile))
            continue
        for part in map(tile.crop, windows(tile.window, (_BLOCK, _BLOCK))):
            assert part.valid is not None
            parts.append((float(part.valid[channel].mean()), part))
    enough = 0.9 * max(share for share, _ in parts)
    return [part for share, part in parts if share >= enough]
