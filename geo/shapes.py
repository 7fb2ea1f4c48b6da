"""Points and polygons that mark examples or an area, from any vector file or table."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from osgeo import ogr

from ..core.errors import OptaError
from .crs import spatial_reference, to_wkt
from .gdal_calls import gdal_errors
from .shape_records import PIXEL as PIXEL
from .shape_records import Record, field_key, table_records
from .vector_layers import layer_records

RIGHT, WRONG = "right", "wrong"
_TABLE_EXTENSIONS = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Shape:
    """A point or a polygon. `crs_wkt` is "" for the scene's CRS, or `PIXEL` for columns and rows.

    `wrong` marks a counter-example. `angle` and `scale` are the pose in which a search found it.
    """

    wkt: str
    crs_wkt: str = ""
    name: str = ""
    wrong: bool = False
    angle: float = 0.0
    scale: float = 1.0


def read_shapes(
    path: str | os.PathLike[str], class_field: str | None = None, crs: str | None = None
) -> list[Shape]:
    """The shapes of a file, or of "path|layername=x", named by `class_field` or after the file.

    `crs` is a code, a WKT or "pixel", and takes the place of the file's own.
    """
    shapes = [shape for shape, _ in _read(path, class_field, crs)]
    if not shapes:
        raise OptaError(f"{path} holds no points or polygons.")
    return shapes


def read_marks(path: str | os.PathLike[str]) -> list[Shape]:
    """Those matches of an earlier search whose field `mark` says right or wrong."""
    found = _read(path, "template", None)
    for _, mark in found:
        if mark not in ("", RIGHT, WRONG):
            raise OptaError(f"{path} has the mark {mark[:40]!r}; a mark is {RIGHT} or {WRONG}.")
    return [shape for shape, mark in found if mark]


def is_table(file: str) -> bool:
    return Path(file).suffix.lower() in _TABLE_EXTENSIONS


def _read(
    path: str | os.PathLike[str], class_field: str | None, crs: str | None
) -> list[tuple[Shape, str]]:
    """Each shape, and its mark."""
    name = os.fspath(path)
    file, *options = [name] if os.path.exists(name) else name.split("|")
    crs_wkt = _crs_wkt(crs)
    if is_table(file):
        own_crs_wkt, records = table_records(Path(file), class_field, crs_wkt)
    else:
        own_crs_wkt, records = layer_records(file, options, class_field, crs_wkt)
    with gdal_errors(f"Cannot read {file}", strict=False):
        return [
            (shape, mark_of(record))
            for record in records
            for shape in shapes_of_record(
                record, crs_wkt or own_crs_wkt, class_field, Path(file).stem
            )
        ]


def mark_of(record: Record) -> str:
    return field_key(record.fields.get("mark", "")).rstrip(".")


def _crs_wkt(crs: str | None) -> str:
    definition = (crs or "").strip()
    if definition.lower() in ("", PIXEL):
        return definition.lower()
    try:
        return to_wkt(
            spatial_reference(f"EPSG:{definition}" if definition.isdigit() else definition)
        )
    except OptaError:
        raise OptaError(
            f"Cannot understand the CRS {definition[:60]!r}; give a code such as EPSG:4326, "
            f"or '{PIXEL}'."
        ) from None


def shapes_of_record(
    record: Record, crs_wkt: str, class_field: str | None, stem: str
) -> Iterator[Shape]:
    name = record.fields[field_key(class_field)] if class_field else ""
    wrong = mark_of(record) == WRONG
    pose = _pose_value(record, "angle", 0.0), _pose_value(record, "scale", 1.0)
    if pose[1] <= 0:
        raise OptaError(f"{record.place} has a scale of {pose[1]:g}; it must be above 0.")
    for part in _parts(record.geometry, record.place):
        yield Shape(part.ExportToWkt(), crs_wkt, name or stem, wrong, *pose)


def _pose_value(record: Record, field: str, default: float) -> float:
    text = record.fields.get(field, "")
    try:
        value = float(text.replace(",", ".").replace("−", "-") or default)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise OptaError(f"{record.place} has {text[:40]!r} for {field}, which is not a number.")
    return value


def _parts(geometry: ogr.Geometry, place: str) -> Iterator[ogr.Geometry]:
    """Flat, straight-edged points and polygons. A multipolygon is one object in several parts."""
    if geometry.IsEmpty():
        return
    linear = geometry.GetLinearGeometry()
    linear.FlattenTo2D()
    kind = linear.GetGeometryType()
    if kind in (ogr.wkbPoint, ogr.wkbPolygon, ogr.wkbMultiPolygon):
        yield linear
    elif kind in (ogr.wkbMultiPoint, ogr.wkbGeometryCollection):
        for index in range(linear.GetGeometryCount()):
            yield from _parts(linear.GetGeometryRef(index), place)
    else:
        found = ogr.GeometryTypeToName(kind).lower()
        raise OptaError(f"{place} is a {found}; only points and polygons can be used.")
