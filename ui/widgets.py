"""Small widgets, made the same way everywhere. Users' names in them stay text."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

from qgis.core import QgsApplication
from qgis.gui import QgsDoubleSpinBox, QgsScrollArea, QgsSpinBox
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QColor, QIcon, QPalette
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QSizePolicy,
    QToolButton,
    QWidget,
)

_NAMED, _BARE = Qt.ToolButtonStyle.ToolButtonTextBesideIcon, Qt.ToolButtonStyle.ToolButtonIconOnly


def theme_icon(name: str) -> QIcon:
    return QgsApplication.getThemeIcon(f"/{name}.svg")


def as_tooltip(text: str) -> str:
    return "<p>" + html.escape(text).replace("\n", "<br>") + "</p>"


def tipped(widget: Any, tip: str) -> Any:
    widget.setToolTip(as_tooltip(tip))
    return widget


def em(widget: QWidget, count: float) -> int:
    """A length in lines of text, which follows the font and the screen's scaling."""
    return round(widget.fontMetrics().height() * count)


def tool_button(icon: QIcon, name: str, tip: str, shows_name: bool = False) -> QToolButton:
    button = QToolButton()
    button.setIcon(icon)
    button.setText(name)
    button.setAutoRaise(True)
    button.setIconSize(QSize(em(button, 1.25), em(button, 1.25)))
    button.setToolTip(f"<b>{name}</b>{as_tooltip(tip)}")
    if shows_name:
        button.setToolButtonStyle(_NAMED)
    return button


def check_box(text: str, tip: str, is_checked: bool = False) -> QCheckBox:
    box = tipped(QCheckBox(text), tip)
    box.setChecked(is_checked)
    return box


def narrow(combo: QComboBox, tip: str) -> Any:
    """A combo box that long names cannot widen."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(6)
    combo.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return tipped(combo, tip)


def whole_number(least: int, most: int, default: int, tip: str, least_text: str = "") -> QgsSpinBox:
    spin = QgsSpinBox()
    spin.setSpecialValueText(least_text)
    return _spin(spin, least, most, default, tip)


def fraction(least: float, default: float, tip: str) -> QgsDoubleSpinBox:
    spin = QgsDoubleSpinBox()
    spin.setSingleStep(0.01)
    return _spin(spin, least, 1, default, tip)


def row(*widgets: QWidget | None) -> QWidget:
    """Side by side; None is a gap that stretches."""
    holder = QWidget()
    _line_up(holder, widgets)
    return holder


def form(parent: QWidget) -> QFormLayout:
    layout = QFormLayout(parent)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    layout.setVerticalSpacing(0)  # Hidden rows would keep theirs; `Row` has margins instead.
    layout.setContentsMargins(*[em(parent, 0.35)] * 4)
    return layout


class Row:
    """A row of a form that can be hidden whole. Without a label, it spans both columns."""

    def __init__(self, layout: QFormLayout, label: str | None, *widgets: QWidget | None) -> None:
        field = row(*widgets)
        field.layout().setContentsMargins(0, *[em(field, 0.12), 0, em(field, 0.12)])
        self._parts = [field] if label is None else [QLabel(label), field]
        layout.addRow(*self._parts)

    def show(self, is_shown: bool) -> None:
        for part in self._parts:
            part.setVisible(is_shown)


class Note(QLabel):
    """Plain, wrapped text that takes no room while there is none."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setMinimumWidth(1)  # Or one long name would widen the dock.
        self.setText(text)
        if not text:
            self.hide()

    def say(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))


class ButtonRow(QWidget):
    """A `row` of tool buttons, which drop their names where the dock is too narrow for them."""

    def __init__(self, *buttons: QToolButton | None) -> None:
        super().__init__()
        _line_up(self, buttons)
        self._full_width = self.sizeHint().width()
        self._named = [b for b in buttons if b and b.toolButtonStyle() == _NAMED]
        for button in self._named:
            button.setMinimumWidth(button.sizeHint().height())

    def resizeEvent(self, _event: Any) -> None:
        for button in self._named:
            button.setToolButtonStyle(_NAMED if self.width() >= self._full_width else _BARE)


class Drawing(QLabel):
    """A widget that paints itself. Of a label, unlike a bare widget, themes set the palette."""

    def colour(self, role: QPalette.ColorRole, alpha: float = 1) -> QColor:
        colour = self.palette().color(role)
        colour.setAlphaF(alpha * colour.alphaF())
        return colour


class Scrolling(QgsScrollArea):
    """Scrolls a page up and down, and keeps the wheel from changing the controls on the way."""

    def __init__(self, page: QWidget) -> None:
        super().__init__()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)

    def minimumSizeHint(self) -> QSize:
        bar = self.verticalScrollBar().sizeHint()
        return QSize(self.widget().minimumSizeHint().width() + bar.width(), em(self, 6))

    def sizeHint(self) -> QSize:
        return QSize(em(self, 19), em(self, 28))


def _line_up(holder: QWidget, widgets: Sequence[QWidget | None]) -> None:
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(em(holder, 0.2))
    for widget in widgets:
        layout.addStretch() if widget is None else layout.addWidget(widget)


def _spin(spin: Any, least: float, most: float, default: float, tip: str) -> Any:
    spin.setRange(least, most)
    spin.setValue(default)
    spin.setClearValue(default)
    spin.setKeyboardTracking(False)
    return tipped(spin, tip)
