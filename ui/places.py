"""Between the map canvas and a raster layer's CRS."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsGeometry, QgsProject, QgsRectangle

from ..geo.shapes import Shape
from ..plugin.sources import crs_wkt, geometry_shape

# A box that is turned less than this against the raster's CRS is meant to follow its grid.
_ASKEW_DEGREES = 10


def canvas_crs(canvas: Any) -> Any:
    return canvas.mapSettings().destinationCrs()


def on_layer(geometry: QgsGeometry, crs: Any, layer: Any) -> QgsGeometry:
    transforms = QgsProject.instance().transformContext()
    return QgsGeometry.fromWkt(geometry_shape(geometry, crs, layer.crs(), transforms).wkt)


def box_on_layer(box: QgsGeometry, crs: Any, layer: Any) -> QgsGeometry:
    """A drawn box in the layer's CRS. It stays a box there, unless that CRS turns it a lot."""
    ring = box.asPolygon()[0]
    middles = [QgsGeometry.fromPolylineXY(ring[side : side + 2]).centroid() for side in range(4)]
    points = [on_layer(middle, crs, layer).asPoint() for middle in middles]
    for start, end in (points[0::2], points[1::2]):
        bearing = math.degrees(math.atan2(end.y() - start.y(), end.x() - start.x()))
        if abs((bearing + 45) % 90 - 45) > _ASKEW_DEGREES:
            return on_layer(box, crs, layer)
    return QgsGeometry.fromRect(QgsGeometry.fromMultiPointXY(points).boundingBox())


def area_shape(geometry: QgsGeometry, crs: Any, layer: Any) -> Shape:
    """Left in its own CRS, so that the job can cut off what has no place in the raster's."""
    differs = crs.isValid() and layer.crs().isValid() and crs != layer.crs()
    return Shape(geometry.asWkt(), crs_wkt(crs) if differs else "")


def view_shape(canvas: Any, layer: Any) -> Shape:
    view = QgsGeometry.fromQPolygonF(canvas.mapSettings().visiblePolygon()).convexHull()
    return area_shape(view, canvas_crs(canvas), layer)


def view_extent(canvas: Any, layer: Any) -> QgsRectangle:
    return canvas.mapSettings().mapToLayerCoordinates(layer, canvas.extent())
