"""Pixels that are no measurements: stuck, saturated, burnt in or striped."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from skimage import data

from pictures import camera, psnr
from sisr_core import degrade, upscale, upscale_with_report
from sisr_core.errors import ParameterError

BLUR = "gaussian:0.45"


def frame(side=96):
    return np.random.default_rng(0).normal(15000, 10, (side, side)).round()


@pytest.mark.parametrize("method", ["hqs", "selfsim"])
@pytest.mark.parametrize("stuck", [0, 65535])
@pytest.mark.parametrize("at", [(30, 40), (0, 0), (95, 50)])
def test_a_stuck_pixel_keeps_its_value_and_makes_no_ring(method, stuck, at):
    seen = frame().astype("u2")
    seen[at] = stuck
    result = upscale_with_report(seen, 3, method=method)
    odd = np.abs(result.image - 15000.0) > 60
    assert (result.image[odd] == stuck).all()
    assert (odd == np.kron(seen == stuck, np.ones((3, 3), bool))).all()
    assert any("1 stuck" in n and "--clean spikes" in n for n in result.report.notices)
    assert not result.report.warnings


def test_a_stretched_result_is_checked_in_the_units_of_the_input():
    seen = frame() + 20 * np.arange(96)
    seen[30, 40], seen[60:64, 10:20] = 40000, np.nan
    options = {"method": "hqs", "residual": True, "tile": 40}
    plain = upscale_with_report(seen, 2, **options)
    shown = upscale_with_report(seen, 2, dtype="u1", stretch=(15000, 17000), **options)
    np.testing.assert_allclose(shown.residual, plain.residual, atol=0.01)
    assert any("1 stuck" in notice for notice in shown.report.notices)


@pytest.mark.parametrize(("scale", "pixels"), [(1, 1), (1.5, 1), (2, 1), (3, 1), (4, 4)])
def test_many_stuck_pixels_keep_their_values_and_do_not_grow(scale, pixels):
    seen = frame() + 20 * np.arange(96)
    seen[5::17, 9::21] = stuck = 18000 + 10 * np.arange(30).reshape(6, 5)
    whole, tiled = (upscale(seen, scale, method="hqs", tile=tile) for tile in (512, 32))
    assert sorted(whole[whole > 17000]) == sorted(stuck.ravel().repeat(pixels))
    assert np.abs(whole - tiled).max() < 5


@pytest.mark.parametrize("slope", [0, 100])
def test_a_field_of_stars_under_a_narrow_blur_keeps_its_flux(slope):
    sky = np.zeros((288, 288))
    sky[tuple(np.random.default_rng(0).integers(9, 279, (2, 60)))] = 60000
    light, ground = degrade(sky, 3, blur="gaussian:0.33"), frame() + slope * np.arange(96)
    result = upscale_with_report(ground + light, 3, method="hqs").image
    assert result.mean() - ground.mean() == pytest.approx(light.mean(), rel=0.05)


def test_a_scene_of_point_samples_keeps_its_lone_pixels_whole():
    random = np.random.default_rng(0)
    seen = frame() + 60 * random.pareto(2.5, (96, 96)) ** 2
    result = upscale_with_report(seen, 4, method="hqs").image
    assert result.mean() - 15000 == pytest.approx(seen.mean() - 15000, rel=0.02)


def test_in_a_glittering_scene_only_a_tall_pixel_counts_as_stuck():
    seen = frame(128) + 100 * np.random.default_rng(1).exponential(size=(128, 128)) ** 2
    seen = seen.clip(0, 18000)
    seen[40, 50] = 60000
    assert upscale_with_report(seen, 2, method="hqs", noise=10).report.bands[0].spikes == 1


def test_cleaning_removes_spikes_on_edges_too():
    truth = camera(240, 240)
    clean = degrade(truth, 2, blur=BLUR, noise=1.3, seed=0)
    random, seen = np.random.default_rng(0), clean.copy()
    seen.flat[random.choice(seen.size, 40, replace=False)] += random.choice([-130, 250], 40)
    result = upscale_with_report(seen, 2, method="hqs", blur=BLUR, clean=["spikes"])
    assert np.sum(np.abs(degrade(result.image, 2, blur=BLUR) - clean) > 30) <= 1
    assert 37 <= result.report.bands[0].spikes <= 46


@pytest.mark.parametrize("clean", [(), ("spikes",)])
@pytest.mark.parametrize("at", [(90, 90), (91, 92)])
def test_a_point_of_light_stays_with_its_flux(clean, at):
    sky = np.zeros((192, 192))
    sky[at] = 60000
    light = degrade(sky, 3, blur=BLUR)
    result = upscale_with_report(frame(64) + light, 3, method="hqs", blur=BLUR, clean=clean)
    assert result.report.bands[0].spikes == 0
    assert (result.image[70:112, 70:112] - 15000).sum() == pytest.approx(9 * light.sum(), rel=0.03)


@pytest.mark.parametrize("axis", [0, 1])
def test_stripes_are_named_and_removed_on_request(axis):
    truth = data.camera()[:320, 100:420] * 1.0
    stripes = np.expand_dims(np.random.default_rng(0).normal(0, 5, 160), axis)
    seen = degrade(truth, 2, blur=BLUR, noise=1.3, seed=0) + stripes
    kept, cleaned = (upscale_with_report(seen, 2, method="hqs", clean=c) for c in ([], ["stripes"]))
    assert kept.report.bands[0].stripes == pytest.approx(5, rel=0.3)
    assert any("--clean stripes" in notice for notice in kept.report.notices)
    assert not any("--clean stripes" in notice for notice in cleaned.report.notices)

    def left(result):
        return (result - truth).mean(axis).std()

    assert left(kept.image) < 1.1 * left(upscale(seen, 2, method="bicubic"))
    assert left(cleaned.image) < 0.5 * left(kept.image)


def test_cleaning_leaves_a_picture_without_the_flaw_nearly_alone():
    truth = data.camera()[:320, 100:420] * 1.0
    seen = degrade(truth, 2, blur=BLUR, noise=1.3, seed=0)
    plain, cleaned = (upscale(seen, 2, method="hqs", clean=c) for c in ([], ["spikes", "stripes"]))
    assert psnr(truth, cleaned) > psnr(truth, plain) - 0.15


def test_an_unknown_flaw_is_refused_by_name():
    with pytest.raises(ParameterError, match="stripes"):
        upscale(frame(), 2, clean=["dust"])


def test_a_scale_bar_and_its_caption_sway_no_estimate_and_grow_no_halo():
    seen = degrade(data.coins()[:300] * 0.7, 2, blur="gaussian:0.55", noise=1.5, seed=0).round()
    paint = Image.new("1", seen.shape[::-1])
    ImageDraw.Draw(paint).rectangle((110, 140, 180, 143), fill=1)
    ImageDraw.Draw(paint).text((120, 126), "100 um", fill=1)
    paint = np.array(paint)
    plain, marked = (
        upscale_with_report(image, 2, method="hqs") for image in (seen, np.where(paint, 255, seen))
    )
    before, after = (float(r.report.bands[0].blur.split(":")[1]) for r in (plain, marked))
    assert after == pytest.approx(before, abs=0.03)
    bar = np.s_[274:294, 214:368]
    painted = np.kron(paint, np.ones((2, 2), bool))[bar]
    assert (marked.image[bar][painted] == 255).all()
    assert np.abs(marked.image - plain.image)[bar][~painted].max() < 20


def test_a_twelve_bit_ceiling_in_a_sixteen_bit_file_is_found_and_held():
    seen = degrade(data.coins()[:300] * 22.0, 2, blur=BLUR, noise=20, seed=0)
    seen = seen.round().clip(0, 4095).astype("u2")
    result = upscale_with_report(seen, 2, method="hqs", blur=BLUR)
    assert result.image.max() == 4095
    assert result.image.mean() == pytest.approx(seen.mean(), rel=2e-3)
    assert not result.report.warnings
