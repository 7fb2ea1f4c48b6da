"""One run of an algorithm: its progress, and its outputs as QGIS wants them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsFeatureSink,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ...core.errors import OptaError
from ...geo.features import EXTENSIONS, VectorTarget
from ...geo.staging import Outputs
from .arguments import Arguments
from .base import drop_undefined_crs

Style = Callable[[Any], None]
_GEOPACKAGE_TABLE = re.compile(r"""ogr:dbname='(.+\.gpkg)' table="(.+)".*""", re.IGNORECASE)


class Call(Arguments):
    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> None:
        super().__init__(algorithm, parameters, context)
        self.feedback = feedback
        self._relayed: dict[str, str] = {}
        self._sink_files: list[str] = []
        self._share = 0.0

    def progress(self, share: float) -> bool:
        self._share = max(self._share, share)
        self.feedback.setProgress(100 * self._share)
        return bool(self.feedback.isCanceled())

    def say(self, summary: str) -> None:
        for line in summary.splitlines():
            self.feedback.pushInfo(line)

    def require_apart(self, outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
        """Refuses outputs that would replace layers that the job sees only as copies."""
        with Outputs(inputs, overwrite=True) as trial:
            for path in filter(None, [*outputs, *self._sink_files]):
                if Path(path.partition("|")[0]).suffix.lower() in EXTENSIONS:
                    VectorTarget(trial, path)
                else:
                    trial.stage(path)

    def load_on_completion(self, name: str, path: str, label: str) -> None:
        """For outputs that no parameter names."""
        if self.context.project() is not None:
            details = QgsProcessingContext.LayerDetails(label, self.context.project(), name)
            details.forceName = True
            self.context.addLayerToLoadOnCompletion(path, details)

    def raster_output(self, name: str) -> str | None:
        return self.get(name, "OutputLayer") or None

    def vector_output(self, name: str) -> str | None:
        """Where the job writes a feature sink. `delivered` hands it on to QGIS afterwards."""
        if not self.has(name):
            return None
        value = self._value(name)
        text = self._text(value)
        if table := _GEOPACKAGE_TABLE.fullmatch(text):
            text = f"{table[1]}|layername={table[2]}"
        file, _, layer = text.partition("|layername=")
        if Path(file).suffix.lower() not in EXTENSIONS or text.startswith("memory:"):
            self._sink_files += [text] if os.path.isfile(text) else []
            self._relayed[name] = QgsProcessingUtils.generateTempFilename(f"{name}.gpkg")
            return self._relayed[name]
        if not layer:
            return self.get(name, "OutputLayer")
        if getattr(value, "destinationProject", None):
            details = QgsProcessingContext.LayerDetails(layer, value.destinationProject, name)
            self.context.addLayerToLoadOnCompletion(text, details)
        return text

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
        drop_undefined_crs(written)
        fields = written.fields()
        fields.remove(0)  # The GeoPackage's own key.
        sink, path = self.get(name, "Sink", fields, written.wkbType(), written.crs())
        for feature in written.getFeatures():
            feature.setAttributes(feature.attributes()[1:])
            if sink is None or not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise OptaError(f"Cannot write the features to {path or name}.")
        if (in_memory := self.context.temporaryLayerStore().mapLayer(path)) is not None:
            in_memory.setCrs(written.crs())  # Given none, older QGIS makes it WGS 84.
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
