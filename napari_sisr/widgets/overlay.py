"""Layers that a widget shows for a while, and replaces."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from napari_sisr.scene import LayerData
from napari_sisr.widgets.panel import TRANSIENT

_CHANGING = ("scale", "translate", "contrast_limits", "colormap", "gamma", "blending", "visible")


class Overlay:
    """Shows layers on top of the others, and leaves the user's selection alone."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._kinds: list[tuple[Any, ...]] = []
        self.layers: list[Any] = []

    def show(self, layers: Sequence[LayerData]) -> None:
        stack = self._viewer.layers
        kinds = [_kind(*layer[:2]) for layer in layers]
        if kinds == self._kinds and list(stack)[-len(kinds) :] == self.layers:
            # Adding a layer builds all its controls anew, which is slow and flickers.
            for layer, (data, state, _) in zip(self.layers, layers, strict=True):
                layer.data = data
                for key in state.keys() & _CHANGING:
                    setattr(layer, key, state[key])
            return
        self.clear()
        selected = list(stack.selection)
        self._kinds = kinds
        for data, state, _ in layers:
            self.layers.append(self._viewer.add_image(data, **state, metadata={TRANSIENT: True}))
        stack.selection = selected

    def clear(self) -> None:
        layers, self.layers, self._kinds = self.layers, [], []
        for layer in layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)


def _kind(data: Any, state: dict[str, Any]) -> tuple[Any, ...]:
    """What must be the same for a layer to be updated in place."""
    fixed = (repr(state[key]) for key in ("name", "rgb", "rotate", "shear", "units"))
    return data.ndim, data.dtype, state["affine"].tobytes(), *fixed
