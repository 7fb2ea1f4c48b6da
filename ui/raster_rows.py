"""Which raster is searched, in which bands and, for a service, at which pixel size."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import (
    QgsMapLayerProxyModel,
    QgsProject,
    QgsRaster,
    QgsRasterLayer,
    QgsRectangle,
    QgsUnitTypes,
)
from qgis.gui import QgsCheckableComboBox, QgsDoubleSpinBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout

from ..core.errors import OptaError
from ..plugin.pixels import Pixels, is_service
from ..plugin.result_group import is_map
from .places import view_extent
from .widgets import Row, narrow, theme_icon, tipped, tool_button


class RasterCombo(QgsMapLayerComboBox):
    """The project's rasters, less the maps that searches made."""

    def __init__(self, tip: str) -> None:
        super().__init__()
        narrow(self, tip)
        self.setFilters(QgsMapLayerProxyModel.Filter.RasterLayer)
        QgsProject.instance().layersAdded.connect(self._leave_out_maps)
        QgsProject.instance().layersRemoved.connect(self._leave_out_maps)
        self._leave_out_maps()

    def _leave_out_maps(self) -> None:
        layers = QgsProject.instance().mapLayers().values()
        self.setExceptedLayerList([layer for layer in layers if is_map(layer)])


class RasterRows(QObject):
    """`layer_changed` is followed by `changed`, which also tells of the bands and pixel size."""

    layer_changed = pyqtSignal()
    changed = pyqtSignal()

    def __init__(self, layout: QFormLayout, canvas: Any) -> None:
        super().__init__(layout)
        self._canvas, self._layer_id = canvas, ""
        self.combo = RasterCombo("The raster to search.")
        self.band_combo = narrow(QgsCheckableComboBox(), "The bands to compare.")
        self.pixel_spin = tipped(
            QgsDoubleSpinBox(), "This layer is not a file, so it is fetched at this pixel size."
        )
        self.pixel_spin.setDecimals(10)
        self.pixel_spin.setRange(1e-10, 1e6)
        self.pixel_spin.setShowClearButton(False)
        self.pixel_spin.setKeyboardTracking(False)
        self.pixel_spin.setMinimumWidth(1)
        from_view = tool_button(
            theme_icon("mActionZoomActual"), "From the map", "Take the detail now on the screen."
        )
        Row(layout, "Raster", self.combo)
        self._band_row = Row(layout, "Bands", self.band_combo)
        self._pixel_row = Row(layout, "Pixel size", self.pixel_spin, from_view)
        self._follows_view = True
        self.combo.layerChanged.connect(self._on_layer)
        self.band_combo.checkedItemsChanged.connect(self.changed)
        self.pixel_spin.valueChanged.connect(self._on_pixel_size)
        from_view.clicked.connect(self.take_view_pixel_size)
        self._on_layer()

    @property
    def layer(self) -> Any:
        return self.combo.currentLayer()

    def required_layer(self) -> Any:
        if self.layer is None:
            raise OptaError("There is no raster to search; add one to the project.")
        if not self.layer.isValid():
            raise OptaError(f"Cannot open {self.layer.name()}; repair its data source.")
        return self.layer

    def offer(self, layer: Any) -> None:
        if isinstance(layer, QgsRasterLayer) and not is_map(layer):
            self.combo.setLayer(layer)

    def bands(self) -> list[int] | None:
        states = map(self.band_combo.itemCheckState, range(self.band_combo.count()))
        return [at + 1 for at, state in enumerate(states) if state == Qt.CheckState.Checked] or None

    def set_bands(self, numbers: list[int]) -> None:
        for at in range(self.band_combo.count()):
            state = Qt.CheckState.Checked if at + 1 in numbers else Qt.CheckState.Unchecked
            self.band_combo.setItemCheckState(at, state)

    def pixel_size(self, layer: Any) -> tuple[float, float]:
        """The width and height of a pixel, in the layer's units."""
        if not is_service(layer):
            return layer.rasterUnitsPerPixelX(), layer.rasterUnitsPerPixelY()
        size = self.pixel_spin.value() if layer is self.layer else self._view_pixel_size(layer)
        # The box rounds it, and tiles must be fetched at their very own size to stay sharp.
        native = layer.dataProvider().nativeResolutions()
        size = next((own for own in native if abs(own / size - 1) < 1e-4), size)
        return size, size

    def pixels(self, layer: Any, extent: QgsRectangle | None) -> Pixels:
        return Pixels(layer, extent, self.pixel_size(layer)[0])

    def grid_pixels(self) -> Pixels:
        """Enough of the raster to give its grid and bands."""
        layer = self.required_layer()
        if not is_service(layer):
            return Pixels(layer)
        seen = view_extent(self._canvas, layer).intersect(layer.extent())
        middle, side = (
            (layer.extent() if seen.isEmpty() else seen).center(),
            self.pixel_spin.value(),
        )
        return self.pixels(layer, QgsRectangle.fromCenterAndSize(middle, 8 * side, 8 * side))

    def settle_pixel_size(self) -> None:
        """Unless the user has set it, the first example is taken at the detail on the screen."""
        if self._follows_view:
            self.take_view_pixel_size()

    def take_view_pixel_size(self) -> None:
        if self.layer is not None and self.layer.isValid() and is_service(self.layer):
            self.set_pixel_size(self._view_pixel_size(self.layer))
            self._follows_view = True

    def set_pixel_size(self, size: float) -> None:
        self.pixel_spin.setDecimals(min(max(5 - math.floor(math.log10(size)), 2), 12))
        self.pixel_spin.setValue(size)

    def _view_pixel_size(self, layer: Any) -> float:
        columns = self._canvas.mapSettings().outputSize().width()
        size = view_extent(self._canvas, layer).width() / max(columns, 1)
        size = size if 0 < size < math.inf else 1.0
        native = layer.dataProvider().nativeResolutions() or [size]
        return min(native, key=lambda own: abs(math.log(own / size)))

    def _on_pixel_size(self) -> None:
        self._follows_view = False
        self.changed.emit()

    def _on_layer(self) -> None:
        layer = self.layer
        if layer is not None and layer.id() == self._layer_id:
            return
        self._layer_id = "" if layer is None else layer.id()
        count = layer.bandCount() if layer is not None and layer.isValid() else 0
        self.band_combo.blockSignals(True)
        self.set_bands([])
        self.band_combo.clear()
        for number in range(1, count + 1):
            self.band_combo.addItemWithCheckState(layer.bandName(number), Qt.CheckState.Unchecked)
        roles = [layer.dataProvider().colorInterpretation(at + 1) for at in range(count)]
        has_alpha = QgsRaster.ColorInterpretation.AlphaBand in roles
        self.band_combo.setDefaultText("All but alpha" if has_alpha else "All")
        self.band_combo.blockSignals(False)
        self._band_row.show(count > 1)
        self._pixel_row.show(bool(count) and is_service(layer))
        if count:
            self.pixel_spin.setSuffix(
                " " + QgsUnitTypes.toAbbreviatedString(layer.crs().mapUnits())
            )
        self.take_view_pixel_size()
        self.layer_changed.emit()
        self.changed.emit()
