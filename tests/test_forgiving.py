"""Input as people give it, and remedies that work."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

from pictures import camera
from sisr_core import Pipeline, SisrWarning, degrade, upscale, upscale_with_report

RGB = data.astronaut()[:24, :32]
FAST = {"method": "bicubic"}


@pytest.mark.parametrize("shape", [(24, 32, 3), (24, 32, 4), (2, 24, 32, 3)])
def test_a_short_last_axis_is_colour_and_says_so(shape):
    image = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    with pytest.warns(SisrWarning, match="channel_axis=-1") as caught:
        result = upscale(image, 2, **FAST)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(result, upscale(image, 2, channel_axis=-1, **FAST))
    assert "colours" in upscale_with_report(image, 2, **FAST).report.notices[0]
    with pytest.warns(SisrWarning, match="channel_axis"):
        assert degrade(image, 2).shape[-3:] == (12, 16, shape[-1])


@pytest.mark.filterwarnings("error")
def test_a_stack_stays_a_stack():
    assert upscale(np.zeros((24, 32, 3)), 2, channel_axis=None, **FAST).shape == (24, 64, 6)
    for shape in (3, 32, 3), (24, 32, 20), (32, 3):
        assert upscale(np.zeros(shape), 2, **FAST).shape[-1] == 2 * shape[-1]


@pytest.mark.parametrize("bands", [1, 2, 6])
def test_another_short_last_axis_stays_a_width_and_says_so(bands):
    with pytest.warns(SisrWarning, match="stack of narrow frames.*channel_axis=-1"):
        assert upscale(np.zeros((24, 32, bands)), 2, **FAST).shape == (24, 64, 2 * bands)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("mode", "seen"),
    [(mode, "RGB") for mode in ("RGB", "P", "CMYK", "YCbCr", "HSV")]
    + [(mode, mode) for mode in ("RGBA", "L", "LA", "F")],
)
def test_a_pillow_image_is_read_as_its_picture(mode, seen):
    picture = Image.fromarray(RGB).convert(mode)
    result = upscale(picture, 2, method="nearest", color="bands")
    np.testing.assert_array_equal(result[::2, ::2], np.asarray(picture.convert(seen)))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ({"scale": "2x"}, {"scale": 2}),
        ({"scale": "X2.5"}, {"scale": 2.5}),
        ({"method": "HQS"}, {"method": "hqs"}),
        ({"method": "selfsim:Fast"}, {"method": "selfsim", "params": {"preset": "fast"}}),
        ({"method": "Richardson_Lucy"}, {"method": "richardson-lucy"}),
        ({"align": "Centre"}, {"align": "center"}),
        ({"blur": "0.4"}, {"blur": "gaussian:0.4"}),
        ({"dtype": "Float32"}, {"dtype": "float32"}),
        ({"dtype": "Byte"}, {"dtype": "uint8"}),
        ({"dtype": "UInt16"}, {"dtype": "uint16"}),
        ({"align": "Corner"}, {"align": "corner"}),
    ],
)
def test_other_spellings_mean_the_same(written, meant):
    assert Pipeline.standard(**{"scale": 3, **written}) == Pipeline.standard(
        **{"scale": 3, **meant}
    )


def test_progress_true_draws_a_bar(capsys):
    upscale(camera(), 2, tile=40, progress=True, **FAST)
    drawn = capsys.readouterr().err
    assert drawn.startswith("\rsolving [ ")
    assert "####] 100%" in drawn.split("\r")[-1]
    assert drawn.count("\n") == 1


@pytest.fixture
def images(sisr):
    Path("in").mkdir()
    for name in "a", "b", "[c]":
        tifffile.imwrite(f"in/{name}.tif", camera(32, 32).astype(np.uint16))


def test_the_command_takes_them_too(sisr, images):
    sisr("upscale", "in/a.tif", "-o", "o.tif", "-s", "2x", "-m", "Bicubic", "--dtype", "Float32")
    result = tifffile.imread("o.tif")
    assert (result.shape, result.dtype) == ((64, 64), np.float32)
    said = sisr("upscale", "in/a.tif", "o.npy", "-s", 2, "-m", "nearest", "--dtype", "u8").stderr
    assert said.count("warning: dtype 'u8' means uint64") == 1


@pytest.mark.parametrize(
    ("pattern", "made"), [("in/?.tif", "a b"), ("**/a.*", "a"), ("in/[c].tif", "[c]")]
)
def test_a_pattern_is_expanded_unless_a_file_has_that_name(sisr, images, pattern, made):
    sisr("upscale", pattern, "out/", "-s", 2, "-m", "nearest")
    assert sorted(path.stem for path in Path("out").iterdir()) == made.split()
    assert "no file matches" in sisr("upscale", "*.png", "out/", "-s", 2, code=1).stderr


def test_the_other_commands_take_them_too(sisr, images):
    sisr("degrade", "in/a.*", "-o", "small.tif", "-s", "2x")
    assert tifffile.imread("small.tif").shape == (16, 16)
    assert "an input and an output" in sisr("degrade", "in/a.tif", "-s", 2, code=2).stderr
    assert "small.tif" in sisr("info", "*.tif").stdout
    assert "matches 3 files" in sisr("compare", "in/a.tif", "in/*", code=2).stderr
    assert sisr("methods", "HQS:paper").stdout == sisr("methods", "hqs").stdout
    scores = sisr("bench", "in/a.*", "--protocol", "science", "-s", "2x", "-m", "HQS:Paper").stdout
    assert "hqs:paper" in scores


def test_the_remedies_for_a_residual_work(sisr, images):
    command = "upscale", "in/a.tif", "o.tif", "-s", 2, "-m", "bicubic", "--dtype", "uint8"
    assert "write it as .tif" in sisr(*command, "--residual", "r.png", code=1).stderr
    sisr(*command, "--residual", "r.tif")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("", "--nodata 0"),
        ("--dtype uint8", "--dtype uint8 --stretch"),
        ("", "--cog"),
        ("--blur wide.npy", "--blur narrow.npy"),
        ("--extension npy", "--extension npy --align corner"),
    ],
)
def test_a_resumed_batch_skips_only_what_the_same_settings_made(sisr, images, first, second):
    squares = (np.mgrid[-16:17, -16:17] ** 2).sum(axis=0)
    np.save("wide.npy", np.exp(-squares / 60))
    np.save("narrow.npy", np.exp(-squares / 50))
    command = "upscale", "in/a.tif", "out/", "-s", 2, "-m", "bicubic"
    sisr(*command, *first.split())
    assert "already done" in sisr(*command, *first.split(), "--resume").stderr
    assert "exists" in sisr(*command, *second.split(), "--resume", code=1).stderr
