"""Pictures that were enlarged by nearest neighbour before they came."""

import numpy as np
import pytest

from pictures import camera, psnr
from sisr_core import degrade, upscale, upscale_with_report


def repeated(picture, side):
    return picture.repeat(side, 0).repeat(side, 1)


def said(image, **options):
    return " ".join(upscale_with_report(image, 2, method="hqs", **options).report.notices)


@pytest.mark.parametrize("method", ["hqs", "selfsim"])
def test_the_steps_are_not_sharpened_and_the_remedy_gains_more(method):
    truth = camera(240, 240)
    seen = repeated(degrade(truth, 4, blur="gaussian:0.4", noise=1, seed=0), 2)
    result = upscale_with_report(seen, 2, method=method)
    plain = psnr(truth, upscale(seen, 2, method="bicubic"))
    sharpened = psnr(truth, upscale(seen, 2, method=method, blur="gaussian:0.3", noise=1))
    assert psnr(truth, result.image) > max(plain - 0.3, sharpened + 0.2)
    assert not result.report.warnings
    (notice,) = result.report.notices
    assert "sisr degrade IN OUT --scale 2 --blur box" in notice
    assert psnr(truth, upscale(degrade(seen, 2, blur="box"), 4, method=method)) > plain + 1


@pytest.mark.parametrize("side", [2, 3, 6])
def test_squares_are_found_wherever_they_start_and_around_gaps(side):
    seen = repeated(camera(60, 60), side)[1:, side - 1 :]
    seen[20:45, 31:50] = np.nan
    assert f"repeat in squares of {side}," in said(seen)


def test_a_chart_a_mosaic_and_a_plain_picture_are_left_alone():
    chequers = np.indices((30, 30)).sum(axis=0) % 2 * 100.0
    mosaic = np.random.default_rng(0).normal(size=(30, 30))
    for image in repeated(chequers, 4), repeated(mosaic, 4), camera(), camera().repeat(2, 0):
        assert "repeat" not in said(image, classes="none")
