"""What holds with no window."""

import subprocess
import sys
from importlib.resources import files

from napari_sisr.options import powershell_word


def test_the_manifest_is_valid():
    manifest = files("napari_sisr") / "napari.yaml"
    validate = "from npe2.cli import main; main()"
    command = [sys.executable, "-c", validate, "validate", str(manifest)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Manifest for 'sisr' valid" in done.stdout


def test_the_library_imports_no_gui():
    script = """
import sys, numpy, sisr_core, napari_sisr
sisr_core.upscale(numpy.eye(24), 2, method="hqs")
print([name for name in sys.modules if name.split(".")[0] in
       ("napari", "qtpy", "PyQt5", "PyQt6", "PySide6", "magicgui", "superqt")])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_powershell_words_are_quoted():
    words = ["--scale", r"C:\a $b.tif", "it's", "it\u2019s"]
    quoted = ["--scale", r"'C:\a $b.tif'", "'it''s'", "'it\u2019\u2019s'"]
    assert list(map(powershell_word, words)) == quoted
