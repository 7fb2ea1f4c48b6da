"""The layers of one search, as a group in the project."""

from __future__ import annotations

import itertools
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsLayerTree, QgsProject, QgsRasterLayer, QgsVectorLayer

from ..core.errors import OptaError
from ..core.settings import TRANSITIVE_METHODS
from ..geo import FindResult
from . import styles
from .match_layer import MatchLayer, has_marks, rows_of
from .request import Request
from .search_facts import SearchFacts
from .sources import file_of

_GROUP, _MAP = "opta/folder", "opta/map"
_CLASSES_NAMED = 3
# In the order of the group, which has the pictures at the bottom.
_MAP_NAMES = {
    "elimination": "Elimination map",
    "blur": "Blur map",
    "autocorrelation": "Autocorrelation map",
    "score": "Score map",
    "blurred": "Blurred image",
}
_METHOD_NAMES = {"opta": "OptA", "lowpass": "low-pass"}


def is_map(layer: Any) -> bool:
    return bool(layer.customProperty(_MAP))


def layers_in(folder: Path) -> list[Any]:
    """The project's layers whose file lies in a folder."""
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if Path(file_of(layer) or "").parent == folder]


class ResultGroup:
    """It holds ids, not layers, as the user may remove any of them at any time."""

    def __init__(self, folder: Path, raster: Any, is_temporary: bool) -> None:
        self.folder, self.raster_id, self._is_temporary = folder, raster.id(), is_temporary
        self._crs = raster.crs()
        self._renderer = raster.renderer().clone() if raster.renderer() else None
        self._name = ""
        self._layer_names: dict[str, str] = {}
        self._is_edited = False

    def add_matches(self, result: FindResult, raster: Any, request: Request) -> MatchLayer:
        """Makes the group, and returns its layer of points."""
        points = self._vector(result.job.output, "Matches")
        styles.style_reviewed_matches(points, result.thresholds, result.best_score)
        footprints = result.job.footprints and self._vector(result.job.footprints, "Footprints")
        firsts = {search.query.name: search.query.templates[0] for search in result.searches}
        sizes = {
            name: (np.multiply(first.shape[::-1], request.pixel_size) / first.scale).tolist()
            for name, first in firsts.items()
        }
        footprints_id = footprints.id() if footprints else None
        facts = SearchFacts(raster.id(), footprints_id, sizes, request.pixel_size[0], request.seen)
        facts.store(points)
        classes = list(sizes) if len(sizes) <= _CLASSES_NAMED else [f"{len(sizes)} classes"]
        self._name = f"{', '.join(classes)} in {raster.name()}"
        group = QgsProject.instance().layerTreeRoot().insertGroup(0, self._name)
        group.setCustomProperty(_GROUP, str(self.folder))
        self._add(points, 0)
        if footprints:
            styles.style_footprints(footprints)
            self._add(footprints, 1).setExpanded(False)
        # The Layers panel shows a group that began empty as folded, whatever its state.
        group.setExpanded(False)
        group.setExpanded(True)
        return MatchLayer(points, facts, rows_of(result.matches))

    def add_maps(self, result: FindResult) -> None:
        """Adds those that a job wrote, switched off. Their names say which method made them."""
        group, job = self._group(), result.job
        for order, (kind, name) in enumerate(_MAP_NAMES.items()):
            path = getattr(job, f"{kind}_map")
            if group is None or path is None:
                continue
            is_own = kind == "elimination" or job.method in TRANSITIVE_METHODS
            method = str(job.method) if is_own else "opta"
            name += "" if kind == "score" else f" ({_METHOD_NAMES.get(method, method.upper())})"
            options = QgsRasterLayer.LayerOptions()
            options.skipCrsValidation = True
            layer = self._placed(QgsRasterLayer(str(path), name, "gdal", options))
            layer.setCustomProperty(_MAP, kind)
            self._style(layer, kind, result)
            later = list(_MAP_NAMES)[order + 1 :]
            kinds = [n.layer() and n.layer().customProperty(_MAP) for n in group.findLayers()]
            place = next((at for at, other in enumerate(kinds) if other in later), -1)
            node = self._add(layer, place)
            node.setItemVisibilityChecked(False)
            node.setExpanded(False)
            node.visibilityChanged.connect(_show_legend)

    def map(self, kind: str) -> Any:
        layers = filter(None, map(QgsProject.instance().mapLayer, self._layer_names))
        return next((layer for layer in layers if layer.customProperty(_MAP) == kind), None)

    def is_untouched(self, refined_id: str) -> bool:
        """Whether the layers are temporary, and not edited, restyled, renamed, moved or added to.

        Marks count as edits, except in the layer whose marks a new search has taken over.
        """
        group = self._group()
        if not self._is_temporary or self._is_edited or group is None or group.name() != self._name:
            return False
        inside = [node.layer() if QgsLayerTree.isLayer(node) else node for node in group.children()]
        return set(inside) == set(layers_in(self.folder)) and all(
            layer.name() == self._layer_names.get(layer.id())
            and (layer.id() == refined_id or not has_marks(layer))
            for layer in inside
        )

    def remove(self) -> None:
        group, project = self._group(), QgsProject.instance()
        project.removeMapLayers(group.findLayerIds())
        group.parent().removeChildNode(group)
        shutil.rmtree(self.folder, ignore_errors=True)

    def outshine(self) -> None:
        """Switches off earlier groups of this name, whose points would mix with ours.

        This one gets a number, to tell it from them.
        """
        group, numbers, stem = self._group(), itertools.count(2), self._name
        others = [other for other in group.parent().findGroups() if other is not group]
        for other in others:
            if re.fullmatch(rf"{re.escape(stem)}( \(\d+\))?", other.name()):
                other.setItemVisibilityChecked(False)
        while self._name in (other.name() for other in others):
            self._name = f"{stem} ({next(numbers)})"
        group.setName(self._name)

    def fold(self) -> None:
        if group := self._group():
            group.setExpanded(False)

    def _on_edit(self) -> None:
        self._is_edited = True

    def _group(self) -> Any:
        def within(parent: Any) -> Any:
            if parent.customProperty(_GROUP) == str(self.folder):
                return parent
            found = (within(group) for group in parent.findGroups())
            return next((group for group in found if group is not None), None)

        return within(QgsProject.instance().layerTreeRoot())

    def _vector(self, path: Any, name: str) -> Any:
        options = QgsVectorLayer.LayerOptions()
        options.skipCrsValidation = True
        layer = self._placed(QgsVectorLayer(str(path), name, "ogr", options))
        layer.editingStarted.connect(self._on_edit)
        return layer

    def _placed(self, layer: Any) -> Any:
        if not layer.isValid():
            raise OptaError(f"Cannot open the result {layer.source()}.")
        layer.setCrs(self._crs)  # Also where the raster has none, or one that the user gave it.
        return layer

    def _add(self, layer: Any, place: int) -> Any:
        QgsProject.instance().addMapLayer(layer, False)
        self._layer_names[layer.id()] = layer.name()
        layer.rendererChanged.connect(self._on_edit)
        return self._group().insertLayer(place, layer)

    def _style(self, layer: Any, kind: str, result: FindResult) -> None:
        if kind == "elimination":
            styles.style_elimination_map(layer, result.mapped_counts)
        elif kind == "blur":
            styles.style_blur_map(layer, result.plan.passes if result.plan else 0)
        elif kind == "autocorrelation":
            styles.style_autocorrelation_map(layer)
        elif kind == "score":
            styles.style_score_map(layer)
        elif result.job.bands is None:
            styles.style_like(layer, self._renderer)


def _show_legend(node: Any) -> None:
    node.setExpanded(node.itemVisibilityChecked())
