"""Layers as jobs take them. All that touches a layer happens on the main thread."""

from __future__ import annotations

import dataclasses
import hashlib
import os
import re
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
from ..geo.dataset_files import file_stamp, files_of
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
    """The source, or a virtual copy with the CRS and nodata values that the user gave the layer."""
    source, provider = layer.source(), layer.dataProvider()
    nodata = _changed_nodata(layer)
    has_own_crs = layer.crs().isValid() and layer.crs() != provider.crs()
    if not has_own_crs and not nodata:
        return source
    dataset = open_dataset(os.path.abspath(source) if os.path.exists(source) else source)
    georef = Georef.of(dataset)
    if has_own_crs:
        georef = dataclasses.replace(georef, crs_wkt=crs_wkt(layer.crs()))
    # Named by its content, so that it is the same raster from one search to the next.
    state = source, nodata, georef, [file_stamp(name) for name in files_of(dataset)]
    folder = Path(
        QgsProcessingUtils.tempFolder(), hashlib.sha256(repr(state).encode()).hexdigest()[:16]
    )
    path = folder / f"{Path(file_of(layer) or 'raster').stem}.vrt"
    if not path.exists():
        folder.mkdir(exist_ok=True)
        with gdal_errors(f"Cannot read {layer.name()}"):
            copy = gdal.Translate(str(path), dataset, format="VRT")
            require(copy)
            georef.apply_to(copy)
            for number, values in nodata.items():
                band = copy.GetRasterBand(number)
                band.SetNoDataValue(values[-1]) if values else band.DeleteNoDataValue()
            band = copy = None
        _add_second_nodata(path, nodata)
    return str(path)


def _changed_nodata(layer: Any) -> dict[int, list[float]]:
    """The nodata values in force, for each band where they are not the file's."""
    provider, changed = layer.dataProvider(), {}
    for band in range(1, layer.bandCount() + 1):
        ranges = provider.userNoDataValues(band)
        values = [span.min() for span in ranges]
        has_own = provider.sourceHasNoDataValue(band)
        if has_own and provider.useSourceNoDataValue(band):
            values.append(provider.sourceNoDataValue(band))
        if len(values) > 2 or any(span.min() < span.max() for span in ranges):
            raise OptaError(f"{layer.name()} has ranges of nodata; export it as a GeoTIFF first.")
        if ranges or (has_own and not values):
            changed[band] = values
    return changed


def _add_second_nodata(path: Path, nodata: dict[int, list[float]]) -> None:
    """A virtual band keeps its own nodata where its source has the other value.

    The file is edited as text, since GDAL 3.6 hangs when asked for a band's "vrt_sources".
    """
    parts = re.split("(?=<VRTRasterBand [^>]*band=)", path.read_text(encoding="utf-8"))
    for number, values in nodata.items():
        if len(values) == 2:
            band = parts[number].replace("SimpleSource", "ComplexSource", 2)
            end = "</ComplexSource>"
            parts[number] = band.replace(end, f"<NODATA>{values[0]!r}</NODATA>{end}", 1)
    path.write_text("".join(parts), encoding="utf-8")
