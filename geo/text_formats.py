"""Writing CSV and GeoJSON. GDAL's writers can miss a full disk, and drop a custom CRS."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import OptaError
from .crs import spatial_reference, transform_points
from .table import Table, plain_values

_FORMULA_STARTS = ("=", "+", "-", "@")
_GEOJSON_TYPES = {"point": "Point", "line": "LineString", "polygon": "Polygon"}
# Without a CRS of its own, a GeoJSON file is taken to be in degrees.
_NO_CRS = 'LOCAL_CS["Unknown",UNIT["unknown",1]]'


def write_csv(path: Path, table: Table, batches: Iterable[Table]) -> None:
    """Points have the columns x and y, and other geometries a column WKT."""
    has_place = table.kind == "point" and {"x", "y"} <= set(table.columns)
    added = [] if has_place else ["x", "y"] if table.kind == "point" else ["WKT"]
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*map(_inert, table.columns), *added])
        for batch in batches:
            columns = [_csv_values(column) for column in batch.columns.values()]
            if added == ["WKT"]:
                columns.append(_wkt(batch))
            elif added:
                columns += map(plain_values, np.transpose(batch.geometry))
            writer.writerows(zip(*columns))


def write_geojson(path: Path, layer: str, table: Table, batches: Iterable[Table]) -> None:
    """Coordinates keep a CRS that has an EPSG code; others become WGS 84 if they can."""
    crs_name = _geojson_crs(table)
    header: dict[str, Any] = {"type": "FeatureCollection", "name": layer}
    if crs_name:
        header["crs"] = {"type": "name", "properties": {"name": crs_name}}
    with open(path, "w", encoding="utf-8") as file:
        file.write(json.dumps(header, ensure_ascii=False)[:-1] + ', "features": [\n')
        for index, batch in enumerate(batches):
            features = _features(batch, batch.geometry if crs_name else _in_degrees(batch))
            file.write(",\n" * bool(index) + json.dumps(features, ensure_ascii=False)[1:-1])
        file.write("\n]}\n")


def _inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if is_formula else text


def _csv_values(column: np.ndarray) -> list[Any]:
    values = plain_values(column)
    return values if column.dtype.kind in "biuf" else [text and _inert(text) for text in values]


def _wkt(batch: Table) -> list[str | None]:
    form = "LINESTRING ({})" if batch.kind == "line" else "POLYGON (({}))"
    return [
        form.format(",".join(f"{x} {y}" for x, y in vertices)) if is_placed else None
        for vertices, is_placed in zip(np.asarray(batch.geometry).tolist(), batch.placed())
    ]


def _geojson_crs(table: Table) -> str | None:
    """The name of the CRS to declare; None for WGS 84, the format's own."""
    if not table.crs_wkt:
        return _NO_CRS
    crs = spatial_reference(table.crs_wkt)
    if crs.GetAuthorityName(None) == "EPSG":
        code = crs.GetAuthorityCode(None)
        return None if code == "4326" else f"urn:ogc:def:crs:EPSG::{code}"
    try:
        for batch in table.batches():
            if (
                np.isfinite(_in_degrees(batch)).sum()
                < 2 * np.isfinite(batch.geometry).all(-1).sum()
            ):
                return table.crs_wkt
    except OptaError:  # Another planet, or a local grid. GDAL and QGIS read WKT as a name.
        return table.crs_wkt
    return None


def _in_degrees(batch: Table) -> np.ndarray:
    x, y = np.moveaxis(np.asarray(batch.geometry), -1, 0)
    return np.stack(transform_points(x, y, batch.crs_wkt, "EPSG:4326"), axis=-1)


def _features(batch: Table, geometry: Any) -> list[dict[str, Any]]:
    shapes = (geometry[:, None] if batch.kind == "polygon" else geometry).tolist()
    kind, names = _GEOJSON_TYPES[batch.kind], list(batch.columns)
    rows = zip(shapes, batch.placed().tolist(), *map(plain_values, batch.columns.values()))
    return [
        {
            "type": "Feature",
            "properties": dict(zip(names, values)),
            "geometry": {"type": kind, "coordinates": shape} if is_placed else None,
        }
        for shape, is_placed, *values in rows
    ]
