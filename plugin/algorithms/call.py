"""One run of an algorithm: its parameters as a job takes them, and its outputs as QGIS wants."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    NULL,
    QgsFeatureSink,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)

from ...core.errors import OptaError
from ...geo.features import EXTENSIONS, VectorTarget
from ...geo.shapes import Shape
from ...geo.staging import Outputs
from ..sources import RasterSource, extent_shape, feature_shapes, file_of, marked_shapes

Style = Callable[[Any], None]
_GEOPACKAGE_TABLE = re.compile(r"""ogr:dbname='(.+\.gpkg)' table="(.+)".*""", re.IGNORECASE)


class Call:
    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> None:
        self._algorithm, self._parameters = algorithm, parameters
        self.context, self.feedback = context, feedback
        self._relayed: dict[str, str] = {}

    def progress(self, share: float) -> bool:
        self.feedback.setProgress(100 * share)
        return bool(self.feedback.isCanceled())

    def say(self, summary: str) -> None:
        for line in summary.splitlines():
            self.feedback.pushInfo(line)

    def has(self, name: str) -> bool:
        value = self._parameters.get(name)
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        is_nothing = value is None or (type(value) is type(NULL) and value.isNull())
        return not (is_nothing or (isinstance(value, (str, list, tuple)) and not value))

    def get(self, name: str, kind: str, *more: Any) -> Any:
        """What `parameterAs<kind>` gives; None if the parameter was left out."""
        if not self.has(name):
            return None
        read = getattr(self._algorithm, f"parameterAs{kind}")
        return read(self._parameters, name, self.context, *more)

    def choice(self, name: str, options: tuple[str, ...]) -> str | None:
        """An enum, given by number or by name."""
        value = self._parameters.get(name)
        if isinstance(value, str) and value.lower() in options:
            return value.lower()
        return options[self.get(name, "Enum")] if self.has(name) else None

    def bands(self, name: str) -> list[int] | None:
        value = self._parameters.get(name)
        if isinstance(value, str) and re.fullmatch(r"\d+(\s*[,;]\s*\d+)+", value):
            return [int(part) for part in re.split("[,;]", value)]
        return self.get(name, "Ints") or None

    def layer(self, name: str) -> Any:
        layer = self.get(name, "RasterLayer")
        if layer is None or not layer.isValid():
            raise OptaError(f"Cannot open the raster {self._parameters.get(name)}.")
        return layer

    def raster(self, name: str) -> str:
        """A raster that GDAL reads, by a name that it opens."""
        return RasterSource(self.layer(name)).required_path()

    def rasters(self, name: str) -> list[str]:
        given = self._parameters.get(name) if self.has(name) else []
        items: list[Any] = list(given) if isinstance(given, (list, tuple)) else [given]
        if all(isinstance(item, str) and os.path.isfile(item) for item in items):
            return items  # QGIS would pass over an unreadable file in silence.
        layers = self.get(name, "LayerList")
        if len(layers) < len(items):
            raise OptaError(f"Cannot open all of the rasters {', '.join(map(str, items))}.")
        return [RasterSource(layer).required_path() for layer in layers]

    def shapes(self, name: str, crs: Any, class_field: str | None = None) -> list[Shape] | None:
        """The features of a source, in the raster's CRS."""
        source = self.get(name, "Source")
        if source is None and self.has(name):
            raise OptaError(f"Cannot open the layer {self._parameters.get(name)}.")
        if source is None:
            return None
        layer = self.get(name, "VectorLayer")
        label = layer.name() if layer is not None else source.sourceName()
        file = file_of(layer) if layer is not None else None
        if file and layer.name() == layer.source():
            label = Path(file).stem
        transforms = self.context.transformContext()
        return feature_shapes(source, source.getFeatures(), label, crs, transforms, class_field)

    def marks(self, name: str, crs: Any) -> list[Shape] | None:
        source = self.get(name, "Source")
        return (
            None if source is None else marked_shapes(source, crs, self.context.transformContext())
        )

    def require_apart(self, outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
        """Refuses outputs that would replace layers that the job sees only as copies."""
        with Outputs(inputs, overwrite=True) as trial:
            for path in filter(None, outputs):
                if Path(path.partition("|")[0]).suffix.lower() in EXTENSIONS:
                    VectorTarget(trial, path)
                else:
                    trial.stage(path)

    def load_on_completion(self, name: str, path: str, label: str) -> None:
        """For outputs that no parameter names. Only the toolbox and batch runs load them."""
        if self.context.project() is not None:
            details = QgsProcessingContext.LayerDetails(label, self.context.project(), name)
            details.forceName = True
            self.context.addLayerToLoadOnCompletion(path, details)

    def source_of(self, name: str) -> str | None:
        """Where a vector input is stored, so that no output replaces it."""
        layer = self.get(name, "VectorLayer")
        return layer.source() if layer is not None and file_of(layer) else None

    def extent(self, name: str, crs: Any) -> list[Shape] | None:
        if not self.has(name):
            return None
        box, own_crs = self.get(name, "Extent"), self.get(name, "ExtentCrs")
        return [extent_shape(box, own_crs, crs, self.context.transformContext())]

    def raster_output(self, name: str) -> str | None:
        return self.get(name, "OutputLayer") or None

    def vector_output(self, name: str) -> str | None:
        """Where the job writes a feature sink. `delivered` hands it on to QGIS afterwards."""
        if not self.has(name):
            return None
        value = self._parameters[name]
        is_definition = isinstance(value, QgsProcessingOutputLayerDefinition)
        text = (
            value.sink.valueAsString(self.context.expressionContext())[0]
            if is_definition
            else value
        )
        if table := _GEOPACKAGE_TABLE.fullmatch(str(text)):
            path = f"{table[1]}|layername={table[2]}"
            if is_definition and value.destinationProject:
                details = QgsProcessingContext.LayerDetails(
                    table[2], value.destinationProject, name
                )
                self.context.addLayerToLoadOnCompletion(path, details)
            return path
        if isinstance(text, (str, os.PathLike)) and Path(text).suffix.lower() in EXTENSIONS:
            return self.get(name, "OutputLayer")
        self._relayed[name] = QgsProcessingUtils.generateTempFilename(f"{name}.gpkg")
        return self._relayed[name]

    def delivered(self, name: str, path: str | None, style: Style | None = None) -> dict[str, str]:
        """The entry of an output among the results; it is styled if QGIS is to load it."""
        if path is None:
            return {}
        if name in self._relayed:
            path = self._copied_to_sink(name)
        if style and self.context.willLoadLayerOnCompletion(path):
            self.context.layerToLoadOnCompletionDetails(path).setPostProcessor(_Styler(style))
        return {name: path}

    def _copied_to_sink(self, name: str) -> str:
        """For memory layers, databases and the formats that only QGIS writes."""
        written = QgsVectorLayer(self._relayed[name], name, "ogr")
        fields = written.fields()
        fields.remove(0)  # The GeoPackage's own key.
        sink, path = self.get(name, "Sink", fields, written.wkbType(), written.crs())
        for feature in written.getFeatures():
            feature.setAttributes(feature.attributes()[1:])
            if sink is None or not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise OptaError(f"Cannot write the features to {path or name}.")
        return path


class _Styler(QgsProcessingLayerPostProcessorInterface):
    _waiting: set[_Styler] = set()  # QGIS keeps only the C++ half alive.

    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style
        self._waiting.add(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
        self._waiting.discard(self)
