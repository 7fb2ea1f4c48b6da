"""Layers as jobs take them. All that touches a layer happens on the main thread."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingUtils,
    QgsProviderRegistry,
)

from ..core.errors import OptaError
from ..geo.gdal_calls import gdal_errors, open_dataset, require
from ..geo.georef import Georef
from ..geo.shape_records import Record, wanted_fields
from ..geo.shapes import RIGHT, WRONG, Shape, shapes_of_record

_EXTENT_PIECES = 64


class RasterSource:
    """A raster layer. `path` is a name that GDAL opens; None for a service such as XYZ or WMS."""

    def __init__(self, layer: Any) -> None:
        self.name: str = layer.name()
        self.crs = layer.crs()
        self.path = _with_layer_settings(layer) if layer.providerType() == "gdal" else None

    def required_path(self) -> str:
        if self.path is None:
            raise OptaError(f"{self.name} is not a file; export the part you need as a GeoTIFF.")
        return self.path


def crs_wkt(crs: Any) -> str:
    variant = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL
    return crs.toWkt(variant) if crs.isValid() else ""


def file_of(layer: Any) -> str | None:
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return parts.get("path") or None


def geometry_shape(geometry: Any, own_crs: Any, crs: Any, transforms: Any, name: str = "") -> Shape:
    """A point or polygon in the raster's `crs`, carried there as QGIS does it for drawing."""
    return Shape(_carried(geometry, own_crs, crs, transforms).asWkt(), "", name)


def extent_shape(extent: Any, own_crs: Any, crs: Any, transforms: Any) -> Shape:
    geometry = QgsGeometry.fromRect(extent)
    if own_crs.isValid() and crs.isValid() and own_crs != crs:
        # Left in its own CRS, so that the job can cut off what has no place in the raster's.
        return Shape(geometry.asWkt(), crs_wkt(own_crs))
    return geometry_shape(geometry, own_crs, crs, transforms)


def feature_shapes(
    source: Any,
    features: Iterable[Any],
    label: str,
    crs: Any,
    transforms: Any,
    class_field: str | None = None,
) -> list[Shape]:
    """Features of a layer or source, named by `class_field` or else by `label`."""
    wanted = wanted_fields(source.fields().names(), class_field, label)
    shapes: list[Shape] = []
    for feature in features:
        if not feature.hasGeometry():
            continue
        geometry = _carried(feature.geometry(), source.sourceCrs(), crs, transforms)
        values = {key: feature[at] for key, at in wanted.items()}
        fields = {key: str(value) if value or value == 0 else "" for key, value in values.items()}
        with gdal_errors(f"Cannot read {label}", strict=False):
            parsed = ogr.CreateGeometryFromWkb(bytes(geometry.asWkb()))
            require(parsed)
            record = Record(f"Feature {feature.id()} of {label}", parsed, fields)
            shapes += shapes_of_record(record, "", class_field, label)
    return shapes


def marked_shapes(source: Any, crs: Any, transforms: Any) -> list[Shape]:
    """The features of a layer of matches that are marked right or wrong."""
    if source.fields().lookupField("mark") < 0:
        raise OptaError(f"{source.sourceName()} has no field 'mark'.")
    marked = QgsFeatureRequest().setFilterExpression(f"lower(trim(mark)) IN ('{RIGHT}', '{WRONG}')")
    features = source.getFeatures(marked)
    return feature_shapes(source, features, source.sourceName(), crs, transforms, "template")


def _carried(geometry: Any, own_crs: Any, crs: Any, transforms: Any) -> Any:
    geometry = QgsGeometry(geometry)
    if not (own_crs.isValid() and crs.isValid()) or own_crs == crs:
        return geometry
    box = geometry.boundingBox()
    if geometry.constGet().nCoordinates() < _EXTENT_PIECES and not box.isEmpty():
        geometry = geometry.densifyByDistance(max(box.width(), box.height()) / _EXTENT_PIECES)
    try:
        geometry.transform(QgsCoordinateTransform(own_crs, crs, transforms))
    except QgsCsException:
        raise OptaError(
            f"A shape in {own_crs.userFriendlyIdentifier()} has no place in the raster's CRS."
        ) from None
    return geometry


def _with_layer_settings(layer: Any) -> str:
    """The source, or a virtual copy with the CRS and nodata value that the user gave the layer."""
    source, provider = layer.source(), layer.dataProvider()
    ranges = provider.userNoDataValues(1)
    nodata = ranges[0].min() if len(ranges) == 1 and ranges[0].min() == ranges[0].max() else None
    has_own_crs = layer.crs().isValid() and layer.crs() != provider.crs()
    if not has_own_crs and nodata is None:
        return source
    dataset = open_dataset(os.path.abspath(source) if os.path.exists(source) else source)
    options = [] if nodata is None else ["-a_nodata", repr(nodata)]
    if has_own_crs and not Georef.of(dataset).rpc:
        options += ["-a_srs", crs_wkt(layer.crs())]
    # Named by its content, so that it is the same raster from one search to the next.
    state = source, options, dataset.RasterXSize, dataset.RasterYSize, Georef.of(dataset)
    folder = Path(
        QgsProcessingUtils.tempFolder(), hashlib.sha256(repr(state).encode()).hexdigest()[:16]
    )
    path = folder / f"{Path(file_of(layer) or 'raster').stem}.vrt"
    if not path.exists():
        folder.mkdir(exist_ok=True)
        with gdal_errors(f"Cannot read {layer.name()}"):
            require(gdal.Translate(str(path), dataset, options=["-of", "VRT", *options]))
    return str(path)
