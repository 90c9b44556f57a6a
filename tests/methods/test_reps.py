"""The terms of reps, each against its formula, and what each adds to a picture."""

import numpy as np
import pytest
from scipy import ndimage

from pictures import camera, psnr, score
from sisr_core import degrade, upscale
from sisr_core.model.blur import Blur
from sisr_core.plugin import Grid, Operator, Problem
from sisr_core.priors import average_patches, find_matches, gather_patches
from sisr_reps.coding import Coder
from sisr_reps.edges import EdgeLevels, smooth_within_edges
from sisr_reps.learning import excerpts, learn

pytestmark = pytest.mark.filterwarnings("ignore::sisr_core.SisrWarning")
NOISY = {"scale": 3, "blur": "gaussian:0.53", "noise": 6}


def plane(height=41, width=50):
    return (camera(height + 30, width + 40)[30:, 40:] / 255).astype(np.float32)


@pytest.mark.parametrize("term", ["smoothing", "sparsity"])
def test_each_prior_helps_a_noisy_picture(term):
    truth = camera()
    assert score("reps", truth, **NOISY) > score("reps", truth, **NOISY, **{term: 0}) + 0.05


def test_the_dictionaries_help():
    truth = camera()
    assert score("reps", truth, 3) > score("reps", truth, 3, clusters=1) + 0.05


def test_it_beats_hqs_under_noise():
    assert score("reps", camera(), **NOISY) > score("hqs", camera(), **NOISY) + 0.2


# Without blur there is little to gain, but the paper's step, taken literally, would diverge.
@pytest.mark.parametrize(("blur", "gain"), [("gaussian:0.53", 1), ("none", -0.2)])
def test_the_papers_iteration_converges(blur, gain):
    truth, model = camera(72, 90), {"scale": 3, "blur": blur, "noise": 3, "align": "corner"}
    paper = score("reps", truth, **model, preset="paper", rounds=2, iterations=30)
    assert paper > score("bicubic", truth, **model) + gain


def test_shrinkage_is_soft_thresholding_about_the_nonlocal_mean():
    estimate, strength, likeness = plane(), 2e-4, 3e-3
    dictionary = learn([estimate], 8, 0.07).dictionary
    groups, distances, shape = find_matches(estimate, size=6, stride=2, radius=5, count=12)
    bases = dictionary.bases[dictionary.classify(estimate, groups[:, 0])].astype(float)
    codes = gather_patches(estimate, groups, shape) @ bases
    weights = np.exp(-distances / likeness)[..., None]
    beta = (weights * codes).sum(axis=1) / weights.sum(axis=1)
    tau = strength / np.sqrt(np.mean((codes - beta[:, None]) ** 2, axis=1))
    excess = codes[:, 0] - beta
    shrunk = beta + np.sign(excess) * np.maximum(np.abs(excess) - tau, 0)
    expected = average_patches(
        np.einsum("nij,nj->ni", bases, shrunk), groups[:, 0], shape, estimate
    )
    assert np.abs(expected - estimate).max() > 0.01

    coder = Coder(estimate, dictionary, 2, 5, 12, (0, 0), likeness)
    coder.update_means(estimate)
    coder.shrink(estimate, strength)
    np.testing.assert_allclose(estimate, expected, atol=2e-5)


def test_a_heavy_edge_term_gives_the_gradient_domain_guided_filter():
    estimate, flatness = plane(), 0.01
    levels, x = EdgeLevels.of([estimate], 0.07), estimate.astype(float)

    def mean(values, side=5):
        return ndimage.uniform_filter(values, side)

    def variance(side):
        return np.maximum(mean(x * x, side) - mean(x, side) ** 2, 0)

    chi = np.sqrt(variance(3) * variance(5))
    awareness = (chi + levels.floor) * np.mean(1 / (chi + levels.floor))
    gamma = 1 - 1 / (1 + np.exp(4 / (chi.mean() - chi.min()) * (chi - chi.mean())))
    a = (variance(5) + flatness * gamma / awareness) / (variance(5) + flatness / awareness)
    expected = mean(a) * x + mean((1 - a) * mean(x))
    assert np.abs(expected - x).max() > 0.01

    smooth_within_edges(estimate, levels, flatness, 1e6)
    np.testing.assert_allclose(estimate, expected, atol=1e-4)


def test_stripes_get_bases_that_make_them_sparse():
    y, x = np.mgrid[:60, :60]
    stripes = [np.float32(0.5 + 0.4 * np.sin(0.9 * phase)) for phase in (x + 0.4 * y, y - 0.7 * x)]
    dictionary = learn(stripes, 12, 0.07).dictionary
    positions = np.arange(20 * 60 + 10, 20 * 60 + 40, dtype=np.int32)
    for picture in stripes:
        bases = dictionary.bases[dictionary.classify(picture, positions)]
        patches = gather_patches(picture, positions, (6, 6))
        energy = np.sort(np.einsum("ni,nij->nj", patches, bases) ** 2)
        np.testing.assert_allclose(energy.sum(axis=1), (patches**2).sum(axis=1), rtol=1e-4)
        assert (energy[:, :-6].sum(axis=1) < 0.01 * 36 * patches.var(axis=1)).all()


@pytest.mark.parametrize("scale", [2, 16])
def test_the_survey_works_on_a_bounded_part_of_its_sample(scale):
    operator = Operator(Grid.of((700, 700), (700 * scale,) * 2), Blur.parse("box"))
    pieces = excerpts([Problem(np.zeros((700, 700), np.float32), operator, 0, 0.07)])
    assert 300_000 < sum(np.prod(piece.grid.fine_shape) for piece in pieces) < 700_000


def test_a_hot_pixel_leaves_the_rest_of_the_picture_alone():
    truth = camera(120, 180)
    small = degrade(truth, 2, noise=2, seed=0)
    hot = small.copy()
    hot[5, 5] = 1e5
    plain, spoiled = (upscale(y, 2, method="reps", blur="bicubic", noise=2) for y in (small, hot))
    assert spoiled.max() > 5e4
    assert psnr(truth[:, 70:], spoiled[:, 70:]) > psnr(truth[:, 70:], plain[:, 70:]) - 0.2


@pytest.mark.parametrize(
    ("scale", "told"), [(2, {}), (2.5, {"blur": "gaussian:0.5", "noise": 3})], ids=["auto", "told"]
)
def test_tiles_leave_no_seam(scale, told):
    truth = camera(100, 300)
    small = degrade(truth, scale, blur="gaussian:0.5", noise=3, seed=0)
    tiled, whole = (upscale(small, scale, method="reps", tile=tile, **told) for tile in (96, 500))
    assert psnr(truth, tiled) == pytest.approx(psnr(truth, whole), abs=0.02)
    seam = np.s_[:, round(96 * scale) - 2 : round(96 * scale) + 2]
    assert np.std((tiled - whole)[seam]) < 0.05 * np.std((whole - truth)[seam])
