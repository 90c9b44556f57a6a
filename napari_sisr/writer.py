"""Saving layers through the core, with their coordinates, gaps and provenance."""

from __future__ import annotations

from collections.abc import Sequence

from napari_sisr.messages import show_findings
from napari_sisr.placement import calibrated
from napari_sisr.scene import LayerData, link_of
from sisr_core import io
from sisr_core.errors import WriteError


def write_layers(path: str, layers: Sequence[LayerData]) -> list[str]:
    """Write the image that the layers show, with all its channels.

    napari's dialog has already asked before replacing a file.
    """
    scene, *others = (link_of(data, state).scene for data, state, _ in layers)
    if any(other is not scene for other in others):
        raise WriteError(
            f"cannot write {path}: the layers belong to different images; select those of one"
        )
    metadata, losses = calibrated(scene, layers[0][1])
    dropped = io.check_target(path, scene.layout, metadata, overwrite=True, sources=scene.inputs)
    io.write_image(path, scene.source, metadata, overwrite=True)
    whole = f"{path} holds all {scene.layout.channels} channels of the image"
    show_findings([whole] * (len(layers) < len(scene.views)), [*scene.losses, *losses, *dropped])
    return [path]
