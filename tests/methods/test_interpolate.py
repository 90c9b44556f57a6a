import numpy as np
import pytest
from PIL import Image

from pictures import camera
from sisr_core import upscale


@pytest.mark.parametrize("method", ["bicubic", "lanczos"])
@pytest.mark.parametrize("scale", [2, 2.5])
def test_it_agrees_with_pillow(method, scale):
    image = camera(40, 48).astype(np.float32)
    result = upscale(image, scale, method=method)
    expected = Image.fromarray(image).resize(result.shape[::-1], Image.Resampling[method.upper()])
    np.testing.assert_allclose(result[8:-8, 8:-8], np.asarray(expected)[8:-8, 8:-8], atol=1e-3)


@pytest.mark.parametrize("dtype", [np.uint64, np.float64, np.bool_])
def test_nearest_gives_every_value_back_exactly(dtype):
    image = np.random.default_rng(0).integers(0, 2**63, (5, 7)).astype(dtype)
    np.testing.assert_array_equal(
        upscale(image, 3, method="nearest"), image.repeat(3, 0).repeat(3, 1)
    )


def test_nearest_keeps_the_colours_of_a_photograph():
    image = np.random.default_rng(0).integers(0, 256, (9, 7, 3), np.uint8)
    result = upscale(image, 2, method="nearest", channel_axis=-1)
    np.testing.assert_array_equal(result, image.repeat(2, 0).repeat(2, 1))
