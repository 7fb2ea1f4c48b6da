"""The plugin's name and files, and whether its Python has what it needs."""

from __future__ import annotations

import importlib.util
from pathlib import Path

from qgis.PyQt.QtGui import QIcon

NAME = "OptA Template Matching"
ROOT = Path(__file__).resolve().parent.parent


def icon(name: str = "opta") -> QIcon:
    return QIcon(str(ROOT / "resources" / f"{name}.svg"))


def missing_library_advice() -> str | None:
    """What to tell the user if SciPy is not there; None if it is."""
    if importlib.util.find_spec("scipy") is not None:
        return None
    return (
        f"{NAME} needs SciPy, which this QGIS lacks. Add the package python3-scipy with the "
        "OSGeo4W installer or your system's package manager, then restart QGIS."
    )
