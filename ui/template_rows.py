"""Where examples come from: drawn on the map, or taken from a layer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle, QgsWkbTypes
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout

from ..core.errors import OptaError
from ..geo.shapes import Shape
from ..plugin.picks import Drawn, Pick
from ..plugin.pixels import is_service
from .example_list import ExampleList
from .layer_dialog import LayerDialog, size_spin
from .map_tools import EXAMPLE_COLOUR, BoxTool, ClickTool, OutlineTool, discard, rubber_band
from .messages import Messages
from .places import box_on_layer, canvas_crs, on_layer
from .raster_rows import RasterRows
from .remembered import remember
from .widgets import ButtonRow, Note, Row, narrow, theme_icon, tool_button

_UNNAMED = "object"
_BUTTONS = {
    "box": ("mActionSelectRectangle", "Draw box", "Drag a box round an object on the map."),
    "outline": (
        "mActionSelectPolygon",
        "Draw outline",
        "Click round an object and right-click, or drag round it. The ground outside is ignored.",
    ),
    "point": ("mActionCapturePoint", "Click points", "Click on objects of the size given below."),
    "layer": ("mIconVector", "From layer…", "Take a layer's polygons or points, or the selected."),
    "load": ("mActionFileOpen", "Load…", "Load a template set, or pictures of the object."),
    "save": ("mActionFileSave", "Save…", "Save the examples, marks and settings as one GeoTIFF."),
    "remove": ("mActionDeleteSelected", "Remove", "Remove the selected examples, or else all."),
}


class TemplateRows(QObject):
    """`cut_from` gives the raster that examples are drawn on, or None for the searched one."""

    added = pyqtSignal()

    def __init__(
        self,
        layout: QFormLayout,
        iface: Any,
        rasters: RasterRows,
        cut_from: Callable[[], Any],
        messages: Messages,
    ) -> None:
        super().__init__(layout)
        self._iface, self._canvas = iface, iface.mapCanvas()
        self._rasters, self._cut_from, self._messages = rasters, cut_from, messages
        self.buttons = buttons = {
            key: tool_button(theme_icon(image), name, tip, shows_name=key == "box")
            for key, (image, name, tip) in _BUTTONS.items()
        }
        self.examples, self.warning, self.size = ExampleList(), Note(), size_spin()
        self.class_name = narrow(QComboBox(), "The class of the examples that you draw next.")
        self.class_name.setEditable(True)
        self.class_name.setCompleter(None)
        self.class_name.lineEdit().setPlaceholderText(_UNNAMED)
        Row(layout, None, ButtonRow(*list(buttons.values())[:4], None, *list(buttons.values())[4:]))
        Row(layout, None, self.examples)
        layout.addRow(self.warning)
        size_row = Row(layout, "Point size", self.size)
        Row(layout, "Class", self.class_name)
        size_row.show(False)
        remember("template_size", self.size)

        self.box_tool = BoxTool(self._canvas, buttons["box"])
        self.outline_tool = OutlineTool(self._canvas, buttons["outline"])
        self.point_tool = ClickTool(self._canvas, buttons["point"])
        self._band, self._is_shown = rubber_band(self._canvas, EXAMPLE_COLOUR), True
        self._frames: dict[Shape, QgsGeometry] = {}
        self.box_tool.drawn.connect(messages.guarded(self._on_box, True))
        self.outline_tool.drawn.connect(messages.guarded(self._on_outline, True))
        self.point_tool.clicked.connect(messages.guarded(self._on_point, True))
        buttons["point"].toggled.connect(lambda is_on: size_row.show(is_on))
        buttons["layer"].clicked.connect(self._ask_layer)
        buttons["remove"].clicked.connect(lambda: self.examples.remove())
        self.examples.changed.connect(self._on_examples)
        self._canvas.destinationCrsChanged.connect(self._outline)
        self._on_examples()

    def add(self, picks: Sequence[Pick]) -> None:
        self._messages.clear()
        self.examples.set_picks([*self.examples.picks, *picks])
        self.added.emit()

    def show_on_map(self, is_shown: bool) -> None:
        self._is_shown = is_shown
        self._outline()

    def dispose(self) -> None:
        self._canvas.destinationCrsChanged.disconnect(self._outline)
        discard(self._band)

    def _source(self) -> Any:
        searched = self._rasters.required_layer()
        return self._cut_from() or searched

    def _on_box(self, box: QgsGeometry) -> None:
        self._add_drawn(box_on_layer(box, canvas_crs(self._canvas), self._source()))

    def _on_outline(self, outline: QgsGeometry) -> None:
        self._add_drawn(on_layer(outline, canvas_crs(self._canvas), self._source()))

    def _on_point(self, point: QgsPointXY, is_left: bool) -> None:
        if is_left:
            self._on_outline(QgsGeometry.fromPointXY(point))

    def _add_drawn(self, geometry: QgsGeometry) -> None:
        name = self.class_name.currentText().strip() or _UNNAMED
        self._add_shapes([Shape(geometry.asWkt(), name=name)])

    def _ask_layer(self) -> None:
        dialog = LayerDialog(self.examples, self._iface.activeLayer(), self.size.value())

        def take() -> None:
            self.size.setValue(dialog.size.value())
            self._add_shapes(dialog.shapes(self._source()))

        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(self._messages.guarded(take))
        dialog.open()

    def _add_shapes(self, shapes: Sequence[Shape]) -> None:
        layer = self._source()
        if not self.examples.picks:
            self._rasters.settle_pixel_size()
        inside = [s for s in shapes if QgsGeometry.fromWkt(s.wkt).intersects(layer.extent())]
        if not inside:
            raise OptaError(f"That lies outside {layer.name()}; examples must be on the raster.")
        whole = None if is_service(layer) else self._rasters.pixels(layer, None)
        picks = []
        for shape in inside:
            frame = self._frames[shape] = self._frame(shape, layer)
            box = frame.boundingBox()
            surroundings = box.buffered(max(box.width(), box.height()))
            pixels = whole or self._rasters.pixels(layer, surroundings)
            picks.append(Drawn(shape.name, pixels, shape, layer.crs(), self.size.value()))
        self.add(picks)
        if strays := len(shapes) - len(inside):
            self._messages.warn(f"Left out {strays:,} of the examples, outside {layer.name()}.")

    def _frame(self, shape: Shape, layer: Any) -> QgsGeometry:
        geometry = QgsGeometry.fromWkt(shape.wkt)
        if geometry.type() != QgsWkbTypes.GeometryType.PointGeometry:
            return geometry
        size = (side * self.size.value() * shape.scale for side in self._rasters.pixel_size(layer))
        return QgsGeometry.fromRect(QgsRectangle.fromCenterAndSize(geometry.asPoint(), *size))

    def _on_examples(self) -> None:
        typed = self.class_name.currentText()
        self.class_name.clear()
        self.class_name.addItems(self.examples.classes)
        self.class_name.setCurrentText(typed)
        for key in ("save", "remove"):
            self.buttons[key].setEnabled(bool(self.examples.picks))
        self._outline()

    def _outline(self) -> None:
        self._band.reset(QgsWkbTypes.GeometryType.PolygonGeometry)
        for pick in self.examples.picks:
            if self._is_shown and isinstance(pick, Drawn):
                self._band.addGeometry(self._frames[pick.shape], pick.crs)
