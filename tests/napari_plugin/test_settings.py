import shlex

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from pictures import camera
from sisr_core.api import run_pipeline
from sisr_core.pipeline.graph import Pipeline


@pytest.fixture
def choose(widget, monkeypatch):
    """Press a button, and answer its file dialog."""

    def press(button, path):
        for dialog in "getOpenFileName", "getSaveFileName":
            monkeypatch.setattr(f"qtpy.QtWidgets.QFileDialog.{dialog}", lambda *_: (str(path), ""))
        button.click()

    return press


def test_a_strangers_method_gets_its_form(widget):
    widget.settings.method.setCurrentText("probe")
    editors = widget.settings.parameters.editors
    assert list(editors) == ["preset", "lift", "mood", "twice"]
    assert "Added to &lt;every&gt; pixel (from 0 to 1)" in editors["lift"].toolTip()
    assert widget.settings.pipeline() == Pipeline.standard(2, method="probe")
    editors["preset"].setCurrentText("bright")
    editors["twice"].setCurrentText("on")
    assert editors["lift"].placeholderText() == "0.25"
    params = {"preset": "bright", "twice": True}
    assert widget.settings.pipeline() == Pipeline.standard(2, method="probe", params=params)


def test_a_loaded_pipeline_keeps_what_the_form_does_not_show(
    viewer, widget, run, choose, told, tmp_path, qapp
):
    def pipeline(**params):
        psf = np.outer([1, 2, 1], [1, 2, 1])
        usual = Pipeline.standard(2.125, method="probe", blur=psf, dtype="float32", params=params)
        return usual.with_stage("fill", after="fill")

    pipeline(lift=0.5, twice=True).save(tmp_path / "first.toml")
    choose(widget.load_button, tmp_path / "first.toml")
    assert widget.settings.pipeline().to_dict() == pipeline(lift=0.5, twice=True).to_dict()
    assert "fill2" in widget.settings.extras.text()

    widget.settings.parameters.editors["lift"].clear()
    widget.copy_button.click()
    assert "save it" in told.pop()
    choose(widget.save_button, tmp_path / "second.toml")
    assert Pipeline.load(tmp_path / "second.toml").to_dict() == pipeline(twice=True).to_dict()
    widget.copy_button.click()
    assert shlex.split(qapp.clipboard().text())[-2:] == ["--pipeline", f"{tmp_path}/second.toml"]

    viewer.add_image(camera(32, 32))
    expected = run_pipeline(pipeline(twice=True), camera(32, 32)).image
    assert_array_equal(run()[0].data, expected, strict=True)


def test_a_bad_pipeline_file_changes_nothing(widget, choose, told, tmp_path):
    (tmp_path / "bad.toml").write_text("format = ")
    choose(widget.load_button, tmp_path / "bad.toml")
    assert "bad.toml: not valid TOML" in told[0]
    assert widget.settings.pipeline() == Pipeline.standard(2, method="hqs")


def test_the_copied_command_gives_the_same_pixels(viewer, widget, run, sisr, tmp_path, qapp):
    path = tmp_path / "it's $HOME; a b.tif"
    tifffile.imwrite(path, camera(40, 40).astype(np.uint16))
    viewer.open(path, plugin="sisr")
    widget.scale.setValue(3)
    widget.settings.model["blur"].setCurrentText("mtf:0.3")
    widget.settings.model["noise"].setCurrentText("2")
    widget.settings.nodata_field.setText(str(camera()[20, 20]))
    widget.settings.parameters.editors["iterations"].setText("2")
    widget.settings.parameters.editors["denoise"].setCurrentText("off")
    widget.copy_button.click()
    program, *arguments = shlex.split(qapp.clipboard().text())
    assert (program, arguments[1]) == ("sisr", str(path))
    sisr(*arguments)
    assert_array_equal(run()[0].data, tifffile.imread(arguments[2]))
