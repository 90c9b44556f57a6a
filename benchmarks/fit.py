"""Fit the constants of a method, or of the sensor's model, again, one at a time.

    python benchmarks/fit.py reps|pia FOLDER... [--side 144] [--step 1.3]   # 8-bit pictures
    python benchmarks/fit.py sensor FOLDER...   # scientific images, and real pairs
    python benchmarks/fit.py photon FOLDER      # real pairs

Each constant is multiplied or divided by the step for as long as the mean PSNR rises. Copy what is
printed into the source. Fit nothing on pictures whose scores are reported as held out.
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
from imagecodecs import jpeg8_decode, jpeg8_encode

from material import bands_in
from sisr_core import io, upscale_with_report
from sisr_core.engine import ArraySource
from sisr_core.evaluation.metrics import psnr
from sisr_core.evaluation.pairs import read_pairs, table_at
from sisr_core.evaluation.protocols import Case, protocol_named
from sisr_core.evaluation.sensor import sensor_cases
from sisr_core.io.reading.folders import images_in
from sisr_core.plugin import Window

CONSTANTS = {
    "reps": {
        "sisr_reps.weights": ["_NOISE_LEFT", "_TRUST", "_ALIASING", "_LIKENESS"],
        "sisr_reps.coding": ["_HALF_VOTE"],
        "sisr_reps.dictionary": ["_BORROWED"],
        "sisr_reps": ["_RELAXATION", "_MOMENTUM"],
    },
    "pia": {"sisr_pia": ["_DAMPING"], "sisr_pia.surfaces": ["_LEAN", "_FLAT"]},
    "photon": {
        "sisr_photon.strength": ["_MOST", "_TOLERATED_MISFIT"],
        "sisr_photon.solver": ["_EVEN_STIFFNESS", "_EVIDENT"],
    },
    "sensor": {
        "sisr_core.model.denoising": ["_THRESHOLD", "_WIENER_SHARE"],
        "sisr_core.pipeline.sensor.solving": ["_GRAIN_KEPT"],
        "sisr_core.pipeline.sensor.surveying": ["_REMAINING", "_WIDEST_COMPRESSED"],
        "sisr_core.pipeline.sensor.doubting": ["_RESTRAINT", "_MOST_EASING"],
        "sisr_selfsim.fallback": ["_WHITE", "_LOUDEST"],
        "sisr_core.estimation.blocking": ["_ERROR_PER_STEP", "_MOST_COLUMNS"],
        "sisr_core.estimation.defects": ["_RARE_CLEARANCE", "_USUAL_CLEARANCE", "_LESSER"],
        "sisr_core.estimation.grain": ["_MOST_MISFIT", "_LEAST_COLOUR", "_MOST_SHARE_ALONE"],
        "sisr_core.estimation.sharpness": [
            "_DEEP_HALO",
            "_PLAIN_HALO",
            "_SHARPENED_SIGMA",
            "_SHARPENED_OVERSHOOT",
        ],
        "sisr_core.estimation.shot_noise": ["_MOST_MISFIT", "_MOST_TAIL", "_MOST_COLOUR"],
        "sisr_core.estimation.spectrum": ["_MARGIN", "_SHARE_OF_FIT"],
        "sisr_core.estimation.stripes": ["_LEAST_AGREEMENT", "_EVIDENT_AGREEMENT"],
    },
}
# A protocol, a scale and a noise. Each picture is given two of them, in turn.
CONDITIONS = [
    ("reps", 3, 0),
    ("bicubic", 2, 5),
    ("reps", 3, 5),
    ("bicubic", 2, 0),
    ("reps", 3, 10),
    ("bicubic", 4, 0),
]
LEAST_GAIN = 0.002


def cases_of(folders: list[Path], side: int) -> list[Case]:
    cases, conditions = [], itertools.cycle(CONDITIONS)
    for file in (file for folder in folders for file in images_in(folder)[0]):
        with io.open_image(file) as image:
            top, left = (max(length - side, 0) // 2 for length in image.layout.shape)
            middle = Window(top, left, top + side, left + side)
            crop = image.read((), middle.overlap(Window.whole(image.layout.shape))).values
        for name, scale, noise in itertools.islice(conditions, 2):
            cases += protocol_named(name).cases(file.name, ArraySource(crop, 0), scale, noise)
    return cases


def real_cases(folders: list[Path], target: str) -> Iterator[Case]:
    """Real pairs, and each image's first band under a sensor's flaws."""
    for folder in folders:
        if table := table_at(folder):
            pairs = (p for p in read_pairs(table) if target == "sensor" or p.kind == "microscope")
            yield from (case for pair in pairs for case in pair.cases())
            continue
        for bands in bands_in([folder]):
            cases = list(sensor_cases(folder.name, ArraySource(bands[0]), 2))
            clean, low = cases[0], cases[0].observed.min()
            step = np.ptp(clean.observed) / 255
            stored = jpeg8_encode(np.rint((clean.observed - low) / step).astype("u1"), level=80)
            yield from cases
            yield replace(clean, observed=low + step * jpeg8_decode(stored))
            yield replace(clean, told={"blur": "gaussian:0.8"})


def score(method: str, cases: list[Case]) -> float:
    scores = []
    for case in cases:
        result = upscale_with_report(case.observed, case.scale, method=method, **case.told).image
        inner = (slice(case.shave, -case.shave),) * 2
        scores.append(psnr(case.truth[inner], case.comparable(result)[inner], case.peak))
    return float(np.mean(scores))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=CONSTANTS)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--side", type=int, default=144)
    parser.add_argument("--step", type=float, default=1.3)
    options = parser.parse_args()
    method = "auto" if options.method == "sensor" else options.method
    if options.method in ("sensor", "photon"):
        cases = list(real_cases(options.folders, options.method))
    else:
        cases = cases_of(options.folders, options.side)
    best = score(method, cases)
    print(f"as it is: {best:.3f} dB", flush=True)
    for place, names in CONSTANTS[options.method].items():
        module = import_module(place)
        for name in names:
            first = kept = getattr(module, name)
            for factor in options.step, 1 / options.step:
                while True:
                    setattr(module, name, kept * factor)
                    if not (tried := score(method, cases)) > best + LEAST_GAIN:
                        break
                    best, kept = tried, kept * factor
                if kept != first:
                    break
            setattr(module, name, kept)
            print(f"{place}.{name} = {kept:.3g}: {best:.3f} dB", flush=True)


if __name__ == "__main__":
    main()
