import numpy as np
import pytest
from scipy import fft, ndimage, stats
from skimage import data

from pictures import camera, psnr, score
from sisr_core import degrade, upscale
from sisr_selfsim import fallback, filtering, grouping, prior, searching, texture

pytestmark = pytest.mark.filterwarnings("ignore::sisr_core.SisrWarning")


def selfsim(image, scale, **options):
    return upscale(image, scale, method="selfsim", **{"blur": "bicubic", "noise": 0, **options})


def test_the_kernel_is_the_gaussian_estimate_of_each_patch():
    random = np.random.default_rng(0)
    plane, shrunk = random.random((4, 64), np.float32), random.random((4, 48), np.float32)
    starts = np.arange(0, 64, 4, dtype=np.int32)
    groups = filtering.GroupFilter(plane, starts[None], shrunk, starts[None], variance=0.05)
    change = np.zeros_like(plane)
    groups.add_changes(plane, filtering.Strengths(0.05, 1, blend=0, guided=0, overshoot=1), change)
    change /= groups.weights

    members, examples, found = (
        np.reshape(np.hsplit(part, part.shape[1] // 4), (-1, 16))
        for part in (plane, shrunk, change)
    )
    mean = members.mean(0) + filtering._PULL * (examples.mean(0) - members.mean(0))
    centred = np.vstack([members, examples]) - mean
    covariance = centred.T @ centred / len(centred) * filtering._TAPER
    estimate = mean + centred[:16] @ np.linalg.solve(covariance + 0.05 * np.eye(16), covariance)
    np.testing.assert_allclose(members + found, estimate, atol=2e-3)


@pytest.mark.parametrize(("shape", "radius"), [((30, 41), 3), ((30, 41), 7), ((9, 70), 47)])
def test_the_search_finds_the_nearest_of_its_candidates(shape, radius):
    plane, other = np.random.default_rng(0).random((2, *shape), np.float32)
    starts = np.arange(plane.size, dtype=np.int32).reshape(shape)[:-3, :-3]
    references, centers = starts.ravel()[::7].copy(), starts.ravel()[::-7].copy()
    found = searching.nearest(plane, references, other, centers, radius)

    def compared(image, position):
        top, left = divmod(position, shape[1])
        square = np.pad(image, 1, "edge")[top : top + 6, left : left + 6]
        return square[tuple(np.transpose(searching._COMPARED))]

    for reference, center, chosen in zip(references[::5], centers[::5], found[::5], strict=True):
        places = divmod(center, shape[1]) + searching._candidates(radius)
        inside = places[((places >= 0) & (places < starts.shape)).all(axis=1)] @ (shape[1], 1)
        distance = {
            p: np.sum((compared(plane, reference) - compared(other, p)) ** 2) for p in inside
        }
        least = sorted(distance.values())[:16]
        least += [distance[center]] * (16 - len(least))
        np.testing.assert_allclose([distance[p] for p in chosen], least, rtol=4e-3)


def test_flat_areas_lead_no_groups_and_lose_next_to_nothing(monkeypatch):
    counts, truth = [], data.camera()[:144, 100:292].astype(float)

    def counted(plane, groups, *others):
        counts.append(len(groups))
        return filtering.GroupFilter(plane, groups, *others)

    monkeypatch.setattr(grouping, "GroupFilter", counted)
    sparing = score("selfsim", truth, 3)
    monkeypatch.setattr(grouping, "_FLAT", 0)
    assert sparing > score("selfsim", truth, 3) - 0.05
    assert counts[0] < counts[-1] / 2


def test_the_groups_and_each_preset_earn_their_time(monkeypatch):
    truth = data.astronaut()[280:424, 20:164, 1].astype(float)
    fast, default, best = (
        score("selfsim", truth, 3, **params)
        for params in ({"preset": "fast"}, {}, {"preset": "best"})
    )
    monkeypatch.setattr(prior.Prior, "step", lambda *_: None)
    assert max(score("selfsim", truth, 3), score("hqs", truth, 3)) + 0.1 < fast < default < best


def test_examples_from_the_shrunk_copy_help(monkeypatch):
    truth = camera()
    with_examples = score("selfsim", truth, 3)
    monkeypatch.setattr(grouping, "_ZOOMS", (1.0, 1.0, 1.0))
    assert with_examples > score("selfsim", truth, 3) + 0.05


@pytest.mark.parametrize("scale", [1.2, 6, 16])
def test_it_beats_bicubic_at_far_scales(scale):
    truth = camera(192, 192) if scale > 2 else camera(96, 96)
    assert score("selfsim", truth, scale) > score("bicubic", truth, scale) + 0.3


def test_noise_does_not_become_structure(monkeypatch):
    def structure():
        noisy = np.random.default_rng(0).normal(100, 5, (40, 40))
        result = selfsim(noisy, 3, blur="gaussian:0.35", noise=5)
        return np.std(result - ndimage.gaussian_filter(result, 3))

    guarded = structure()
    monkeypatch.setattr(fallback, "plain_where_doubtful", lambda estimate, problem: estimate)
    assert guarded < min(0.8 * structure(), 0.5)


def test_noise_that_is_stronger_than_stated_grows_no_worms(monkeypatch):
    seen = np.random.default_rng(0).normal(0, 1.7, (80, 80))
    seen[:, :10] += 200

    def direction(**options):
        return texture._slopes(upscale(seen, 4, dtype="f4", **options)[:, 80:])[0].mean()

    options = {"method": "selfsim", "blur": 0.4, "noise": 1}
    guarded = direction(**options)
    monkeypatch.setattr(fallback, "_LOUDEST", 0.1)
    assert guarded < direction(method="bicubic") < direction(**options)


def test_a_smooth_picture_gets_no_steps():
    y, x = np.mgrid[:160, :160]
    truth = 255 * np.exp(-(((y - 80) / 30) ** 2) - ((x - 80) / 60) ** 2)
    error = selfsim(degrade(truth, 4), 4) - truth
    assert np.abs(error[8:-8, 8:-8]).max() < 0.3


@pytest.mark.parametrize("height", [1e2, 1e5])
def test_an_outlier_spoils_only_its_neighbourhood(height):
    small = degrade(camera(160, 200), 2)
    hot = small.copy()
    hot[5, 5] = 255 * height
    result = selfsim(hot, 2)
    assert hot.max() / 2 < result.max() < 8 * hot.max()
    assert psnr(camera(160, 200)[80:, 100:], result[80:, 100:]) > (
        psnr(camera(160, 200)[80:, 100:], selfsim(small, 2)[80:, 100:]) - 0.3
    )


@pytest.mark.parametrize(
    "params", [{"iterations": 1, "stride": 1, "radius": 3}, {"stride": 6, "radius": 47}]
)
def test_the_ends_of_the_ranges_work(params):
    truth = camera(60, 72)
    assert score("selfsim", truth, **params) > score("bicubic", truth) + 0.5


@pytest.mark.parametrize(
    ("scale", "model"),
    [(2, {"blur": "gaussian:0.45", "noise": 2}), (2.5, {}), (5, {"blur": "bicubic", "noise": 0})],
)
def test_tiles_score_as_the_whole_does(scale, model):
    # One flipped match moves a short seam by 0.05 dB, so the seam is long.
    truth = np.vstack([camera(250, 250), camera(250, 250).T, camera(250, 250)[::-1, ::-1]])
    small = degrade(truth, scale, seed=0, **{"blur": "gaussian:0.45", "noise": 2, **model})
    tile = round(120 / scale)
    whole, tiled = (upscale(small, scale, method="selfsim", tile=n, **model) for n in (999, tile))
    assert psnr(truth, tiled) == pytest.approx(psnr(truth, whole), abs=0.02)
    seam = np.s_[:, 112:128]
    assert psnr(truth[seam], tiled[seam]) == pytest.approx(psnr(truth[seam], whole[seam]), abs=0.05)


def test_a_huge_outlier_leaves_the_result_finite():
    hot = degrade(camera(60, 72), 2)
    hot[5, 5] = 1e30
    assert 5e29 < selfsim(hot, 2).max() < 8e30


def test_random_texture_without_a_blur_is_not_joined_into_strokes(monkeypatch):
    seen = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(192, 192)), 1.2)[::4, ::4]

    def beyond_the_input(result):
        """The share of the power at frequencies that the input cannot show."""
        power = fft.dctn(result) ** 2
        return 1 - power[:64, :64].sum() / power.sum()

    options = {"method": "selfsim:fast", "blur": "gaussian:0.28", "noise": 0}
    guarded = upscale(seen, 4, **options)
    monkeypatch.setattr("sisr_selfsim.texture.guard_strength", lambda samples: 0)
    assert beyond_the_input(guarded) < 0.5 * beyond_the_input(upscale(seen, 4, **options))


def test_random_blobs_are_not_cut_into_facets(monkeypatch):
    truth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(192, 192)), 3)
    seen = degrade(truth, 4, blur="gaussian:0.5")

    def creases():
        """The excess kurtosis of the result's curvature. The truth has none."""
        result = upscale(seen, 4, method="selfsim", blur="gaussian:0.5", noise=0)
        return stats.kurtosis(ndimage.laplace(result)[8:-8, 8:-8], axis=None)

    guarded = creases()
    monkeypatch.setattr("sisr_selfsim.texture.guard_strength", lambda samples: None)
    assert guarded < 0.5 * creases()


@pytest.mark.parametrize("scene", ["edges", "noise"])
def test_edges_and_plain_noise_are_not_taken_for_blobs(scene, monkeypatch):
    seen = camera(64, 64) * (scene == "edges") + np.random.default_rng(0).normal(0, 5, (64, 64))
    options = {"method": "selfsim:fast", "blur": "gaussian:0.5", "noise": 5}
    guarded = upscale(seen, 4, **options)
    monkeypatch.setattr("sisr_selfsim.texture.guard_strength", lambda samples: None)
    np.testing.assert_array_equal(guarded, upscale(seen, 4, **options))
