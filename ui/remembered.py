"""Controls whose values last from one start of QGIS to the next."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsSettings
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox

_VERSION = 1


def recalled(key: str, default: Any) -> Any:
    try:
        return QgsSettings().value(f"opta/{key}", default, type(default))
    except TypeError:  # The settings file was edited by hand.
        return default


def store(key: str, value: Any) -> None:
    QgsSettings().setValue("opta/version", _VERSION)
    QgsSettings().setValue(f"opta/{key}", value)


def remember(key: str, control: Any) -> None:
    """Gives a control its stored value, and stores each change."""
    if isinstance(control, QCheckBox):
        read, write, changed = control.isChecked, control.setChecked, control.toggled
    elif isinstance(control, QComboBox):
        read, write, changed = control.value, control.setValue, control.currentTextChanged
    elif isinstance(control, QgsFileWidget):
        read, write, changed = control.filePath, control.setFilePath, control.fileChanged
    else:
        read, write, changed = control.value, control.setValue, control.valueChanged
    write(recalled(key, read()))
    changed.connect(lambda: store(key, read()))
