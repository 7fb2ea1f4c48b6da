"""What a project stores with a layer of matches, so that its review can go on another day."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from qgis.core import QgsVectorLayer

_KEY, _VERSION = "opta/search", 1
_FIELDS = {"template", "score", "angle", "scale", "mark"}


class SearchFacts(NamedTuple):
    """`raster` and `footprints` are layer ids. Lengths are in the raster's CRS.

    `sizes` are each class's width and height. `seen` is the extent of a search of what was in
    view: west, south, east and north.
    """

    raster: str
    footprints: str | None
    sizes: dict[str, list[float]]
    pixel_size: float
    seen: list[float] | None

    def store(self, layer: Any) -> None:
        layer.setCustomProperty(_KEY, json.dumps({"version": _VERSION, **self._asdict()}))


def facts_of(layer: Any) -> SearchFacts | None:
    """None unless it is a layer of matches that this version can review."""
    if not (isinstance(layer, QgsVectorLayer) and layer.isValid()):
        return None
    try:
        stored = json.loads(layer.customProperty(_KEY))
        facts = SearchFacts(*(stored[name] for name in SearchFacts._fields))
        return facts if stored["version"] == _VERSION and _has_fields(layer) else None
    except (TypeError, ValueError, KeyError):
        return None


def _has_fields(layer: Any) -> bool:
    return set(layer.fields().names()) >= _FIELDS
