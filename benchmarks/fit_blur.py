"""Fit the weights of the blur estimate again.

    python benchmarks/fit_blur.py FOLDER... --photographs FOLDER --pairs FOLDER [--cache FOLDER]

Four sets of cases are restored under each candidate blur: crops of every image under a random blur
and flaw; the middle of each scientific image under a usual sensor; the photographs under the blurs
of blind.py; and the real pairs from satellites. The weights are those whose choices gain most over
bicubic, with a loss counted more. It prints them for sisr_core/estimation/sharpness.py, and the
gain on images left out in turn. With 50 images it takes several minutes.
"""

import argparse
import itertools
import pickle
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, special

import blind
from material import bands_in
from sisr_core import degrade, io
from sisr_core.estimation import sharpness
from sisr_core.estimation.halos import halo_depth
from sisr_core.estimation.samples import Sample
from sisr_core.evaluation.pairs import read_pairs, table_at
from sisr_core.evaluation.protocols import Protocol
from sisr_core.io.reading.folders import images_in
from sisr_core.pipeline.sensor.solving import BandTile
from sisr_core.pipeline.sensor.surveying import BandSurvey, Request
from sisr_core.plugin import Blur, Tile, Window, interpolate
from sisr_core.plugin.discovery import registry
from sisr_core.plugin.survey import Survey

# The first stands for no blur at all.
SIGMAS = np.array([0.2, 0.28, 0.33, 0.38, 0.44, 0.51, 0.6, 0.7])
GAUSSIANS = [f"gaussian:{sigma}" for sigma in (0.35, 0.4, 0.45, 0.45, 0.5, 0.55)]
BLURS = ["bicubic", "box", "gaussian:0.25", *GAUSSIANS, "gaussian:0.75"]
FLAWS = ["none", "none", "faint", "faint", "noisy", "noisy", "grain", "sharpened", "photons"]
LOSS_WEIGHT, RIDGE, SHARPENED_COUNT = 1.25, 5e-3, 1.5
# How many times a case of each set counts.
COUNTS = {"random": 1, "usual": 5, "photographs": 4, "pairs": 60}
SELFSIM, HQS = ("selfsim", {"preset": "fast"}), ("hqs", {})


class Case(NamedTuple):
    image: int
    flaw: str
    samples: list[Sample]
    noise: float
    removed: float
    gains: np.ndarray


def scored(
    truth: np.ndarray,
    seen: np.ndarray,
    method: tuple[str, dict],
    comparable: Callable[[np.ndarray], np.ndarray] = np.asarray,
    rounded: bool = False,
) -> tuple[list[Sample], float, float, np.ndarray]:
    """What the estimate is given of a picture, and the gain under each candidate."""
    tile, scale = Tile(seen[None], Window.whole(seen.shape)), len(truth) / len(seen)
    found = BandSurvey([tile], 0, Request(scale, rounded=rounded))
    solver, band = registry().method(method[0]).create(method[1]), found.band
    survey = Survey(seen.shape, truth.shape, "center", solver, (band,))
    errors, result = [], interpolate(seen, survey.grid())
    for sigma in None, *SIGMAS:
        if sigma is not None:
            blur = Blur("none") if sigma == SIGMAS[0] else Blur("gaussian", sigma)
            ready = BandTile(tile, 0, replace(band, blur=blur), survey, tile.window)
            ready.solve(solver.solve, Window.whole(truth.shape), result)
        errors.append(np.mean((comparable(result) - truth)[6:-6, 6:-6] ** 2))
    samples = [Sample(values.astype(np.float32), valid) for values, valid in found.quiet_samples]
    removed = band.noise / band.span if band.camera else 0.0
    return samples, band.noise_left / band.span, removed, 10 * np.log10(errors[0] / errors[1:])


