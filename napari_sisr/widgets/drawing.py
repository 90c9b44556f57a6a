"""Keeping the window alive while napari reads, and so solves, a lazy result."""

from __future__ import annotations

import atexit
from collections.abc import Iterable
from typing import Any

from napari.settings import get_settings

_needing: set[int] = set()


def draw_in_background(viewer: Any, layers: Iterable[Any]) -> None:
    """Turn on napari's asynchronous rendering until these layers are gone.

    It is a preference that napari stores, so one that the user had off is put back.
    """
    preferences = get_settings().experimental
    if preferences.async_ and not _needing:
        return
    _needing.update(map(id, layers))
    preferences.async_ = True
    viewer.layers.events.removed.connect(_removed)


def _removed(event: Any) -> None:
    if _needing == {id(event.value)}:
        _put_back()
    _needing.discard(id(event.value))


@atexit.register
def _put_back() -> None:
    if _needing:
        _needing.clear()
        get_settings().experimental.async_ = False
