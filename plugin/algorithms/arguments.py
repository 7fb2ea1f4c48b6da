"""The parameters of one run of an algorithm, as a job takes them."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
)

from ...core.errors import OptaError
from ...geo.raster import Raster
from ...geo.shapes import Shape, is_table, read_marks, read_shapes
from ...geo.template_set import is_template_set
from ..sources import RasterSource, extent_shape, feature_shapes, file_of, marked_shapes
from .base import is_empty


class Arguments:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self._algorithm, self._parameters, self.context = algorithm, parameters, context

    def has(self, name: str) -> bool:
        return not is_empty(self._value(name))

    def get(self, name: str, kind: str, *more: Any) -> Any:
        """What `parameterAs<kind>` gives; None if the parameter was left out."""
        if not self.has(name):
            return None
        read = getattr(self._algorithm, f"parameterAs{kind}")
        return read(self._parameters, name, self.context, *more)

    def choice(self, name: str, options: tuple[str, ...]) -> str | None:
        """An enum, given by number or by name."""
        if not self.has(name):
            return None
        text = str(self._value(name)).strip().lower().removesuffix(".0")
        for number, option in enumerate(options):
            if text in (option.lower(), str(number)):
                return option
        raise OptaError(f"{name} must be one of {', '.join(options)}, not '{text}'.")

    def bands(self, name: str) -> list[int] | None:
        value = self._value(name)
        if not isinstance(value, str) or not value:
            return self.get(name, "Ints") or None
        if not re.fullmatch(r"\s*\d+(\s*[,;]\s*\d+)*\s*", value):
            raise OptaError(f"{name} must be numbers such as 1,2,3, not '{value}'.")
        return [int(part) for part in re.split("[,;]", value)]

    def layer(self, name: str) -> Any:
        layer = self.get(name, "RasterLayer")
        if layer is None or not layer.isValid():
            source = str(self._value(name)) if layer is None else layer.source()
            Raster(source).close()  # Which names the cause, or lists the subdatasets.
            raise OptaError(f"QGIS cannot open the raster {source}.")
        return layer

    def raster(self, name: str) -> str:
        """A raster that GDAL reads, by a name that it opens."""
        return RasterSource(self.layer(name)).required_path()

    def rasters(self, name: str) -> list[str]:
        """One by one, as QGIS would pass over an unreadable file in silence."""
        given = self._value(name) if self.has(name) else []
        paths = []
        for item in given if isinstance(given, (list, tuple)) else [given]:
            layer = item
            if not isinstance(item, QgsMapLayer):
                item = self._text(item)
                layer = QgsProcessingUtils.mapLayerFromString(item, self.context, False)
            is_raster = isinstance(layer, QgsRasterLayer) and layer.isValid()
            source = layer.source() if layer is not None else item
            is_picture = is_raster and not is_template_set(source)
            paths.append(RasterSource(layer).required_path() if is_picture else source)
        return paths

    def shapes(
        self, name: str, crs: Any, class_field: str | None = None, table_crs: str | None = None
    ) -> list[Shape] | None:
        """The features of a source, in the raster's CRS, or the rows of a spreadsheet."""
        if not self.has(name):
            return None
        if table := self._table(name):
            return read_shapes(table, class_field, table_crs)
        source, layer = self._source(name), self.get(name, "VectorLayer")
        label = layer.name() if layer is not None else source.sourceName()
        file = file_of(layer) if layer is not None else None
        if file and layer.name() == layer.source():
            label = Path(file).stem
        transforms = self.context.transformContext()
        shapes = feature_shapes(source, source.getFeatures(), label, crs, transforms, class_field)
        if not shapes:
            raise OptaError(f"{label} holds no points or polygons, or none is selected.")
        return shapes

    def marks(self, name: str, crs: Any) -> list[Shape] | None:
        if not self.has(name):
            return None
        if table := self._table(name):
            return read_marks(table)
        return marked_shapes(self._source(name), crs, self.context.transformContext())

    def source_of(self, name: str) -> str | None:
        """Where a vector input is stored, so that no output replaces it."""
        layer = self.get(name, "VectorLayer")
        return layer.source() if layer is not None and file_of(layer) else self._table(name)

    def extent(self, name: str, crs: Any) -> list[Shape] | None:
        if not self.has(name):
            return None
        box, own_crs = self.get(name, "Extent"), self.get(name, "ExtentCrs")
        return [extent_shape(box, own_crs, crs, self.context.transformContext())]

    def _value(self, name: str) -> Any:
        value = self._parameters.get(name)
        if isinstance(value, QgsProperty):
            return value.value(self.context.expressionContext())[0]
        return value

    def _text(self, value: Any) -> str:
        value = getattr(value, "sink", value)  # An output's definition holds a property.
        if isinstance(value, QgsProperty):
            return value.valueAsString(self.context.expressionContext())[0]
        return str(value)

    def _source(self, name: str) -> Any:
        source = self.get(name, "Source")
        if source is None:
            raise OptaError(f"Cannot open the layer {self._value(name)}.")
        return source

    def _table(self, name: str) -> str | None:
        """The file behind a vector input in which QGIS sees no geometry."""
        value, layer = self._value(name), self.get(name, "VectorLayer")
        if layer is None or not layer.isValid():
            source = value if layer is None else layer.source()
            return source if isinstance(source, str) and os.path.isfile(source) else None
        file = None if layer.isSpatial() else file_of(layer)
        return file if file is None or is_table(file) else layer.source()
