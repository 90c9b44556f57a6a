"""What both widgets are: a layer, a scale, a button, and work that can be cancelled."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_sisr.messages import cause, show_error
from napari_sisr.widgets.background import Background
from napari_sisr.widgets.fields import add_row, add_scale, choice, new_form, paragraph
from sisr_core.errors import ParameterError, SisrError

TRANSIENT = "sisr_transient"
"""Marks the layers of a preview or a comparison, which are not offered as inputs."""


class Panel(QScrollArea):  # type: ignore[misc]
    """The rows at the top of a widget. ``begin`` starts `work` on a layer, for the main button."""

    def __init__(self, viewer: Any, verb: str, begin: Callable[[Any], None]) -> None:
        super().__init__()
        # napari hands plugins a proxy, through which no layer is identical to itself.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self._begin = begin
        self._offered: list[Any] = []
        self._working_on: Any = None
        self.work = Background(self)

        self.setWidget(QWidget())
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(300)
        self.column, form, self.buttons = QVBoxLayout(self.widget()), new_form(), QHBoxLayout()
        self.column.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.layer_box = add_row(form, "Layer", choice(), "With the other channels of its image")
        self.scale = add_scale(form)
        self.start_button, self.cancel_button = QPushButton(verb), QPushButton("Cancel")
        self.bar, self.status = QProgressBar(), paragraph()
        for button in self.start_button, self.cancel_button:
            self.buttons.addWidget(button, 1)
        self.column.addLayout(form)
        self.column.addLayout(self.buttons)
        self.column.addWidget(self.bar)
        self.column.addWidget(self.status)

        self.start_button.clicked.connect(self._start)
        self.cancel_button.clicked.connect(lambda: self._stop("Cancelled"))
        self.work.busy_changed.connect(self._show_busy)
        self.work.progressed.connect(self._show_progress)
        self.work.failed.connect(self.fail)
        events = self.viewer.layers.events
        for event in events.inserted, events.removed, events.reordered:
            event.connect(self._list_layers)
        self._list_layers()

    @property
    def layer(self) -> Any:
        """The chosen layer, or None."""
        return self._offered[self.layer_box.currentIndex()] if self._offered else None

    def add_fold(self, title: str, content: Any) -> Any:
        fold = QCollapsible(title, collapsedIcon="▶")
        fold.layout().setContentsMargins(0, 0, 0, 0)
        fold.addWidget(content)
        self.column.addWidget(fold)
        return fold

    def fail(self, error: BaseException) -> None:
        self.status.setText(cause(error))
        show_error(error)

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn an expected failure into a notification."""
        try:
            yield
        except SisrError as error:
            self.fail(error)

    def closeEvent(self, event: Any) -> None:
        self.work.cancel()
        super().closeEvent(event)

    def _start(self) -> None:
        with self.reporting():
            if self.layer is None:
                raise ParameterError("there is no image layer; open one, or File > Open Sample")
            self._begin(self.layer)
            self._working_on = self.layer
            self.status.setText("")

    def _stop(self, why: str) -> None:
        self.work.cancel()
        self.status.setText(why)

    def _show_busy(self, busy: bool) -> None:
        self.start_button.setVisible(not busy)
        self.cancel_button.setVisible(busy)
        self.bar.setVisible(busy)
        if not busy:
            self._working_on = None

    def _show_progress(self, phase: str, share: float) -> None:
        self.bar.setRange(0, 0 if share < 0 else 100)
        self.bar.setValue(round(100 * max(share, 0)))
        self.status.setText(f"{phase.capitalize()}…")

    def _list_layers(self, *_: object) -> None:
        layers, before = self.viewer.layers, self.layer
        if self._working_on is not None and self._working_on not in layers:
            self._stop(f"Cancelled: {self._working_on.name} was removed")
        self._offered = [
            one for one in layers if isinstance(one, Image) and TRANSIENT not in one.metadata
        ]
        wanted = (one for one in (before, layers.selection.active) if one in self._offered)
        chosen = next(wanted, self._offered[0] if self._offered else None)
        self.layer_box.blockSignals(True)
        self.layer_box.clear()
        for one in self._offered:
            self.layer_box.addItem(one.name)
            one.events.name.connect(self._list_layers)
            if one is chosen:
                self.layer_box.setCurrentIndex(self.layer_box.count() - 1)
        self.layer_box.blockSignals(False)
        self._show_busy(self.work.busy)
        if chosen is not before:
            self.layer_box.currentIndexChanged.emit(self.layer_box.currentIndex())
