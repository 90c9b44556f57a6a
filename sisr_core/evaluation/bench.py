"""Scoring methods on a set of pictures under one protocol."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from statistics import fmean
from typing import Any

from sisr_core.api import upscale_with_report
from sisr_core.errors import ParameterError
from sisr_core.evaluation import metrics
from sisr_core.evaluation.fsim import fsim
from sisr_core.evaluation.protocols import Case, Protocol
from sisr_core.evaluation.sheet import CROP, Row, detailed_windows
from sisr_core.model.grid import Array, Plane
from sisr_core.plugin.discovery import registry
from sisr_core.plugin.method import Method, Problem

MEAN = "mean"


class _DataStep(Method):
    """Bicubic and one data step: a method earns its name by what it adds to this."""

    name = "data-step"

    def solve(self, problem: Problem) -> Plane:
        return problem.data_step(problem.interpolated())


@dataclass(frozen=True)
class Score:
    """One method on one picture; ``gain`` is over bicubic, in dB."""

    picture: str
    method: str
    psnr: float
    gain: float
    ssim: float
    rmse: float
    fsim: float
    seconds: float


class Bench:
    """Methods, each as ``NAME`` or ``NAME:PRESET``, beside bicubic and the data step alone.

    Each of ``params`` goes to the methods that have such a parameter.
    """

    def __init__(
        self, protocol: Protocol, scale: float, methods: Sequence[str], params: Mapping[str, Any]
    ) -> None:
        self._protocol, self._scale = protocol, scale
        self._entries: dict[str, tuple[type[Method], dict[str, Any]]] = {}
        self._warm: set[str] = set()
        for label in "bicubic", _DataStep.name, *methods:
            name, _, preset = label.partition(":")
            kind = _DataStep if name == _DataStep.name else registry().method(name)
            known = {*kind.model_fields, *["preset"] * bool(kind.presets)}
            own = {key: value for key, value in params.items() if key in known}
            own |= {"preset": preset} if preset else {}
            kind.create(own)
            self._entries[label] = kind, own
        for key in params.keys() - {key for _, own in self._entries.values() for key in own}:
            raise ParameterError(f"none of the methods has a parameter {key!r}")

    def run(self, case: Case) -> tuple[list[Score], Row]:
        """Each method's score, and their crops for a sheet."""
        inner = (slice(case.shave, -case.shave),) * 2
        truth, scores = case.truth[inner], list[Score]()
        ((_, shown),) = detailed_windows(truth, CROP, 1)
        panels = {"truth": truth[shown.slices][None].copy()}
        for label in self._entries:
            if label not in self._warm:  # Loading kernels is no part of a method's time.
                self._solve(label, case.observed[:24, :24], case)
                self._warm.add(label)
            started = time.perf_counter()
            result = self._solve(label, case.observed, case)
            seconds = time.perf_counter() - started
            result = self._protocol.stored(result)[inner]
            psnr = metrics.psnr(truth, result, case.peak)
            gain = psnr - scores[0].psnr if scores else 0.0
            ssim, rmse = metrics.ssim(truth, result, case.peak), metrics.rmse(truth, result)
            features = fsim(truth, result, case.peak)
            scores.append(Score(case.name, label, psnr, gain, ssim, rmse, features, seconds))
            panels[f"{label}  {psnr:.2f} dB"] = result[shown.slices][None].copy()
        return scores, Row(case.name, panels)

    def _solve(self, label: str, observed: Array, case: Case) -> Array:
        kind, params = self._entries[label]
        with registry().including(kind):
            result = upscale_with_report(
                observed, self._scale, method=kind.name, params=params, **case.told
            )
        image: Array = result.image
        return image


def means(scores: Sequence[Score]) -> Iterator[Score]:
    """Each method's scores, averaged over the pictures."""
    columns = [column.name for column in fields(Score)][2:]
    for method in dict.fromkeys(score.method for score in scores):
        own = [score for score in scores if score.method == method]
        yield Score(MEAN, method, *(fmean(getattr(s, name) for s in own) for name in columns))
