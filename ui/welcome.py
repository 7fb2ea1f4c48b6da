"""What the panel shows while the project has no raster."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ..geo.sample import Sample, write_sample
from ..plugin.resources import icon
from ..plugin.tasks import Errands
from .messages import Messages
from .widgets import Note, em, row, tipped


class Welcome(QWidget):
    def __init__(self, canvas: Any, messages: Messages) -> None:
        super().__init__()
        self._canvas = canvas
        self.errands = Errands(self)
        words = Note(
            "Draw a box round one object in a raster, and get every look-alike as a point.\n\n"
            "Add a raster to the project, or try it on a synthetic aerial scene."
        )
        words.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.button = tipped(
            QPushButton(icon(), "Open the sample scene"), "Add a made-up farm with trees to count."
        )
        layout = QVBoxLayout(self)
        layout.setSpacing(em(self, 1))
        layout.addStretch(1)
        layout.addWidget(words)
        layout.addWidget(row(None, self.button, None))
        layout.addStretch(2)
        self.button.clicked.connect(self._draw_sample)
        self.errands.failed.connect(messages.warn)
        self.errands.failed.connect(lambda: self.button.setEnabled(True))

    def _draw_sample(self) -> None:
        # In the profile, so that a project that uses it can be opened again.
        folder = Path(QgsApplication.qgisSettingsDirPath(), "opta", "sample")
        self.button.setEnabled(False)
        self.errands.run(lambda _progress: write_sample(folder), self._add)

    def _add(self, sample: Sample) -> None:
        self.button.setEnabled(True)
        layer = QgsRasterLayer(str(sample.scene), "Synthetic farm")
        QgsProject.instance().addMapLayer(layer)
        self._canvas.setExtent(
            self._canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
        )
        self._canvas.refresh()
