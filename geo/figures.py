"""Shapes in a raster's pixels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from osgeo import gdal, ogr

from ..core.box import Box
from .crs import same_crs, transform_points
from .gdal_calls import gdal_errors, require, vectors_in_memory
from .raster import Raster
from .shapes import PIXEL, Shape

# A straight edge bends in another CRS, so it is cut into this many pieces across its polygon.
_PIECES = 128
_PROBES = 17
# Keeps coordinates in the range of GDAL's integers.
_FARTHEST_PX = 1e9


class Figure(NamedTuple):
    """Polygons as lists of rings, each (n, 2) columns and rows; none if it has no place.

    A point is one ring of one vertex.
    """

    polygons: list[list[np.ndarray]]
    is_point: bool

    def bounds(self) -> Box:
        """The pixels whose middle is within its extent."""
        if not self.polygons:
            return Box(0, 0, 0, 0)
        vertices = np.vstack([rings[0] for rings in self.polygons])
        (left, top), (right, bottom) = (
            np.ceil(vertices.min(0) - 0.5),
            np.floor(vertices.max(0) + 0.5),
        )
        return Box(int(top), int(left), int(bottom), int(right))

    def overlaps(self, box: Box) -> bool:
        bounds = self.bounds()
        shared = bounds.clipped(box)
        if not shared.area or shared == bounds:
            return bool(shared.area)
        frame = _rectangle(box.left + 0.5, box.top + 0.5, box.right - 0.5, box.bottom - 0.5)
        with gdal_errors("Cannot place a polygon", strict=False):
            return any(_polygon(rings).Intersects(frame) for rings in self.polygons)


def figures_of(raster: Raster, shapes: Sequence[Shape]) -> list[Figure]:
    """One for each shape, in order."""
    figures: dict[int, Figure] = {}
    for crs_wkt in {shape.crs_wkt for shape in shapes}:
        indices = [index for index, shape in enumerate(shapes) if shape.crs_wkt == crs_wkt]
        with gdal_errors("Cannot read a point or polygon", strict=False):
            own = _own_figures(raster, [shapes[index].wkt for index in indices], crs_wkt)
        figures.update(zip(indices, _in_pixels(raster, own, crs_wkt)))
    return [figures[index] for index in range(len(shapes))]


def burn(figures: Sequence[Figure], box: Box) -> np.ndarray:
    """Which pixels of a box have their middle inside any of the polygons."""
    with gdal_errors("Cannot rasterise a polygon"):
        vectors = vectors_in_memory()
        layer = vectors.CreateLayer("")
        for rings in (rings for figure in figures for rings in figure.polygons):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(_polygon(rings))
            layer.CreateFeature(feature)
        grid = gdal.GetDriverByName("MEM").Create("", int(box.shape[1]), int(box.shape[0]))
        require(grid)
        grid.SetGeoTransform((float(box.left), 1, 0, float(box.top), 0, 1))
        gdal.RasterizeLayer(grid, [1], layer, burn_values=[1])
        return np.frombuffer(grid.ReadRaster(), np.uint8).reshape(box.shape) != 0


def _own_figures(raster: Raster, wkts: list[str], crs_wkt: str) -> list[Figure]:
    """Still in the shapes' CRS, but ready to be carried vertex by vertex."""
    georef = raster.georef
    changes_crs = crs_wkt != PIXEL and not same_crs(crs_wkt, georef.crs_wkt)
    bends = changes_crs or (crs_wkt != PIXEL and bool(georef.gcps or georef.rpc))
    region = _surrounding_region(raster, crs_wkt) if bends else None
    figures = []
    for wkt in wkts:
        geometry = ogr.CreateGeometryFromWkt(wkt)
        require(geometry)
        geometry = geometry.GetLinearGeometry()
        geometry.FlattenTo2D()
        if geometry.GetGeometryType() == ogr.wkbPoint and not geometry.IsEmpty():
            figures.append(Figure([[np.array(geometry.GetPoints())]], True))
            continue
        geometry.CloseRings()
        if region is not None:
            geometry = _cut_and_densified(geometry, region)
        figures.append(Figure(list(_polygons(geometry)), False))
    return figures


