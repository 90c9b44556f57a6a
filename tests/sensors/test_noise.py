"""Noise that follows the signal, and noise that is not white."""

import numpy as np
import pytest
from imagecodecs import jpeg8_decode, jpeg8_encode
from scipy import ndimage
from skimage import data

from pictures import psnr
from sisr_core import degrade, upscale, upscale_with_report
from sisr_core.errors import ParameterError
from sisr_core.estimation.blocking import estimate_blocking
from sisr_core.estimation.samples import Sample
from specimens import beads

BLUR = "gaussian:0.45"


def cells(photons):
    """Bright discs on a dark ground, for a camera with a gain of 2 and an offset of 100."""
    light = ndimage.gaussian_filter(data.coins()[:240, :240] / 200.0, 0.7)
    return 2 * photons * (light - light.min() + 0.01) + 100


def gain(truth, seen, **options):
    plain = upscale(seen, 2, method="bicubic", dtype="f4")
    return psnr(truth, upscale(seen, 2, dtype="f4", **options)) - psnr(truth, plain)


@pytest.mark.parametrize("photons", [30, 1000])
def test_shot_noise_is_measured(photons):
    seen = degrade(cells(photons), 2, blur=BLUR, noise="poisson:2,100,3", seed=0)
    report = upscale_with_report(seen, 2, method="hqs").report
    found, offset, read = map(float, report.bands[0].shot_noise.split(":")[1].split(","))
    level = np.quantile(seen, 0.9)
    assert found * (level - offset) + read**2 == pytest.approx(2 * (level - 100) + 9, rel=0.3)
    assert "poisson:" in str(report)
    assert report.consistency < 1.3


@pytest.mark.parametrize("method", ["hqs", "selfsim", "sigmoid"])
@pytest.mark.parametrize("noise", ["auto", "poisson:2,100,3"])
def test_any_method_gains_under_shot_noise_when_told_the_blur(method, noise):
    truth = cells(100)
    seen = degrade(truth, 2, blur=BLUR, noise="poisson:2,100,3", seed=0)
    assert gain(truth, seen, method=method, blur=BLUR, noise=noise) > 1.5


def test_white_noise_is_taken_for_neither_shot_noise_nor_grain():
    seen = degrade(data.camera() * 1.0, 2, noise=4, seed=0)
    (band,) = upscale_with_report(seen, 2, method="hqs").report.bands
    assert (band.shot_noise, band.grain, band.stripes, band.spikes) == (None, None, None, 0)


def test_glitter_on_waves_is_not_taken_for_shot_noise():
    random = np.random.default_rng(0)
    white = random.normal(size=(200, 200))
    waves = white + 0.35 * np.roll(white, (1, 1), (0, 1))
    swell = 40 + 35 * np.sin(np.arange(200) / 12)
    seen = 120 + swell + np.sqrt(10 * swell) * waves
    assert upscale_with_report(seen, 2, method="hqs").report.bands[0].shot_noise is None
    seen = 120 + swell + np.sqrt(10 * swell) * white
    assert upscale_with_report(seen, 2, method="hqs").report.bands[0].shot_noise


def test_grain_is_measured_and_not_sharpened():
    truth = data.camera()[:320, 100:420] * 1.0
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), 0.8)
    seen = degrade(truth, 2, blur=BLUR) + 7 * grain / grain.std()
    (band,) = upscale_with_report(seen, 2, method="hqs").report.bands
    assert band.grain == pytest.approx(0.8, abs=0.16)
    assert band.noise == pytest.approx(7, rel=0.2)
    assert gain(truth, seen, method="hqs", blur=BLUR) > 1


@pytest.mark.parametrize("method", ["hqs", "selfsim"])
def test_tissue_that_is_as_even_as_grain_is_not_wiped_out(method):
    truth = data.immunohistochemistry()[39:239, 39:239, 1] * 1.0
    seen = degrade(truth, 2, blur=BLUR, noise=0.6, seed=0)
    assert gain(truth, seen, method=method) > -0.1
    assert "as even as grain" in upscale_with_report(seen, 2, method=method).report.notices[0]


