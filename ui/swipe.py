"""A map tool that lays one layer over the map, left of the pointer."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapRendererParallelJob, QgsMapSettings, QgsProject
from qgis.gui import QgsMapCanvasItem
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen
from qgis.PyQt.QtWidgets import QAbstractButton

from .map_tools import Tool, discard


class SwipeTool(Tool):
    def __init__(self, canvas: Any, button: QAbstractButton) -> None:
        super().__init__(canvas, button)
        self.layer_id = ""
        self._curtain: Any = None
        self._job: Any = None
        self.setCursor(Qt.CursorShape.SplitHCursor)

    def activate(self) -> None:
        super().activate()
        if self._curtain is None:
            self._curtain = _Curtain(self.canvas())
            self.canvas().mapCanvasRefreshed.connect(self._render)
            self._render()

    def deactivate(self) -> None:
        if self._curtain is not None:
            self.canvas().mapCanvasRefreshed.disconnect(self._render)
            self._stop()
            discard(self._curtain)
            self._curtain = None
        super().deactivate()

    def canvasMoveEvent(self, event: Any) -> None:
        self._curtain.edge_px = event.pixelPoint().x()
        self._curtain.update()

    def _render(self) -> None:
        self._stop()
        layer = QgsProject.instance().mapLayer(self.layer_id)
        settings = QgsMapSettings(self.canvas().mapSettings())
        settings.setLayers([layer] if layer else [])
        settings.setBackgroundColor(QColor(0, 0, 0, 0))
        self._job = QgsMapRendererParallelJob(settings)
        self._job.finished.connect(self._show)
        self._job.start()

    def _show(self) -> None:
        self._curtain.image, self._curtain.extent = (
            self._job.renderedImage(),
            self.canvas().extent(),
        )
        self._curtain.updatePosition()

    def _stop(self) -> None:
        if self._job is not None:
            self._job.finished.disconnect(self._show)
            self._job.cancel()
            self._job = None


class _Curtain(QgsMapCanvasItem):
    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self.image, self.extent, self.edge_px = QImage(), canvas.extent(), canvas.width() // 2

    def boundingRect(self) -> QRectF:
        return QRectF(self._canvas.viewport().rect())

    def updatePosition(self) -> None:
        self.prepareGeometryChange()
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        height = self._canvas.height()
        if self.extent == self._canvas.extent():  # Or the map has moved, and the image is stale.
            painter.setClipRect(0, 0, self.edge_px, height)
            painter.drawImage(0, 0, self.image)
            painter.setClipping(False)
        painter.setPen(QPen(QColor("white"), 2))
        painter.drawLine(self.edge_px, 0, self.edge_px, height)
