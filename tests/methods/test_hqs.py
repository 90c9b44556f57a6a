import numpy as np
from scipy.ndimage import gaussian_filter

from pictures import camera, score


def test_the_guided_filter_adds_to_the_data_step():
    assert score("hqs", camera(), 3) > score("hqs", camera(), 3, epsilon=1e-12) + 0.4


def test_the_defaults_are_no_worse_than_the_paper():
    assert score("hqs", camera(), 3) > score("hqs", camera(), 3, preset="paper")


def test_the_prior_does_no_harm_to_an_oversampled_picture():
    smooth = gaussian_filter(camera(), 1.5) + np.random.default_rng(0).normal(0, 0.3, (120, 144))
    assert score("hqs", smooth) > score("bicubic", smooth) + 1
    assert score("hqs", smooth) > score("hqs", smooth, epsilon=1e-3, decay=1) + 1
