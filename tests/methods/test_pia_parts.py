"""The contourlets, regions, surfaces and curves that pia is made of."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import BSpline
from skimage import feature

from pictures import camera
from sisr_pia.contourlet import decompose, reconstruct
from sisr_pia.curves import Curves
from sisr_pia.denoising import denoised
from sisr_pia.regions import canny_edges, divide, learn_thresholds
from sisr_pia.surfaces import Net
from sisr_pia.tracing import trace


def random_plane(shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def disc(radius=20):
    y, x = np.mgrid[-32:32, -32:32]
    return np.clip(radius + 0.5 - np.hypot(y, x), 0, 1).astype(np.float32)


@pytest.mark.parametrize("levels", [1, 3])
@pytest.mark.parametrize("shape", [(40, 53), (1, 1), (2, 30)])
def test_contourlets_reconstruct_perfectly(shape, levels):
    plane = random_plane(shape)
    np.testing.assert_allclose(reconstruct(decompose(plane, levels)), plane, atol=5e-6)


def test_contourlets_are_shift_invariant():
    plane = np.pad(random_plane((16, 16)), 32)
    still, moved = decompose(plane, 2), decompose(np.roll(plane, (1, -3), (0, 1)), 2)
    assert np.shape(still.levels) == (2, 4, *plane.shape)
    for before, after in zip(still, moved, strict=True):
        np.testing.assert_allclose(after, np.roll(before, (1, -3), (-2, -1)), atol=1e-6)


@pytest.mark.parametrize(("level", "frequency"), [(0, 2.6), (1, 1.2)])
def test_each_direction_has_a_band_of_its_own(level, frequency):
    y, x = np.mgrid[:96, :96]
    chosen = set()
    for angle in np.radians([22.5, 67.5, 112.5, 157.5]):
        wave = np.cos(frequency * (y * np.sin(angle) + x * np.cos(angle))).astype(np.float32)
        energy = np.square(decompose(wave, 2).levels)[..., 24:-24, 24:-24].sum(axis=(2, 3))
        assert energy[level].max() > 0.8 * energy.sum()
        chosen.add(energy[level].argmax())
    assert len(chosen) == 4


def test_denoising_removes_noise_and_keeps_the_edge():
    noisy = disc() + np.random.default_rng(0).normal(0, 0.05, (64, 64)).astype(np.float32)
    assert np.std(denoised(noisy, 0.05) - disc()) < 0.6 * 0.05


def test_thresholds_are_one_and_two_deviations_above_the_mean():
    plane = random_plane((60, 60))
    bands, found = np.array(decompose(plane).levels[0]), learn_thresholds([plane])
    for k, limits in enumerate((found.texture, found.edge), 1):
        np.testing.assert_allclose(limits, bands.mean((1, 2)) + k * bands.std((1, 2)), rtol=1e-4)


def test_a_hot_pixel_does_not_hide_the_edges():
    plane = (camera() / 255).astype(np.float32)
    hot = plane.copy()
    hot[5, 5] = 1e4
    usual, spoilt = (divide(plane, learn_thresholds([p]), canny=False) for p in (plane, hot))
    assert spoilt.edge.sum() > 0.8 * usual.edge.sum()


def test_canny_agrees_with_scikit_image():
    plane = (camera() / 255).astype(np.float32)
    ours = canny_edges(plane, 0.04) > 0.5
    theirs = feature.canny(plane, 1, 8 * 0.016, 8 * 0.04, mode="reflect")  # Its gain is 8.
    assert ours[theirs].mean() > 0.8
    assert ndimage.binary_dilation(theirs)[2:-2, 2:-2][ours[2:-2, 2:-2]].mean() > 0.95


def test_hysteresis_follows_a_weak_edge_only_so_far():
    plane = np.zeros((20, 80), np.float32)
    plane[10:] = np.linspace(1, 0.5, 80)
    slope = ndimage.gaussian_gradient_magnitude(plane, 1.2)[10, 20]
    found = canny_edges(plane, slope)[9:11].max(axis=0)
    assert found[0] > 0.9
    assert found[22] > 0.5  # Below the upper threshold, but near a pixel above it.
    assert found[60:].max() == 0  # Above the lower threshold, but far from any.


def test_the_limit_of_an_evenly_weighted_surface_is_the_cubic_spline():
    points, places = random_plane((20, 20)), np.arange(3, 16, 0.4)
    surface = Net(points, np.ones_like(points)).iterated(120).surface(places, places)
    lattice = np.meshgrid(places, places, indexing="ij")
    np.testing.assert_allclose(
        surface, ndimage.map_coordinates(points, lattice, mode="mirror"), atol=1e-4
    )


@pytest.mark.parametrize("doubled", [False, True])
def test_rational_surfaces_close_in_on_the_pixels(doubled):
    points, places = random_plane((20, 20)), np.arange(2.0, 18)
    net = Net(points, 0.5 + random_plane((20, 20), 1))
    net = net.doubled() if doubled else net
    misses = [
        np.abs(net.iterated(n).surface(places, places) - points[2:18, 2:18]).max()
        for n in (0, 3, 40)
    ]
    assert misses[0] > misses[1] > misses[2]
    assert misses[2] < 0.01


def test_curves_are_nurbs():
    data, weights = random_plane((5, 3, 1)), 0.3 + random_plane((5, 1), 1)
    knots = np.array([0, 1, 2.4, 3.4, 5.6], np.float32)
    curves = Curves(data, weights, knots[:, None], 0, constrained=False)
    extended, ends = np.pad(knots, 3, "reflect", reflect_type="odd"), [0, 0, 1, 2, 3, 4, 4]
    for place in (0, 0.3, 1.75, 2, 3.5):
        t = np.interp(place, np.arange(5), knots)
        top, bottom = (
            BSpline(extended, control[ends], 3)(t) for control in (data * weights[:, None], weights)
        )
        np.testing.assert_allclose(curves.at(place), top / bottom, atol=1e-5)


def test_curves_reach_their_data_and_the_constraint_curbs_their_swing():
    step = np.array([0, 0, 0, 1, 1], np.float32).reshape(5, 1, 1)
    knots, swings = np.array([[0], [1], [2.4], [3.4], [4.4]], np.float32), []
    for constrained in (False, True):
        curves = Curves(step, np.ones_like(knots), knots, 40, constrained=constrained)
        np.testing.assert_allclose([curves.at(k) for k in range(5)], step, atol=1e-4)
        swings.append(-min(curves.at(place).item() for place in np.linspace(1, 2, 11)))
    assert swings[1] < 0.6 * swings[0]


@pytest.mark.parametrize(("subpixel", "tolerance"), [(True, 0.15), (False, 1.2)])
def test_chains_follow_a_circle(subpixel, tolerance):
    chains = trace(disc(), canny_edges(disc(), 0.1), subpixel=subpixel)
    radii = np.linalg.norm(np.array(chains.seeds) - 32 + chains.offsets, axis=1)
    assert radii.shape[1] > 100
    assert np.abs(radii - radii[2]).max() < tolerance
    assert np.linalg.norm(chains.offsets[0] - chains.offsets[-1], axis=0).min() >= 4
    assert np.array_equal(chains.offsets, np.rint(chains.offsets)) != subpixel
