"""Which part of the raster is searched."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry, QgsMapLayerProxyModel, QgsProject, QgsRectangle
from qgis.gui import QgsExtentWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout

from ..core.errors import OptaError
from ..geo.shapes import Shape
from ..plugin.pixels import is_service
from ..plugin.sources import feature_shapes
from .map_tools import AREA_COLOUR, BoxTool, discard, rubber_band
from .places import area_shape, canvas_crs, on_layer, view_extent, view_shape
from .widgets import Row, check_box, narrow, theme_icon, tipped, tool_button

WHOLE, VISIBLE, BOX, POLYGONS = "Whole raster", "Visible extent", "Drawn box", "Polygon layer"


class AreaRows(QObject):
    def __init__(self, layout: QFormLayout, canvas: Any) -> None:
        super().__init__(layout)
        self._canvas, self._is_shown = canvas, True
        self.combo = narrow(QComboBox(), "The part of the raster to search.")
        self.combo.addItems([WHOLE, VISIBLE, BOX, POLYGONS])
        draw = tool_button(
            theme_icon("mActionSelectRectangle"), "Draw the search area", "Drag a box on the map."
        )
        self.tool = BoxTool(canvas, draw, AREA_COLOUR)
        self.extent = tipped(QgsExtentWidget(), "The box to search: west, east, south and north.")
        self.extent.setNullValueAllowed(True, "Drag a box on the map")
        self.extent.clear()
        self.polygons = narrow(QgsMapLayerComboBox(), "Matches are centred in these polygons.")
        self.polygons.setFilters(QgsMapLayerProxyModel.Filter.PolygonLayer)
        self.selected_only = check_box("Selected features only", "Leave out the other polygons.")
        Row(layout, "Search in", self.combo)
        self._rows = [
            (BOX, Row(layout, None, self.extent, draw)),
            (POLYGONS, Row(layout, "", self.polygons)),
            (POLYGONS, Row(layout, None, None, self.selected_only)),
        ]
        self._band = rubber_band(canvas, AREA_COLOUR)
        self.combo.currentTextChanged.connect(self._on_choice)
        self.tool.drawn.connect(self._on_drawn)
        self.extent.extentChanged.connect(self._outline)
        self.extent.validationChanged.connect(self._outline)
        canvas.destinationCrsChanged.connect(self._outline)
        self._on_choice()

    def suit(self, raster: Any) -> None:
        """A service may cover the world, so it starts on the visible extent."""
        if raster is not None and is_service(raster) and self.combo.currentText() == WHOLE:
            self.combo.setCurrentText(VISIBLE)

    def area(self, raster: Any, seen: list[float] | None) -> tuple[list[Shape] | None, Any]:
        """The job's area and, for a service, the extent to fetch. `seen` stands for the view."""
        choice = self.combo.currentText()
        if choice == WHOLE:
            return None, raster.extent()
        if choice == VISIBLE and seen:
            return [Shape(QgsRectangle(*seen).asWktPolygon())], QgsRectangle(*seen)
        if choice == VISIBLE:
            return [view_shape(self._canvas, raster)], view_extent(self._canvas, raster)
        if choice == BOX:
            if not self.extent.isValid():
                raise OptaError("Drag a box on the map to search in, or choose another area.")
            box, crs = QgsGeometry.fromRect(self.extent.outputExtent()), self.extent.outputCrs()
            extent = on_layer(box, crs, raster).boundingBox() if is_service(raster) else None
            return [area_shape(box, crs, raster)], extent
        shapes = self._polygon_shapes(raster)
        parts = [QgsGeometry.fromWkt(shape.wkt) for shape in shapes if is_service(raster)]
        return shapes, QgsGeometry.collectGeometry(parts).boundingBox()

    def show_on_map(self, is_shown: bool) -> None:
        self._is_shown = is_shown
        self._outline()

    def dispose(self) -> None:
        self._canvas.destinationCrsChanged.disconnect(self._outline)
        discard(self._band)

    def _polygon_shapes(self, raster: Any) -> list[Shape]:
        layer, is_selection = self.polygons.currentLayer(), self.selected_only.isChecked()
        if layer is None:
            raise OptaError("There is no polygon layer to search in; add one to the project.")
        features = layer.getSelectedFeatures() if is_selection else layer.getFeatures()
        transforms = QgsProject.instance().transformContext()
        shapes = feature_shapes(layer, features, layer.name(), raster.crs(), transforms)
        if not shapes:
            raise OptaError(f"{layer.name()} has no {'selected ' * is_selection}polygons.")
        return shapes

    def _on_choice(self) -> None:
        choice = self.combo.currentText()
        for owner, row in self._rows:
            row.show(owner == choice)
        self.tool.take_up() if choice == BOX else self.tool.put_down()
        self._outline()

    def _on_drawn(self, box: QgsGeometry) -> None:
        crs = canvas_crs(self._canvas)
        self.extent.setOutputCrs(crs)
        self.extent.setOutputExtentFromUser(box.boundingBox(), crs)
        self.tool.put_down()

    def _outline(self) -> None:
        box = QgsGeometry()
        if self._is_shown and self.combo.currentText() == BOX and self.extent.isValid():
            box = QgsGeometry.fromRect(self.extent.outputExtent()).densifyByCount(16)
        self._band.setToGeometry(box, self.extent.outputCrs())
