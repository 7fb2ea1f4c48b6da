"""The settings that most searches leave alone."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsCollapsibleGroupBox, QgsFileWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox

from ..core.limits import MAX_PEAKS
from ..core.settings import Settings
from .raster_rows import RasterCombo
from .remembered import remember
from .widgets import Row, check_box, form, fraction, narrow, tipped, whole_number

_METHODS = {
    "Auto (exact)": "auto",
    "FFT (exact)": "fft",
    "Low-pass (exact)": "lowpass",
    "TEA (exact)": "tea",
    "EGS (exact)": "egs",
    "OptA": "opta",
}
_ANGLES = {"As drawn": "", "Any angle": "0:360", "Quarter turns": "0:360:90", "-20:20": "-20:20"}
_SCALES = {"As drawn": "", "A little smaller or larger": "0.8:1.25", "0.5:2": "0.5:2"}


class _Choice(QComboBox):
    """Named values and, if it is editable, any text besides."""

    def __init__(self, choices: dict[str, Any], tip: str, is_editable: bool = False) -> None:
        super().__init__()
        self._choices = dict(choices)
        self.addItems(choices)
        if is_editable:
            self.setEditable(True)
            self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            self.setCompleter(None)
        narrow(self, tip)

    def value(self) -> Any:
        text = self.currentText().strip()
        return self._choices.get(text, text)

    def setValue(self, value: Any) -> None:
        if isinstance(value, list):  # A template set may list the values one by one.
            self._choices[", ".join(map(str, value))] = value
        names = (name for name, own in self._choices.items() if own == value)
        self.setCurrentText(next(names, str(value)))


class MoreBox(QgsCollapsibleGroupBox):
    """Its title names the settings that are not at their defaults, as it is often folded."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__("More")
        self.setObjectName("OptaMore")
        self.setCollapsed(True)
        tipped(self, "Angles, scales, the method, and where results are saved.")
        self.controls: dict[str, Any] = {}
        self._labels: dict[str, str] = {}
        layout = form(self)
        for name, label, control in _controls():
            self.controls[name], self._labels[name] = control, label or control.text()
            Row(layout, label, control)
        self.cut_from = RasterCombo("Draw examples on another raster than the one searched.")
        self.cut_from.setAllowEmptyLayer(True, "The searched raster")
        self.cut_from.setLayer(None)
        self.folder = tipped(QgsFileWidget(), "Each search is saved in a new folder in this one.")
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.lineEdit().setPlaceholderText("Temporary layers")
        Row(layout, "Cut from", self.cut_from)
        Row(layout, "Save in", self.folder)
        self._defaults = self.options()
        for name, control in {**self.controls, "folder": self.folder}.items():
            remember(name, control)
        for control in self.controls.values():
            signals = "toggled", "currentTextChanged", "valueChanged"
            signal = next(getattr(control, name) for name in signals if hasattr(control, name))
            signal.connect(self._on_change)
        self._on_change()

    def options(self) -> dict[str, Any]:
        """As `FindJob` takes them."""
        values = {
            name: control.isChecked() if isinstance(control, QCheckBox) else control.value()
            for name, control in self.controls.items()
        }
        open_ones = {name: values[name] or None for name in ("angles", "scales", "limit")}
        return {**values, **open_ones, "min_valid": values["min_valid"] / 100}

    def set_options(self, options: dict[str, Any]) -> None:
        """Takes a template set's settings. It has no method, and the rest go to their defaults."""
        values = {**self._defaults, "method": self.options()["method"], **options}
        values |= {name: values[name] or "" for name in ("angles", "scales")}
        values |= {"limit": min(values["limit"] or 0, MAX_PEAKS)}
        values |= {"min_valid": round(100 * min(max(values["min_valid"], 0), 1))}
        for name, control in self.controls.items():
            is_switch = isinstance(control, QCheckBox)
            (control.setChecked if is_switch else control.setValue)(values[name])

    def _on_change(self) -> None:
        options = self.options()
        names = [
            text.lower() for n, text in self._labels.items() if options[n] != self._defaults[n]
        ]
        listed = ", ".join(names) if len(", ".join(names)) < 24 else f"{len(names)} changed"
        self.setTitle(f"More ({listed})" if names else "More")
        self.changed.emit()


def _controls() -> list[tuple[str, str | None, Any]]:
    """Each one's field of the job, and its label."""
    angles = "Also find turned objects. Or type from:up to:step in degrees, such as 0:180:10."
    scales = "Also find other sizes. Or type first:last:count, such as 0.5:2:9."
    method = "The exact methods all give the same matches. OptA may lose those below rho_max."
    limit = "Keep only this many of the best matches of each class."
    overlap = "How much two matches may overlap, as intersection over union."
    valid = "Below 100%, windows with some nodata are scored on their valid pixels."
    whiten = "With several examples: play down what the whole raster shares."
    checks = "With several examples: drop matches whose contrast or colour is unlike theirs."
    independent = "Let one object match in several classes, not only in its best."
    min_valid = whole_number(5, 100, round(100 * Settings.min_valid), valid)
    min_valid.setSuffix("%")
    return [
        ("angles", "Angles", _Choice(_ANGLES, angles, is_editable=True)),
        ("scales", "Scales", _Choice(_SCALES, scales, is_editable=True)),
        ("method", "Method", _Choice(_METHODS, method)),
        ("limit", "Limit", whole_number(0, MAX_PEAKS, 0, limit, "All matches")),
        ("overlap", "Overlap", fraction(0, Settings.overlap, overlap)),
        ("min_valid", "Valid share", min_valid),
        ("whiten", None, check_box("Whiten merged examples", whiten, True)),
        ("checks", None, check_box("Check contrast and colour", checks, True)),
        ("independent", None, check_box("Let classes overlap", independent)),
    ]
