"""The geometries and fields of one layer of a vector file."""

from __future__ import annotations

import codecs
import os
import re

from osgeo import gdal, ogr

from ..core.errors import OptaError
from .crs import to_wkt
from .csv_table import Row, table_under_header
from .gdal_calls import gdal_errors, open_dataset, require
from .shape_records import Record, has_position, no_position_error, records_of, wanted_fields

# QGIS keeps styles in a table beside the layers.
_STYLES_TABLE = "layer_styles"


def layer_records(
    file: str, options: list[str], class_field: str | None, crs_wkt: str
) -> tuple[str, list[Record]]:
    """The layer's CRS and its records. `options` are those of a QGIS source, as "layername=x"."""
    chosen = {key: value for key, _, value in (option.partition("=") for option in options)}
    _refuse_utf16(file)
    dataset = open_dataset(file, gdal.OF_VECTOR)
    with gdal_errors(f"Cannot read {file}"):
        try:
            layer = _layer(dataset, file, chosen)
            if chosen.get("subset"):
                require(layer.SetAttributeFilter(chosen["subset"]) == 0)
            names = [field.GetName() for field in layer.schema]
            if layer.GetGeomType() == ogr.wkbNone:
                return _sheet_records(layer, names, file, class_field, crs_wkt)
            return _crs_wkt(layer), _records(layer, wanted_fields(names, class_field, file), file)
        finally:  # A traceback would keep the file open.
            layer = dataset = None


def _refuse_utf16(file: str) -> None:
    """GDAL would only say that it does not know the format."""
    if file.lower().endswith("json") and os.access(file, os.R_OK) and os.path.isfile(file):
        with open(file, "rb") as stream:
            if stream.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
                raise OptaError(f"{file} is UTF-16 text, and GeoJSON must be UTF-8; save it so.")


def _layer(dataset: gdal.Dataset, file: str, chosen: dict[str, str]) -> ogr.Layer:
    layers = [dataset.GetLayerByIndex(index) for index in range(dataset.GetLayerCount())]
    listed = ", ".join(layer.GetName() for layer in layers if layer.GetName() != _STYLES_TABLE)
    wanted = chosen.get("layername") or chosen.get("layerid")
    if "layername" in chosen:
        fitting = [dataset.GetLayerByName(chosen["layername"])]
    elif "layerid" in chosen:
        fitting = [layer for index, layer in enumerate(layers) if str(index) == wanted]
    else:
        fitting = [layer for layer in layers if layer.GetGeomType() != ogr.wkbNone] or layers
    if len(fitting) > 1:
        raise OptaError(f'{file} has the layers {listed}; choose one, as "{file}|layername=NAME".')
    if not fitting or fitting[0] is None:
        missing = f"no layer '{wanted}'; it has {listed}" if listed else "no layers"
        raise OptaError(f"{file} has {missing}.")
    return fitting[0]


def _crs_wkt(layer: ogr.Layer) -> str:
    crs = layer.GetSpatialRef()
    # GeoPackage and GeoJSON stand in such CRSs for a missing one.
    if crs is None or crs.IsLocal() or (crs.GetName() or "").lower().startswith("undefined"):
        return ""
    return to_wkt(crs)


def _records(layer: ogr.Layer, fields: dict[str, int], file: str) -> list[Record]:
    records = [
        Record(
            f"Feature {feature.GetFID()} of {file}",
            feature.GetGeometryRef().Clone(),
            {key: _text(feature, index) for key, index in fields.items()},
        )
        for feature in layer
        if feature.GetGeometryRef() is not None
    ]
    for record in records:
        if re.search("[\udc80-\udcff]", "".join(record.fields.values())):
            raise OptaError(f"{record.place} has text in an unknown code page; save it as UTF-8.")
    return records


def _sheet_records(
    layer: ogr.Layer, names: list[str], file: str, class_field: str | None, crs_wkt: str
) -> tuple[str, list[Record]]:
    """A layer with no geometry, such as a spreadsheet's, is read as a CSV file would be."""
    rows = [
        Row(feature.GetFID(), [_text(feature, index) for index in range(len(names))])
        for feature in layer
    ]
    rows.insert(0, Row(0, names))
    start = next((at for at, row in enumerate(rows) if has_position(row.cells)), None)
    if start is None:
        raise no_position_error(file)
    return records_of(table_under_header(file, iter(rows[start:]), ""), class_field, crs_wkt)


def _text(feature: ogr.Feature, index: int) -> str:
    text = feature.GetFieldAsString(index)
    # For text that is not UTF-8, GDAL gives bytes or lone surrogates.
    return (text.decode(errors="surrogateescape") if isinstance(text, bytes) else text).strip()
