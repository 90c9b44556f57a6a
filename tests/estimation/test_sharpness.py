import numpy as np
import pytest
from skimage import data

from pictures import psnr
from sisr_core import Pipeline, degrade, upscale, upscale_with_report
from sisr_core.estimation.halos import halo_depth
from sisr_core.estimation.samples import Sample
from sisr_core.pipeline.plan import Plan
from sisr_core.plugin import Layout


def found(image, **options):
    return upscale_with_report(image, 1.1, method="hqs", **options).report


def sigma(band):
    return float(band.blur.removeprefix("gaussian:"))


@pytest.mark.parametrize("noise", [0, 4])
@pytest.mark.parametrize("true", [0.3, 0.45, 0.6])
def test_the_estimate_is_close_and_leans_low(true, noise):
    truth = data.coins()[:300, :384].astype(float)
    small = degrade(truth, 3, blur=f"gaussian:{true}", noise=noise, seed=0).round()
    (band,) = found(small).bands
    assert band.blur_origin == "estimated"
    assert 0.65 * true < sigma(band) < true + 0.05
    assert psnr(truth, upscale(small, 3, method="hqs")) > psnr(
        truth, upscale(small, 3, method="bicubic")
    )


def test_a_soft_subject_is_not_taken_for_a_soft_lens():
    assert sigma(found(degrade(data.cell() * 1.0, 2)).bands[0]) < 0.45


def sharpened(truth, amount):
    return degrade(truth, 2, blur="gaussian:0.4", noise=0.5, sharpen=amount, seed=0)


def gain_over_the_usual_blur(result, truth, small):
    usual = upscale(small, 2, method="hqs", blur=0.28, noise=result.report.bands[0].noise)
    return psnr(truth, result.image) - psnr(truth, usual)


@pytest.mark.parametrize("water", [0, 600], ids=["all land", "mostly water"])
def test_a_picture_that_arrives_sharpened_is_not_sharpened_again(water):
    truth = np.pad(data.coins()[:300] * 1.0, ((0, 0), (0, water)), constant_values=60)
    small = sharpened(truth, 1.5)
    result = upscale_with_report(small, 2, method="hqs")
    assert result.report.bands[0].blur == "none"
    assert "sharpened already" in result.report.notices[0]
    assert gain_over_the_usual_blur(result, truth, small) > 1


def test_a_picture_that_may_have_been_sharpened_is_solved_gently():
    (band,) = found(sharpened(data.coins()[:300] * 1.0, 0.3)).bands
    assert 0.1 <= sigma(band) < 0.26


def test_halos_outweigh_a_stated_blur_unless_the_noise_is_stated_too():
    truth = data.coins()[:300] * 1.0
    small = sharpened(truth, 1.5)
    result = upscale_with_report(small, 2, method="hqs", blur="mtf:0.4")
    assert result.report.bands[0].narrowed_blur == "none"
    assert "halos of sharpening" in result.report.warnings[0]
    assert gain_over_the_usual_blur(result, truth, small) > 1
    assert found(small, blur="mtf:0.4", noise=1).bands[0].narrowed_blur is None


@pytest.mark.parametrize("name", ["camera", "coffee", "astronaut"])
def test_the_faint_halos_of_a_cubic_are_no_sharpening(name):
    assert sigma(found(degrade(getattr(data, name)(), 3)).bands[0]) >= 0.27


@pytest.mark.parametrize("period", [None, 5, 7, 9, 12])
def test_texture_and_bars_have_no_halos(period):
    y, x = np.mgrid[:240, :240]
    truth = np.random.default_rng(0).normal(size=x.shape)
    if period:
        truth = (x + 0.1 * y) % period < period / 2
    assert halo_depth([Sample(degrade(0.3 * truth, 2, blur="gaussian:0.45"))], 0) < 0.015


def test_each_band_has_its_own_and_gaps_are_no_edges():
    bands = np.stack([degrade(data.camera() * 1.0, 4, blur=f"gaussian:{s}") for s in (0.3, 0.7)])
    bands[:, 100:, :40] = -1000
    sharp, soft = map(sigma, found(bands, channel_axis=0, nodata=-1000).bands)
    assert sharp < 0.35
    assert soft > sharp + 0.15


@pytest.mark.parametrize(
    "image",
    [
        np.full((64, 64), 7.0),
        data.camera()[200:208, 200:208],
        np.random.default_rng(0).normal(size=(99, 99)),
    ],
    ids=["flat", "tiny", "noise"],
)
def test_without_evidence_it_falls_back_and_says_so(image):
    report = found(image)
    assert (report.bands[0].blur, report.bands[0].blur_origin) == ("gaussian:0.3", "fallback")
    assert "no evidence" in report.notices[0]


def test_sharpening_does_not_blow_up_the_noise_of_flat_areas():
    truth = np.zeros((300, 300))
    truth[:, 200:] = truth[100:130, 170:180] = 200
    small = degrade(truth, 2, blur="gaussian:0.8", noise=2, seed=0)
    flat = np.s_[:, :140]
    assert (
        upscale(small, 2, method="hqs")[flat].std()
        < upscale(small, 2, method="bicubic")[flat].std()
    )


@pytest.mark.parametrize(
    ("shape", "channels", "frames", "method"),
    [((512, 640), 1, (), "selfsim"), ((512, 640), 900, (), "hqs"), ((512, 640), 1, (900,), "hqs")],
)
def test_auto_chooses_by_the_size_of_the_work(shape, channels, frames, method):
    layout = Layout(shape, np.dtype("u2"), channels, frames)
    assert Plan(Pipeline.standard(2), layout).survey.method.name == method
