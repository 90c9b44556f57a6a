"""Small inputs and labels that the widgets share."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QLabel

from sisr_core.pipeline.stages.fields import MAX_SCALE

_HELP = {
    "scale": f"The factor: above 1, up to {MAX_SCALE}",
    "blur": "The sensor's blur: auto, bicubic, box, none, gaussian:SIGMA in input pixels, "
    "or mtf:RESPONSE at Nyquist",
    "noise": "auto, or the noise's standard deviation in the image's units",
    "color": "luma solves brightness alone, bands every channel; auto is luma for photographs",
    "align": "center: the result covers the same area; corner: as after x[::s, ::s]",
}


def plain_label(text: str = "") -> Any:
    """A label that never takes a file's or a plugin's text for HTML."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def paragraph(text: str = "") -> Any:
    label = plain_label(text)
    label.setWordWrap(True)
    # Otherwise a long path would widen the whole dock.
    label.setMinimumWidth(1)
    return label


def tooltip(text: str) -> str:
    """Tooltips have no plain mode, and wrap only as HTML."""
    return f"<p>{html.escape(text)}</p>"


def new_form(parent: Any = None) -> Any:
    form = QFormLayout(parent)
    form.setContentsMargins(0, 0, 0, 0)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return form


def add_row(form: Any, title: str, field: Any, help_: str = "") -> Any:
    label = plain_label(title)
    for widget in (label, field) if help_ else ():
        widget.setToolTip(tooltip(help_))
    form.addRow(label, field)
    return field


def choice(items: Iterable[str] = (), *, editable: bool = False) -> Any:
    box = QComboBox()
    box.addItems(list(items))
    box.setEditable(editable)
    box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def add_scale(form: Any) -> Any:
    box = QDoubleSpinBox(minimum=1.01, maximum=MAX_SCALE, value=2, singleStep=0.5, suffix=" ×")
    box.setKeyboardTracking(False)
    return add_row(form, "Scale", box, _HELP["scale"])


def add_model(form: Any) -> dict[str, Any]:
    """The rows that describe the sensor, by the names of their options."""
    blurs = ("auto", "bicubic", "box", "none", "gaussian:0.4", "mtf:0.3")
    rows = {
        "blur": ("Blur", choice(blurs, editable=True)),
        "noise": ("Noise", choice(("auto", "0"), editable=True)),
        "color": ("Colour", choice(("auto", "luma", "bands"))),
        "align": ("Align", choice(("center", "corner"))),
    }
    return {name: add_row(form, *row, _HELP[name]) for name, row in rows.items()}
