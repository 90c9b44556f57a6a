import numpy as np
import pytest
from scipy.ndimage import uniform_filter

from sisr_core.priors import guided_filter


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 9), (2, 2), (9, 1), (17, 40), (5, 16), (3, 32), (4, 49)]
)
def test_it_is_the_filter_of_the_definition(shape):
    plane = np.random.default_rng(0).random(shape, np.float32)
    mean = uniform_filter(plane, 3)
    variance = uniform_filter(plane**2, 3) - mean**2
    slope = variance / (variance + 0.05)
    expected = uniform_filter(slope, 3) * plane + uniform_filter((1 - slope) * mean, 3)
    np.testing.assert_allclose(guided_filter(plane, 0.05), expected, atol=1e-5)