@pytest.mark.parametrize("quality", [50, 80])
def test_the_error_of_a_jpeg_counts_as_noise(quality):
    truth = data.chelsea()[..., 1][:, :450] * 1.0
    exact = degrade(truth, 2, blur=BLUR).round().astype("u1")
    seen = jpeg8_decode(jpeg8_encode(exact, level=quality)) * 1.0
    (band,) = upscale_with_report(seen[3:, 5:], 2, method="hqs").report.bands
    assert band.noise == pytest.approx(np.std(seen - exact), rel=0.3)
    assert gain(truth, seen, method="hqs") > gain(truth, seen, method="hqs", noise=0.3)


def test_the_softness_of_a_jpeg_is_not_undone():
    seen = jpeg8_decode(jpeg8_encode(degrade(data.coins()[:300], 2, blur=0.8), level=75))
    assert upscale_with_report(seen, 2, method="hqs").report.bands[0].blur == "gaussian:0.4"


def test_a_few_straight_edges_are_no_blocks():
    plane = np.random.default_rng(0).normal(0, 0.005, (100, 100))
    plane[12:20] += 0.05
    plane[:, 44:52] += 0.05
    assert estimate_blocking([Sample(plane)]) == 0


@pytest.mark.parametrize("kind", ["white", "photons", 0.7, 1.2])
@pytest.mark.parametrize("method", ["hqs", "auto"])
def test_nothing_is_made_of_a_blank_field(kind, method):
    random = np.random.default_rng(1)
    field = random.poisson(3, (96, 96)) * 1.0 if kind == "photons" else random.normal(size=(96, 96))
    field = field if isinstance(kind, str) else ndimage.gaussian_filter(field, kind)
    assert upscale(field, 2, method=method).std() < 1.05 * upscale(field, 2, method="bicubic").std()


def test_a_dim_frame_of_a_bleaching_series_keeps_its_spots():
    light = np.array([beads(1.0, 96, 5, photons) for photons in (4000, 600, 60)])
    series = np.random.default_rng(0).poisson(light + 2) + 100.0
    last = upscale(series, 2, method="hqs")[-1]
    assert last.max() - 102 > 0.8 * light[-1].max()


@pytest.mark.parametrize("shot", [False, True])
def test_spots_in_step_with_a_jpeg_s_blocks_are_no_noise(shot):
    random, (y, x) = np.random.default_rng(0), np.indices((96, 96)) % 16 - 8
    light = 4 + 1000 * np.exp(-(y**2 + x**2) / 4.5)
    seen = random.poisson(light) * 1.0 if shot else light + random.normal(0, 2, light.shape)
    (band,) = upscale_with_report(seen, 2, method="hqs").report.bands
    assert (float(band.shot_noise.split(",")[-1]) if band.shot_noise else band.noise) < 4


def test_each_band_may_state_its_noise():
    seen = np.stack([degrade(cells(100), 2, noise="poisson:2,100,3", seed=0)] * 2)
    options = {"method": "hqs", "channel_axis": 0}
    shot, plain = upscale_with_report(seen, 2, noise=["poisson:2,100,3", 5], **options).report.bands
    assert (shot.shot_noise, plain.shot_noise, plain.noise) == ("poisson:2,100,3", None, 5)
    with pytest.raises(ParameterError, match="2"):
        upscale(seen, 2, noise=[1, 2, 3], **options)


@pytest.mark.parametrize("noise", ["poisson:", "poisson:0", "poisson:1,0,-1", "poisson:1,2,3,4"])
def test_a_wrong_noise_model_is_refused_with_an_example(noise):
    with pytest.raises(ParameterError, match="poisson:2,100,3"):
        upscale(np.ones((16, 16)), 2, noise=noise)


def test_tiles_agree_under_every_flaw_at_once():
    flaws = {"noise": "poisson:2,100,3", "spikes": (0.002, 800), "column_stripes": 12, "seed": 0}
    seen = degrade(cells(200), 1.5, blur=BLUR, **flaws)
    whole, tiled = (upscale(seen, 2, method="hqs", tile=tile) for tile in (1024, 48))
    assert np.abs(whole - tiled).max() < 2e-3 * np.ptp(seen)
