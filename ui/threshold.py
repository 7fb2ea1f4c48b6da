"""The threshold: the user's own, or the one that several examples propose."""

from __future__ import annotations

from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtWidgets import QFormLayout, QSlider

from ..core.settings import DEFAULT_THRESHOLD
from .remembered import recalled, store
from .widgets import Row, check_box, fraction, tipped

TIP = "The least score of a match; 1 is a perfect copy. Lower finds more, and more that are wrong."


class ThresholdRows(QObject):
    """Merged examples score lower than one alone, so a value for them is not kept for the other."""

    def __init__(self, layout: QFormLayout) -> None:
        super().__init__(layout)
        self._plain = recalled("threshold", DEFAULT_THRESHOLD)
        self._proposal: float | None = None
        self._is_merged = self._is_showing = False
        self.slider = tipped(QSlider(Qt.Orientation.Horizontal), TIP)
        self.slider.setRange(0, 100)
        self.spin = fraction(0, DEFAULT_THRESHOLD, TIP)
        self.spin.setShowClearButton(False)
        self.proposed = check_box(
            "Proposed by the examples", "Take each class's threshold from its examples' own scores."
        )
        Row(layout, "Threshold", self.slider, self.spin)
        self._proposed_row = Row(layout, None, None, self.proposed)
        self.slider.valueChanged.connect(self._on_slider)
        self.spin.valueChanged.connect(self._on_value)
        self.proposed.toggled.connect(lambda: self.show_proposal(self._proposal))
        self.reset(False)

    def value(self, is_merged: bool) -> float | None:
        """The job's threshold; None has the examples propose one."""
        if not is_merged:
            return self._plain
        return self.spin.value() if self._is_merged and not self.proposed.isChecked() else None

    def suit(self, is_merged: bool) -> None:
        if is_merged != self._is_merged:
            self.reset(is_merged)

    def reset(self, is_merged: bool) -> None:
        """Says that the template has changed, and whether it is made of several examples."""
        self._is_merged, self._proposal = is_merged, None
        self.proposed.setChecked(is_merged)
        self._proposed_row.show(is_merged)
        if not is_merged:
            self._show(self._plain)

    def set_value(self, value: float) -> None:
        self.spin.setValue(value)
        self._on_value(self.spin.value())

    def show_proposal(self, value: float | None) -> None:
        self._proposal = value
        if value is not None and self.proposed.isChecked():
            self._show(value)

    def _show(self, value: float) -> None:
        self._is_showing = True
        self.spin.setValue(value)
        self.slider.setValue(round(100 * value))
        self._is_showing = False

    def _on_slider(self, percent: int) -> None:
        if not self._is_showing:
            self.spin.setValue(percent / 100)

    def _on_value(self, value: float) -> None:
        if self._is_showing:
            return
        self.proposed.setChecked(False)
        self._show(value)
        if not self._is_merged:
            self._plain = value
            store("threshold", value)
