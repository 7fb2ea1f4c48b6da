"""A layer of matches under review: its cut, and the marks, which are stored in it at once."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsVectorLayerFeatureSource,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..core.errors import OptaError
from ..core.progress import Progress
from ..geo.shapes import RIGHT, WRONG, Shape
from .search_facts import SearchFacts, facts_of
from .sources import file_of

_CUT = '"score" >= {!r} OR "mark" IS NOT NULL'
_CUT_PATTERN = re.compile(r'"score" >= (-?[0-9]\.[0-9]+) OR "mark" IS NOT NULL')
ROW = np.dtype(
    [("fid", "i8"), ("template", "O"), ("mark", "O")]
    + [(name, "f8") for name in ("score", "x", "y", "angle", "scale")]
)


def rows_of(columns: dict[str, np.ndarray]) -> np.ndarray:
    """The rows of a layer that was just written from these columns."""
    rows = np.empty(len(columns["score"]), ROW)
    for name in ROW.names or ():
        rows[name] = np.arange(1, len(rows) + 1) if name == "fid" else columns[name]
    return rows


def has_marks(layer: Any) -> bool:
    at = layer.fields().lookupField("mark") if facts_of(layer) else -1
    return at >= 0 and any(layer.uniqueValues(at))


def row_reader(layer: Any) -> Callable[[Progress], np.ndarray]:
    """Work that reads all of a layer's rows, also those below the cut."""
    whole = layer.clone()
    whole.setSubsetString("")
    source = QgsVectorLayerFeatureSource(whole)

    def read(progress: Progress) -> np.ndarray:
        rows = []
        for feature in source.getFeatures():
            progress.check()
            if feature.hasGeometry():
                rows.append(_row(feature))
        return np.array(rows, ROW)

    return read


class MatchLayer(QObject):
    """`rows` mirror the layer's features. A missed object that the user added has no score."""

    marked = pyqtSignal()
    rows_changed = pyqtSignal()

    def __init__(self, layer: Any, facts: SearchFacts, rows: np.ndarray) -> None:
        super().__init__()
        self.layer, self.facts, self.sizes, self.rows = layer, facts, facts.sizes, rows
        stored = _CUT_PATTERN.fullmatch(layer.subsetString())
        self.cut = float(stored[1]) if stored else -1.0

    @property
    def raster(self) -> Any:
        """The layer that was searched; None if it has left the project."""
        return QgsProject.instance().mapLayer(self.facts.raster)

    @property
    def folder(self) -> Path:
        return Path(file_of(self.layer) or "").parent

    def shown(self) -> np.ndarray:
        """Which rows the cut leaves on the map."""
        return (self.rows["score"] >= self.cut) | self.rows["mark"].astype(bool)

    def counts(self) -> dict[str, int]:
        """What the cut leaves of each class, less those marked wrong."""
        names = self.rows["template"][self.shown() & (self.rows["mark"] != WRONG)]
        return {name: int(np.count_nonzero(names == name)) for name in self.sizes}

    def marks(self) -> list[Shape]:
        marked = self.rows[self.rows["mark"].astype(bool)].tolist()
        return [
            Shape(f"POINT ({x!r} {y!r})", "", name, mark == WRONG, angle, scale)
            for _, name, mark, _, x, y, angle, scale in marked
        ]

    def set_cut(self, score: float) -> None:
        self._require_free()
        hides_some = bool((self.rows["score"] < score).any())
        self.cut = float(score) if hides_some else -1.0
        subset = _CUT.format(self.cut) if hides_some else ""
        for layer in self._layers():
            layer.setSubsetString(subset)

    def mark(self, numbers: list[int], mark: str | None) -> None:
        """Marks those rows. An added one is nothing without its mark, and goes with it."""
        self._require_free()
        chosen = np.zeros(len(self.rows), bool)
        chosen[numbers] = True
        gone = chosen & np.isnan(self.rows["score"]) & (mark is None)
        for layer in self._layers():
            provider, values = layer.dataProvider(), {layer.fields().lookupField("mark"): mark}
            changed, deleted = (_held(layer, self.rows["fid"][s]) for s in (chosen & ~gone, gone))
            is_done = provider.changeAttributeValues(dict.fromkeys(changed, values))
            if deleted:
                is_done &= provider.deleteFeatures(deleted)
            self._written(layer, is_done or layer is not self.layer)
        self.rows["mark"][chosen] = mark
        if gone.any():
            self.rows = self.rows[~gone]
            self.rows_changed.emit()
        self.marked.emit()

    def add_missed(self, point: QgsPointXY, name: str) -> None:
        self._require_free()
        feature = QgsFeature(self.layer.fields())
        feature.setGeometry(QgsGeometry.fromPointXY(point))
        values = {"template": name, "x": point.x(), "y": point.y(), "mark": RIGHT}
        for field, value in {**values, "angle": 0.0, "scale": 1.0}.items():
            if feature.fieldNameIndex(field) >= 0:
                feature[field] = value
        is_done, added = self.layer.dataProvider().addFeatures([feature])
        self._written(self.layer, is_done)
        self.rows = np.append(self.rows, np.array([_row(added[0])], ROW))
        self.rows_changed.emit()
        self.marked.emit()

    def nearest(self, point: QgsPointXY, tolerance: float) -> int | None:
        """The shown row whose object a point lies on, or which is within `tolerance` of it."""
        numbers = np.flatnonzero(self.shown())
        if not len(numbers):
            return None
        distances = np.hypot(
            self.rows["x"][numbers] - point.x(), self.rows["y"][numbers] - point.y()
        )
        number = int(numbers[distances.argmin()])
        return number if distances.min() <= max(tolerance, 0.35 * min(self.size(number))) else None

    def size(self, number: int) -> tuple[float, float]:
        """The width and height of a match in map units, before it was turned."""
        row = self.rows[number]
        width, height = self.sizes.get(row["template"]) or next(iter(self.sizes.values()))
        return width * row["scale"], height * row["scale"]

    def _layers(self) -> list[Any]:
        footprints = QgsProject.instance().mapLayer(self.facts.footprints or "")
        return [self.layer, footprints] if footprints else [self.layer]

    def _require_free(self) -> None:
        if self.layer.isEditable():
            raise OptaError(f"{self.layer.name()} is being edited; stop editing it first.")

    def _written(self, layer: Any, is_done: bool) -> None:
        if not is_done:
            raise OptaError(f"Cannot store the mark in {file_of(layer)}; is the file read-only?")
        layer.reload()
        layer.triggerRepaint()


def _held(layer: Any, fids: np.ndarray) -> list[int]:
    """Those that the layer has: an added object has no footprint."""
    request = QgsFeatureRequest().setFilterFids(fids.tolist()).setNoAttributes()
    return [feature.id() for feature in layer.getFeatures(request)]


def _row(feature: Any) -> tuple[Any, ...]:
    def number(field: str, default: float) -> float:
        return feature[field] if isinstance(feature[field], (int, float)) else default

    point, mark = feature.geometry().vertexAt(0), str(feature["mark"]).strip().lower()
    labels = str(feature["template"] or ""), mark if mark in (RIGHT, WRONG) else None
    pose = number("angle", 0.0), number("scale", 1.0)
    return feature.id(), *labels, number("score", np.nan), point.x(), point.y(), *pose
