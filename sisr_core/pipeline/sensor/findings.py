"""What a run found, in the sentences of its notices and warnings."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sisr_core.plugin.survey import Band, Survey

# Above this many times the noise, a residual is no longer explained by it.
CONSISTENCY_LIMIT = 2.0


def findings(
    survey: Survey, spikes: Sequence[int], consistency: float | None, channels: Sequence[int]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notices and the warnings. ``spikes`` counts them in each of the solved ``channels``."""
    notices, warnings = list(survey.notices), list(survey.warnings)
    bands, method = survey.bands, survey.method

    def where(marks: Sequence[object]) -> str:
        numbers = [str(at + 1) for at, mark in zip(channels, marks, strict=True) if mark]
        return f" in band {', '.join(numbers)}" if len(numbers) < len(marks) else ""

    even = [band.flaws.keeps_grain and band.remaining for band in bands]
    if any(even):
        notices.append(
            f"the fine detail{where(even)} is as even as grain, so it is enlarged but not "
            "sharpened; if it is the scene's own, give the noise (--noise)"
        )
    unsure = [b.blur_origin == "fallback" and not b.flaws.keeps_grain for b in bands]
    if any(unsure) and not method.interpolator:
        notices.append(
            f"the picture gives no evidence of its blur{where(unsure)}, so a safe value is "
            "assumed; give the blur if you know it"
        )
    crisp = [band.sharpened for band in bands]
    if any(crisp) and not method.interpolator:
        notices.append(
            f"the picture looks sharpened already{where(crisp)}, so no blur is undone; give the "
            "blur if you know it"
        )
    repeats = [band.flaws.repeats for band in bands]
    if (side := max(repeats)) and not method.interpolator:
        notices.append(
            f"the pixels{where(repeats)} repeat in squares of {side}, as after an enlargement; "
            f"for a sharper result, start from `sisr degrade IN OUT --scale {side} --blur box`"
        )
    if count := sum(spikes):
        found = f"{count:,} stuck or hot pixel{'s' * (count > 1)}{where(spikes)}"
        if "spikes" in bands[0].flaws.clean:
            notices.append(f"removed {found}")
        else:
            notices.append(f"kept {found} unsharpened; --clean spikes removes such pixels")
    striped = [band.flaws.stripes for band in bands]
    if any(striped) and "stripes" not in bands[0].flaws.clean:
        notices.append(
            f"stripes of deviation {max(striped):.3g}{where(striped)} are kept unsharpened; "
            "--clean stripes removes them"
        )
    doubts = [
        f"the picture is sharper than {band.contradicted} allows"
        f"{where([other is band for other in bands])}: {_what_fits(band)}"
        for band in bands
        if band.contradicted
    ]
    # Easing a blur adds up to one deviation on purpose.
    limit = CONSISTENCY_LIMIT + any(band.eased for band in bands)
    if consistency is not None and consistency > limit:
        finding = (
            f"degraded again, the result lies {consistency:.1f} times the noise from the input"
        )
        if method.interpolator:
            notices.append(f"{finding}: {method.name} interpolates, and does not undo the blur")
        else:
            doubts.append(finding)
    if doubts:
        narrowed = any(band.contradicted for band in bands)
        remedy = "the blur, or leave it out" if narrowed else "the blur, the noise and the bounds"
        if not narrowed and any(band.soft_bounds and band.bounds[1] < math.inf for band in bands):
            remedy += ", or make room for sharpened peaks with --dtype float32"
        warnings.append("; ".join([*doubts, f"check {remedy}"]))
    return tuple(notices), tuple(warnings)


def _what_fits(band: Band) -> str:
    if band.blur.kind == "none":
        return "its edges have the halos of sharpening, so the widest blur that fits is none"
    return f"the widest blur that fits is {band.widest}, so {band.blur} is used"