def recorded(
    truth: np.ndarray, scale: int, blur: str, flaw: str, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The truth, with its bulk between 0 and 1, and what a sensor records of it."""
    low, high = np.percentile(truth, [1, 99])
    truth = (truth - low) / (high - low + 1e-12)
    if flaw == "photons":  # A microscope's own picture is soft.
        truth = ndimage.gaussian_filter(truth, random.uniform(0.3, 1)).clip(0) + 0.01
    seen = degrade(truth, scale, blur=blur)
    white = random.normal(size=seen.shape)
    if flaw == "photons":
        photons = 10 ** random.uniform(1, 3.3)
        return truth, (random.poisson(photons * seen.clip(0)) + 1.5 * white) / photons
    if flaw == "grain":
        white = ndimage.gaussian_filter(white, random.uniform(0.5, 1))
    level = {"none": 0.0013, "faint": 0.005, "sharpened": 0.004}.get(flaw, 0.025)
    seen += white * (level * random.uniform(0.6, 1.5) / white.std())
    if flaw == "sharpened":
        detail = seen - ndimage.gaussian_filter(seen, random.uniform(0.6, 1.1))
        seen += random.uniform(0.4, 1.5) * detail
    return truth, seen


def random_cases(folders: list[Path]) -> Iterator[Case]:
    for image, bands in enumerate(bands_in(folders)):
        random = np.random.default_rng(image)
        for _ in range(30):
            band, scale = bands[random.integers(len(bands))], int(random.choice([2, 2, 3]))
            side = min(int(random.choice([96, 112, 144])), min(band.shape) // scale) * scale
            top, left = (random.integers(length - side + 1) for length in band.shape)
            flaw = str(random.choice(FLAWS))
            blur = random.choice(GAUSSIANS if flaw in ("photons", "sharpened") else BLURS)
            pair = recorded(band[top : top + side, left : left + side], scale, blur, flaw, random)
            yield Case(image, flaw, *scored(*pair, SELFSIM if random.random() < 0.5 else HQS))


def usual_cases(folders: list[Path]) -> Iterator[Case]:
    for image, bands in enumerate(bands_in(folders)):
        random, band = np.random.default_rng(image), bands[min(1, len(bands) - 1)]
        middle = band[tuple(slice(n // 2 - 100, n // 2 + 100) for n in band.shape)]
        for flaw in ["faint"] * 3 + ["noisy", "grain", "sharpened"] + ["photons"] * 2:
            pair = recorded(middle, 2, "gaussian:0.45", flaw, random)
            yield Case(image, flaw, *scored(*pair, SELFSIM))


def photograph_cases(folder: Path, first: int) -> Iterator[Case]:
    for image, file in enumerate(images_in(folder)[0], first):
        for scale, blur, noise in itertools.product((2, 3), blind.BLURS, (0, 5)):
            protocol = Protocol("blind", scale, lambda _, blur=blur: blur)
            with io.open_image(file) as opened:
                (case,) = protocol.cases(file.name, opened, scale, noise)
            found = scored(case.truth, case.observed, HQS, case.comparable, True)
            yield Case(image, "noisy" if noise else "none", *found)


def pair_cases(folder: Path) -> Iterator[Case]:
    for image, pair in enumerate(read_pairs(table_at(folder))):
        for case in pair.cases() if pair.kind == "satellite" else ():
            if not case.told:
                found = scored(case.truth, case.observed, SELFSIM, case.comparable)
                yield Case(image, "real", *found)


def kept(cases: Iterator[Case], file: Path | None) -> list[Case]:
    if file and file.exists():
        return [Case(*case) for case in pickle.loads(file.read_bytes())]
    found = list(cases)
    if file:
        file.write_bytes(pickle.dumps(list(map(tuple, found))))
    return found


def gains_at(sigmas: np.ndarray, evidence: np.ndarray, curves: np.ndarray) -> np.ndarray:
    sigmas = sharpness.restrained(sigmas, evidence)
    return np.array([np.interp(s, SIGMAS, curve) for s, curve in zip(sigmas, curves, strict=True)])


def fitted(features: np.ndarray, curves: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Weights for `sharpness.width`, by descent on a smoothed version of the gain."""
    value = np.minimum(curves, LOSS_WEIGHT * curves) + 0.2 * np.minimum(curves - 0.5, 0)
    value *= (counts / counts.mean())[:, None]
    count, logarithms = features.shape[1], np.log(SIGMAS)

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        lines = features @ flat.reshape(-1, count).T
        shares = special.softmax(-lines / sharpness.SOFTNESS, axis=1)
        chosen = -sharpness.SOFTNESS * special.logsumexp(-lines / sharpness.SOFTNESS, axis=1)
        offsets = chosen[:, None] - logarithms
        near = special.softmax(-(offsets**2) / 0.012, axis=1)
        mean = (near * value).sum(axis=1)
        slope = (near * (value - mean[:, None]) * offsets).sum(axis=1) * -2 / 0.012
        weights = flat.reshape(-1, count) * (np.arange(count) > 0)
        gradient = 2 * RIDGE * weights - (shares * slope[:, None]).T @ features / len(features)
        return RIDGE * np.sum(weights**2) - mean.mean(), gradient.ravel()

    random, results = np.random.default_rng(0), []
    for _ in range(8):
        start = random.normal(0, 0.02, (len(sharpness.WEIGHTS), count))
        start[:, 0] = np.log(0.4)
        results.append(optimize.minimize(cost, start.ravel(), jac=True, method="L-BFGS-B"))
    return min(results, key=lambda result: result.fun).x.reshape(-1, count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="of scientific images")
    parser.add_argument("--photographs", type=Path, required=True)
    parser.add_argument("--pairs", type=Path, required=True)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the restorations")
    options = parser.parse_args()
    sets = {
        "random": random_cases([*options.folders, options.photographs]),
        "usual": usual_cases(options.folders),
        "photographs": photograph_cases(options.photographs, len(list(bands_in(options.folders)))),
        "pairs": pair_cases(options.pairs),
    }
    rows = [
        (
            row,
            halo_depth(case.samples, case.noise),
            case.gains,
            COUNTS[name],
            case.image % 5,
            f"{name}, {case.flaw}",
        )
        for name, cases in sets.items()
        for case in kept(cases, options.cache and options.cache / f"{name}.pickle")
        if (row := sharpness.edge_features(case.samples, case.noise, case.removed)) is not None
    ]
    features, depths, curves, counts, folds, labels = map(np.array, zip(*rows, strict=True))
    evidence = sharpness.sharpening(features, depths)
    counts = counts * np.where(np.char.endswith(labels, "sharpened"), SHARPENED_COUNT, 1)
    left_out = np.zeros(len(rows))
    for fold in range(5):
        weights = fitted(features[folds != fold], curves[folds != fold], counts[folds != fold])
        left_out[folds == fold] = sharpness.width(features[folds == fold], weights)

    weights = fitted(features, curves, counts)
    columns = {
        "best": curves.max(axis=1),
        "in use": gains_at(sharpness.width(features, sharpness.WEIGHTS), evidence, curves),
        "refitted": gains_at(sharpness.width(features, weights), evidence, curves),
        "left out": gains_at(left_out, evidence, curves),
    }
    print("mean gain in dB (share below -0.5)", *(f"{name:>14}" for name in columns))
    for label in sorted(set(labels)):
        gains = (column[labels == label] for column in columns.values())
        print(f"{label:34}", *(f"{row.mean():7.2f} ({np.mean(row < -0.5):4.0%})" for row in gains))
    print("WEIGHTS =", np.round(weights.T, 3).tolist())


if __name__ == "__main__":
    main()
