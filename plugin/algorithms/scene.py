"""The parameters that say which pixels to work on, for `opta:find` and `opta:optimize`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Callable

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
)
from qgis.PyQt.QtCore import Qt

from .base import JobAlgorithm

if TYPE_CHECKING:
    from .call import Call

_FETCHING_SHARE = 0.5


def add_scene_parameters(algorithm: JobAlgorithm) -> None:
    algorithm.add(
        QgsProcessingParameterBand("BANDS", "Bands", None, "INPUT", True, allowMultiple=True),
        "The bands to compare. Left empty: all but alpha.",
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterExtent("EXTENT", "Extent", optional=True),
        "Only windows wholly inside it are searched. An XYZ or WMS layer needs one.",
        advanced=True,
    )
    polygons = [QgsProcessing.SourceType.TypeVectorPolygon]
    algorithm.add(
        QgsProcessingParameterFeatureSource("AREA", "Within polygons", polygons, optional=True),
        "Only windows centred in these polygons are searched.",
        advanced=True,
    )
    algorithm.add_number(
        "PIXEL_SIZE",
        "Pixel size, for an XYZ or WMS layer",
        "In the units of the layer's CRS. A file is always searched at its own pixel size.",
        advanced=True,
        span=(0, 1e6),
    )


def add_opta_parameters(algorithm: JobAlgorithm) -> None:
    algorithm.add_number(
        "RHO_MAX",
        "OptA: rho_max",
        "OptA keeps every match that scores this much. Left empty: 0.95.",
        advanced=True,
        span=(0, 1),
    )
    algorithm.add_number(
        "GROUP_SIZE",
        "TEA, EGS and OptA: group size",
        "Windows across a group. Left empty: 5 for TEA, and the cheapest for EGS and OptA.",
        whole=True,
        advanced=True,
    )


class SceneInput:
    """Read on the main thread. `options` are the job's fields that both algorithms have."""

    def __init__(self, call: Call) -> None:
        from ...core.errors import OptaError
        from ..snapshot import Snapshot
        from ..sources import RasterSource

        layer = call.layer("INPUT")
        self.source = RasterSource(layer)
        renderer = layer.renderer()
        # Only then has the blurred image the bands and values that the renderer is made for.
        is_alike = renderer and self.source.path and not call.has("BANDS")
        self.renderer = renderer.clone() if is_alike and renderer.type() != "paletted" else None
        area, extent = call.shapes("AREA", layer.crs()), call.extent("EXTENT", layer.crs())
        self._snapshot = None
        if self.source.path is None:
            box, extent = call.get("EXTENT", "Extent", layer.crs()), None
            self._snapshot = Snapshot(layer, box, call.get("PIXEL_SIZE", "Double"))
        if area is not None and extent is not None:
            raise OptaError("Give either an extent or polygons to search within, not both.")
        self.options: dict[str, Any] = {
            "area": extent if area is None else area,
            "bands": call.bands("BANDS"),
            "threshold": call.get("THRESHOLD", "Double"),
            "rho_max": call.get("RHO_MAX", "Double"),
            "group_size": call.get("GROUP_SIZE", "Int"),
            "overwrite": True,
        }

    def fetched(self, call: Call) -> tuple[str, Callable[[float], bool]]:
        """The raster's path, and the progress callback for the rest of the work."""
        from ...core.progress import Progress

        if self._snapshot is None:
            return self.source.required_path(), call.progress
        call.feedback.canceled.connect(self._snapshot.cancel, Qt.ConnectionType.DirectConnection)
        path = self._snapshot.write(Progress(call.progress, 0, _FETCHING_SHARE))
        return path, lambda share: call.progress(_FETCHING_SHARE + share * (1 - _FETCHING_SHARE))
