import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pictures import camera
from sisr_core import Node, Pipeline, degrade, run_pipeline, upscale
from sisr_core.errors import ParameterError, PipelineError

OPTIONS = {"method": "hqs", "blur": "gaussian:0.4", "noise": 1.5, "params": {"iterations": 3}}
FORMAT_1 = """\
format = 1
output = "restore"

[stages]
fill = { stage = "fill", inputs = { image = "input" } }
color = { stage = "color", inputs = { image = "fill" }, mode = "auto" }
solve = { stage = "solve", inputs = { image = "color", survey = "survey" } }
chroma = { stage = "chroma", inputs = { image = "color", survey = "survey" } }
merge = { stage = "merge", inputs = { image = "solve", chroma = "chroma", survey = "survey" } }
restore = { stage = "restore", inputs = { image = "merge", source = "input" } }

[stages.survey]  # café
stage = "survey"
inputs = { image = "color" }
scale = 2.5
method = "hqs"
blur = "gaussian:0.4"
noise = 1.5
align = "center"
params = { iterations = 3 }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_of_format_1_loads_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "p.toml").write_text(FORMAT_1, encoding, newline=newline)
    assert (
        Pipeline.load(tmp_path / "p.toml").to_dict() == Pipeline.standard(2.5, **OPTIONS).to_dict()
    )


@pytest.mark.parametrize("blur", ["mtf:0.3", np.eye(3) + 0.1])
def test_a_saved_pipeline_gives_the_pixels_of_upscale(tmp_path, blur):
    options, image = {**OPTIONS, "blur": blur, "dtype": np.float32}, camera(30, 30)
    Pipeline.standard(2, **options).save(tmp_path / "p.toml")
    result = run_pipeline(Pipeline.load(tmp_path / "p.toml"), image).image
    np.testing.assert_array_equal(result, upscale(image, 2, **options))


def test_stages_compose_in_any_order():
    chained = Pipeline.standard(2, **OPTIONS).with_stage(
        "degrade", after="fill", scale=2, blur="box"
    )
    expected = upscale(degrade(camera(), 2, blur="box"), 2, **OPTIONS)
    np.testing.assert_allclose(run_pipeline(chained, camera(), tile=50).image, expected, atol=0.3)


def test_another_method_drops_the_parameters_of_the_first():
    changed = Pipeline.standard(2, **OPTIONS).with_options(method="bicubic")
    assert changed.to_dict()["stages"]["survey"]["params"] == {}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('{ image = "input" }', '{ image = "merge" }', "cycle: .*merge"),
        ('stage = "fill"', 'stage = "fil"', "stages.fill: unknown stage 'fil'"),
        ("iterations = 3", "iterations = -3", "iterations = -3"),
        ("scale = 2.5", "", "'scale' is required"),
        ("noise = 1.5", "noice = 1.5", "unknown parameter 'noice'"),
        ('{ image = "fill" }', '{ image = "nowhere" }', "unknown node 'nowhere'"),
        ('{ image = "fill" }', "{ }", "needs the inputs image"),
        ('chroma = "chroma"', 'chroma = "survey"', "needs an image"),
        ("format = 1", "format = 2", "later release"),
        ("format = 1", "", "not a sisr pipeline"),
        ("format = 1", "format == 1", "line 1"),
        ('output = "restore"', 'output = "survey"', "output"),
    ],
)
def test_a_fault_is_refused_by_name(tmp_path, old, new, cause):
    (tmp_path / "p.toml").write_text(FORMAT_1.replace(old, new), "utf-8")
    with pytest.raises(PipelineError, match=f"p.toml: .*{cause}"):
        Pipeline.load(tmp_path / "p.toml")


def test_under_auto_a_parameter_must_suit_some_method():
    Pipeline.standard(2, params={"epsilon": 0.1})
    with pytest.raises(ParameterError, match="unknown parameter 'epsilom'"):
        Pipeline.standard(2, params={"epsilom": 0.1})


def test_a_name_cannot_be_used_twice():
    with pytest.raises(PipelineError, match="'a' is taken"):
        Pipeline([Node.of("a", "fill", {"image": "input"})] * 2)


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3)
    ),
    max_leaves=5,
)


@given(st.data(), VALUES)
def test_any_value_anywhere_is_a_pipeline_or_a_clear_error(data, value):
    content = table = Pipeline.standard(2, **OPTIONS, dtype="uint8").to_dict()
    while True:
        key = data.draw(st.sampled_from(sorted(table)))
        if not (isinstance(table[key], dict) and table[key] and data.draw(st.integers(0, 4))):
            break
        table = table[key]
    table[key] = value
    with contextlib.suppress(ParameterError):
        pipeline = Pipeline.from_dict(content)
        assert Pipeline.from_dict(pipeline.to_dict()).to_toml() == pipeline.to_toml()


@given(st.integers(0, len(FORMAT_1)), st.binary(max_size=6))
def test_any_damage_to_a_file_is_a_pipeline_or_a_clear_error(tmp_path_factory, at, junk):
    path, text = tmp_path_factory.getbasetemp() / "damaged.toml", FORMAT_1.encode()
    path.write_bytes(text[:at] + junk + text[at + 3 :])
    with contextlib.suppress(PipelineError):
        assert Pipeline.load(path).nodes