def _surrounding_region(raster: Raster, crs_wkt: str) -> ogr.Geometry:
    """The raster and a margin, in another CRS. Far beyond it, a projection may fold over."""
    mesh = np.meshgrid(*(np.linspace(0, side, _PROBES) for side in raster.shape[::-1]))
    x, y = transform_points(*raster.georef.to_map(*mesh), raster.georef.crs_wkt, crs_wkt)
    x, y = np.sort(x[np.isfinite(x)]), y[np.isfinite(y)]
    region = ogr.Geometry(ogr.wkbMultiPolygon)
    if x.size:
        # Across the antimeridian, the raster lies at both ends of the map.
        sides = np.split(x, np.flatnonzero(np.diff(x) > 0.75 * np.ptp(x)) + 1)
        margin_x, margin_y = sum(map(np.ptp, sides)) / 4, np.ptp(y) / 4
        low, high = y.min() - margin_y, y.max() + margin_y
        for side in sides:
            region.AddGeometry(_rectangle(side[0] - margin_x, low, side[-1] + margin_x, high))
    return region


def _cut_and_densified(geometry: ogr.Geometry, region: ogr.Geometry) -> ogr.Geometry:
    if not geometry.IsValid():
        geometry = geometry.MakeValid() or geometry.Buffer(0)
    require(geometry)
    inside = geometry.Intersection(region)
    require(inside)
    west, east, south, north = inside.GetEnvelope()
    if inside.GetDimension() == 2 and not inside.IsEmpty():
        inside.Segmentize(max(east - west, north - south) / _PIECES)
    return inside


def _polygons(geometry: ogr.Geometry) -> Iterator[list[np.ndarray]]:
    parts = [geometry.GetGeometryRef(index) for index in range(geometry.GetGeometryCount())]
    if geometry.GetGeometryType() != ogr.wkbPolygon:
        for part in parts:
            yield from _polygons(part)
    elif not geometry.IsEmpty():
        yield [np.array(ring.GetPoints()) for ring in parts if not ring.IsEmpty()]


def _in_pixels(raster: Raster, figures: list[Figure], crs_wkt: str) -> list[Figure]:
    rings = [ring for figure in figures for rings in figure.polygons for ring in rings]
    vertices = np.vstack([np.empty((0, 2)), *rings])
    if crs_wkt != PIXEL:  # All at once, as setting a transformation up is slow.
        x, y = transform_points(vertices[:, 0], vertices[:, 1], crs_wkt, raster.georef.crs_wkt)
        vertices = np.column_stack(raster.georef.to_pixel(x, y))
    ends = np.cumsum([len(ring) for ring in rings], dtype=int)
    carried = (
        ring[np.isfinite(ring).all(axis=1)].clip(-_FARTHEST_PX, _FARTHEST_PX)
        for ring in np.split(vertices, ends)
    )
    placed = []
    for figure in figures:
        polygons = [[next(carried) for _ in rings] for rings in figure.polygons]
        placed.append(figure._replace(polygons=[rings for rings in polygons if len(rings[0])]))
    return placed


def _rectangle(x0: float, y0: float, x1: float, y1: float) -> ogr.Geometry:
    return _polygon([np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])])


def _polygon(rings: list[np.ndarray]) -> ogr.Geometry:
    """Through WKB, which is far quicker than adding vertices one by one."""
    wkb = b"\x01" + np.array([ogr.wkbPolygon, len(rings)], "<u4").tobytes()
    for ring in rings:
        wkb += np.array(len(ring), "<u4").tobytes() + ring.astype("<f8").tobytes()
    polygon = ogr.CreateGeometryFromWkb(wkb)
    polygon.CloseRings()
    return polygon
