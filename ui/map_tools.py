"""Map tools that draw a box or an outline, or take a click."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractButton

EXAMPLE_COLOUR, AREA_COLOUR = "#00e5ff", "#ffffff"
_LEFT, _RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
# A hand that moves less than this has clicked, not dragged.
_SLIP_PX = 3


def rubber_band(canvas: Any, colour: str) -> QgsRubberBand:
    band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PolygonGeometry)
    band.setStrokeColor(QColor(colour))
    band.setSecondaryStrokeColor(QColor(0, 0, 0, 150))
    band.setFillColor(QColor(0, 0, 0, 0))
    band.setWidth(2)
    return band


def discard(item: Any) -> None:
    """Takes an item off its canvas for good."""
    if item is not None and not sip.isdeleted(item):
        sip.delete(item)


class Tool(QgsMapTool):
    """Its button takes it up, and puts it down in favour of the tool that QGIS had before."""

    def __init__(self, canvas: Any, button: QAbstractButton) -> None:
        super().__init__(canvas)
        self._before: Any = None
        self.setCursor(QgsApplication.getThemeCursor(QgsApplication.Cursor.CapturePoint))
        button.setCheckable(True)
        button.clicked.connect(lambda is_on: self.take_up() if is_on else self.put_down())
        self.setButton(button)

    def take_up(self) -> None:
        current = self.canvas().mapTool()
        if current is not self:
            self._before = current._before if isinstance(current, Tool) else current
            self.canvas().setMapTool(self)

    def put_down(self) -> None:
        if self.canvas().mapTool() is self:
            self.canvas().unsetMapTool(self)
            if self._before is not None and not sip.isdeleted(self._before):
                self.canvas().setMapTool(self._before)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.put_down()


class ClickTool(Tool):
    clicked = pyqtSignal(QgsPointXY, bool)  # The place, and whether by the left button.

    def canvasReleaseEvent(self, event: Any) -> None:
        if event.button() in (_LEFT, _RIGHT):
            self.clicked.emit(event.mapPoint(), event.button() == _LEFT)


class _PolygonTool(Tool):
    """`drawn` gives a polygon in the canvas's CRS. A change of tool abandons a half one."""

    drawn = pyqtSignal(QgsGeometry)

    def __init__(self, canvas: Any, button: QAbstractButton, colour: str = EXAMPLE_COLOUR) -> None:
        super().__init__(canvas, button)
        self._colour = colour
        self._points: list[QgsPointXY] = []
        self._band: QgsRubberBand | None = None

    def deactivate(self) -> None:
        self._reset()
        super().deactivate()

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape and self._points:
            self._reset()
        else:
            super().keyPressEvent(event)

    def _preview(self, ring: list[QgsPointXY]) -> None:
        if self._band is None:
            self._band = rubber_band(self.canvas(), self._colour)
        self._band.setToGeometry(QgsGeometry.fromPolygonXY([ring]), None)

    def _finish(self, ring: list[QgsPointXY]) -> None:
        self._reset()
        if len(ring) >= 3:
            self.drawn.emit(QgsGeometry.fromPolygonXY([ring]))

    def _reset(self) -> None:
        discard(self._band)
        self._points, self._band = [], None


class BoxTool(_PolygonTool):
    """Drag from corner to corner. The box is upright on the screen, also on a turned map."""

    def canvasPressEvent(self, event: Any) -> None:
        self._reset()
        if event.button() == _LEFT:
            self._points = [event.mapPoint()]

    def canvasMoveEvent(self, event: Any) -> None:
        if self._points and (ring := self._ring(event.pixelPoint())):
            self._preview(ring)

    def canvasReleaseEvent(self, event: Any) -> None:
        if self._points and event.button() == _LEFT:
            self._finish(self._ring(event.pixelPoint()))

    def _ring(self, end: QPoint) -> list[QgsPointXY]:
        start = self.toCanvasCoordinates(self._points[0])
        if min(abs(end.x() - start.x()), abs(end.y() - start.y())) < _SLIP_PX:
            return []
        corners = start, QPoint(end.x(), start.y()), end, QPoint(start.x(), end.y())
        return [self.toMapCoordinates(corner) for corner in corners]


class OutlineTool(_PolygonTool):
    """Click each corner and right-click to finish, as in digitising; or drag round freehand."""

    _is_freehand = False

    def canvasPressEvent(self, event: Any) -> None:
        if event.button() == _LEFT:
            self._is_freehand = not self._points
            self._points.append(event.mapPoint())

    def canvasMoveEvent(self, event: Any) -> None:
        if not self._points:
            return
        step = event.pixelPoint() - self.toCanvasCoordinates(self._points[-1])
        if event.buttons() & _LEFT and step.manhattanLength() > _SLIP_PX:
            self._points.append(event.mapPoint())
        self._preview([*self._points, event.mapPoint()])

    def canvasReleaseEvent(self, event: Any) -> None:
        if event.button() == _RIGHT or (self._is_freehand and len(self._points) > 3):
            self._finish(self._points)

    def canvasDoubleClickEvent(self, event: Any) -> None:
        if len(self._points) >= 3:
            self._finish(self._points)
        else:
            self.canvasPressEvent(event)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in (Qt.Key.Key_Backspace, Qt.Key.Key_Delete) and self._points:
            self._points.pop()
            self._preview(self._points) if self._points else self._reset()
            event.ignore()  # Keeps QGIS from deleting the selected features.
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._finish(self._points)
        else:
            super().keyPressEvent(event)
