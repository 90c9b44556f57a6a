"""Make images/napari.png from the plugin's sample data.

Without a display: xvfb-run -a -s "-screen 0 1400x900x24" python docs/make_napari_screenshot.py
"""

from pathlib import Path

import napari
from qtpy.QtTest import QTest


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1280, 720)
    viewer.open_sample("sisr", "camera")
    dock, _ = viewer.window.add_plugin_dock_widget("sisr", "Super-resolution")
    widget = dock.inner_widget()
    widget.settings.method.setCurrentText("hqs")
    widget.settings_fold.expand(animate=False)
    QTest.qWait(500)
    camera = viewer.scene.camera
    camera.center, camera.zoom = (85, 125), 6
    widget.preview_box.setChecked(True)
    while widget.preview.busy:
        QTest.qWait(100)
    # Leave the input in sight on the left, for comparison.
    (preview,) = widget.preview.overlay.layers
    half = preview.data.shape[1] // 2
    preview.translate = preview.data_to_world((0, half))
    preview.data = preview.data[:, half:]
    QTest.qWait(500)
    viewer.screenshot(Path(__file__).parent / "images/napari.png", canvas_only=False, flash=False)
    viewer.close()


if __name__ == "__main__":
    main()
