"""Asks which features of a layer are examples."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsMapLayerProxyModel, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QWidget

from ..core.errors import OptaError
from ..core.limits import MAX_TEMPLATE_SIDE_PX
from ..geo.shapes import Shape
from ..plugin.sources import feature_shapes
from .widgets import Row, check_box, em, form, narrow, whole_number

MOST_EXAMPLES = 2000


def size_spin() -> Any:
    tip = "The side of the square that an example point stands for."
    spin = whole_number(2, MAX_TEMPLATE_SIDE_PX, 32, tip)
    spin.setSuffix(" px")
    spin.setShowClearButton(False)
    return spin


class LayerDialog(QDialog):
    def __init__(self, parent: QWidget, active_layer: Any, size_px: int) -> None:
        super().__init__(parent)
        self.setWindowTitle("Examples from a Layer")
        self.setMinimumWidth(em(self, 22))
        self.layers = narrow(
            QgsMapLayerComboBox(), "Polygons round the objects, or points on them."
        )
        kinds = QgsMapLayerProxyModel.Filter
        # QGIS 3.34 moved the type, and deprecated the plain integer that `|` gives there.
        filters = getattr(Qgis, "LayerFilters", None) or QgsMapLayerProxyModel.Filters
        self.layers.setFilters(filters(kinds.PolygonLayer | kinds.PointLayer))
        self.selected_only = check_box("Selected features only", "Leave out the other features.")
        self.class_field = narrow(
            QgsFieldComboBox(), "Sorts the examples into classes. Empty: the layer's name."
        )
        self.class_field.setAllowEmptyFieldName(True)
        self.size = size_spin()
        self.size.setValue(size_px)
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        self._ok = buttons.button(choices.Ok)
        layout = form(self)
        layout.setContentsMargins(*[em(self, 0.7)] * 4)
        Row(layout, "Layer", self.layers)
        Row(layout, "", self.selected_only)
        Row(layout, "Class field", self.class_field)
        Row(layout, "Size round points", self.size)
        Row(layout, None, buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        if (
            isinstance(active_layer, QgsVectorLayer)
            and self.layers.findText(active_layer.name()) >= 0
        ):
            self.layers.setLayer(active_layer)
        self.layers.layerChanged.connect(self._on_layer)
        self._on_layer()

    def shapes(self, raster: Any) -> list[Shape]:
        layer, is_selection = self.layers.currentLayer(), self.selected_only.isChecked()
        count = layer.selectedFeatureCount() if is_selection else layer.featureCount()
        if count > MOST_EXAMPLES:
            raise OptaError(
                f"{layer.name()} gives {count:,} examples, and the panel takes {MOST_EXAMPLES:,}; "
                "select a few typical ones."
            )
        features = layer.getSelectedFeatures() if is_selection else layer.getFeatures()
        features = sorted(features, key=lambda feature: feature.id())  # A selection has no order.
        transforms, field = (
            QgsProject.instance().transformContext(),
            self.class_field.currentField(),
        )
        shapes = feature_shapes(
            layer, features, layer.name(), raster.crs(), transforms, field or None
        )
        if not shapes:
            raise OptaError(f"{layer.name()} holds no points or polygons.")
        return shapes

    def _on_layer(self) -> None:
        layer = self.layers.currentLayer()
        has_selection = layer is not None and layer.selectedFeatureCount() > 0
        self._ok.setEnabled(layer is not None)
        self.selected_only.setEnabled(has_selection)
        self.selected_only.setChecked(has_selection)
        self.class_field.setLayer(layer)
        points = QgsWkbTypes.GeometryType.PointGeometry
        self.size.setEnabled(layer is not None and layer.geometryType() == points)
