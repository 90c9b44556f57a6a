import numpy as np
import pytest
from scipy import ndimage

from sisr_core import degrade
from sisr_core.model.blur import Blur
from sisr_core.model.grid import Grid, Window
from sisr_core.model.operator import Operator, data_step_reach, padded_grid

SLANTED = np.eye(5) + 0.1 * np.random.default_rng(0).random((5, 5))
BLURS = ["bicubic", "box", "none", "gaussian:0.1", "gaussian:0.4", "gaussian:2", "mtf:0.3"]
BLURS += [
    "gaussian:0.2,1.1",
    pytest.param(SLANTED, id="slanted"),
    pytest.param(np.outer([1, 2, 3, 1], [1, 4, 1]), id="psf"),
]
SIZES = [((9, 11), (27, 33)), ((10, 7), (25, 18)), ((1, 1), (2, 2)), ((12, 12), (13, 13))]
SIZES += [((8, 9), (8, 9))]


@pytest.fixture(params=["center", "corner"])
def align(request):
    return request.param


@pytest.fixture(params=BLURS)
def operators(request, align):
    return [Operator(Grid.of(*size, align), Blur.parse(request.param)) for size in SIZES]


def test_adjoint(operators):
    random = np.random.default_rng(1)
    for operator in operators:
        x, y = random.random(operator.grid.fine_shape), random.random(operator.grid.coarse_shape)
        assert np.vdot(operator.forward(x), y) == pytest.approx(np.vdot(x, operator.adjoint(y)))


def test_a_constant_stays_constant(operators):
    for operator in operators:
        np.testing.assert_allclose(operator.forward(np.full(operator.grid.fine_shape, 3.0)), 3)


@pytest.mark.parametrize("mu", [1e-4, 1e-2, 1])
@pytest.mark.parametrize("blur", BLURS)
def test_the_data_step_is_the_minimiser(blur, align, mu):
    operator = Operator(Grid.of((10, 7), (25, 18), align), Blur.parse(blur))
    matrix = np.stack([operator.adjoint(unit.reshape(10, 7)).ravel() for unit in np.eye(70)])
    random = np.random.default_rng(2)
    z, y = random.random((25, 18), np.float32), random.random((10, 7), np.float32)
    gram = matrix @ matrix.T
    system = gram + mu * np.median(gram.sum(axis=1)) * np.eye(70)
    exact = matrix.T @ np.linalg.solve(system, y.ravel() - matrix @ z.ravel())
    before = z.copy()
    move = (operator.data_step(z, y, mu) - z).ravel()
    assert np.linalg.norm(move - exact) < 0.02 * np.linalg.norm(exact)
    rough = (operator.data_step(z, y, mu, rough=True) - z).ravel()
    assert np.linalg.norm(rough - exact) < min(0.02 + 2 * mu, 0.1) * np.linalg.norm(exact)
    np.testing.assert_array_equal(z, before)


@pytest.mark.parametrize("blur", ["none", "gaussian:0.2", "gaussian:0.2,0.8", SLANTED])
def test_a_smooth_step_fits_the_data_without_dots(blur, align):
    operator = Operator(Grid.of((12, 12), (60, 60), align), Blur.parse(blur))
    start, flat = np.zeros((60, 60), np.float32), np.ones((12, 12), np.float32)
    moved = operator.data_step(start, flat, 1e-4, smooth=True)
    np.testing.assert_allclose(operator.forward(moved), flat, atol=2e-3)
    assert moved[10:-10, 10:-10].std() < 0.05 < operator.data_step(start, flat, 1e-4).std()


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("blur", ["0.5,2", "2,0.1", "0.4,0.7", "0.3,3", "3"])
def test_the_firmest_step_stays_exact_when_the_axes_differ(blur, align, smooth):
    operator = Operator(Grid.of((48, 48), (144, 144), align), Blur.parse(f"gaussian:{blur}"))
    truth = ndimage.gaussian_filter(np.random.default_rng(4).normal(size=(144, 144)), 4)
    observed = operator.forward(truth)
    moved = operator.data_step(np.zeros((144, 144), np.float32), observed, 1e-4, smooth=smooth)
    assert (operator.forward(moved) - observed).std() < 0.01 * observed.std()
    assert moved.std() < 2 * truth.std()


@pytest.mark.parametrize("blur", BLURS)
def test_a_window_sees_what_the_scene_sees(blur, align):
    blur, coarse, fine, window = Blur.parse(blur), (60, 50), (150, 126), Window(21, 17, 33, 30)
    scene = np.random.default_rng(3).random(fine)
    grid = padded_grid(coarse, fine, align, window, blur)
    part = Operator(grid, blur).forward(scene[grid.fine_window.slices])
    whole = Operator(Grid.of(coarse, fine, align), blur).forward(scene)
    np.testing.assert_allclose(part[window.within(grid.coarse_window)], whole[window.slices])


@pytest.mark.parametrize("blur", ["bicubic", "box", "none", "gaussian:0.1", "gaussian:0.5"])
def test_a_ramp_is_sampled_at_the_pixel_centres(blur, align):
    small = degrade(np.tile(np.arange(100.0), (5, 1)), 2.5, blur=blur, align=align)
    centres = 2.5 * np.arange(40) + (0.75 if align == "center" else 0)
    np.testing.assert_allclose(small[0, 4:-4], centres[4:-4], atol=0.051)


def test_degrading_agrees_with_plain_formulas():
    image = np.random.default_rng(4).random((30, 36))
    np.testing.assert_allclose(degrade(image, 3, blur="none", align="corner"), image[::3, ::3])
    np.testing.assert_allclose(
        degrade(image, 3, blur="box"), image.reshape(10, 3, 12, 3).mean((1, 3))
    )
    smooth = ndimage.gaussian_filter(image, 1.5)[1::3, 1::3]
    np.testing.assert_allclose(degrade(image, 3, blur="gaussian:0.5"), smooth)
    oval = ndimage.gaussian_filter(image, (1.5, 3))[1::3, 1::3]
    np.testing.assert_allclose(degrade(image, 3, blur="gaussian:0.5,1"), oval)
    convolved = ndimage.convolve(image, SLANTED / SLANTED.sum())[::3, ::3]
    np.testing.assert_allclose(degrade(image, 3, blur=SLANTED, align="corner"), convolved)


def test_a_plane_of_the_wrong_shape_is_refused():
    operator = Operator(Grid.of((4, 4), (8, 8)), Blur("box"))
    with pytest.raises(ValueError, match="expected a plane of shape"):
        operator.forward(np.zeros((8, 7)))


def test_a_data_step_reaches_as_far_as_its_wider_axis():
    wide, tall, narrow = (
        data_step_reach(Blur.parse(f"gaussian:{widths}"), 2, 1e-3)
        for widths in ("0.3,1.2", "1.2,0.3", "0.3")
    )
    assert wide == tall > 2 * narrow
