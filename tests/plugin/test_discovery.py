from importlib.metadata import EntryPoint, entry_points

import pytest

from sisr_core.errors import ParameterError
from sisr_core.plugin.discovery import discover

PLUGIN = """
from sisr_core.plugin import Method, hookimpl

class Mine(Method):
    name = {name!r}
    def solve(self, problem):
        return problem.interpolated()

@hookimpl
def sisr_methods():
    return {offer}
"""
MODULES = {
    "a_broken": "import no_such_library",
    "b_exits": "raise SystemExit(3)",
    "c_twin": PLUGIN.format(name="hqs", offer="[Mine]"),
    "d_raises": PLUGIN.format(name="x", offer="1 / 0"),
    "e_wrong": PLUGIN.format(name="x", offer="[print]"),
    "f_good": PLUGIN.format(name="mine", offer="[Mine]"),
}


def test_bad_plugins_are_reported_and_stop_nothing(tmp_path, monkeypatch):
    for name, text in MODULES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    found = discover(
        [*(EntryPoint(name, name, "sisr") for name in MODULES), *entry_points(group="sisr")]
    )
    assert found.method("mine").__module__ == "f_good"
    assert found.method("hqs").__module__ == "sisr_hqs"
    causes = [
        "no_such_library",
        "SystemExit",
        "'hqs' is already taken by sisr:hqs",
        "ZeroDivision",
        "print",
    ]
    for name, cause, problem in zip(MODULES, causes, found.problems, strict=False):
        assert name in problem
        assert cause in problem
    assert len(found.problems) == len(causes)
    with pytest.raises(ParameterError, match="failed to load"):
        found.method("x")
