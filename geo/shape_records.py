"""The geometries and fields in a table's columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from osgeo import ogr

from ..core.errors import OptaError
from .crs import spatial_reference, to_wkt
from .csv_table import Row, TextTable, read_table
from .gdal_calls import gdal_errors, require

PIXEL = "pixel"

# Each way to give a position: the accepted names of each of its columns.
_WKT = (("wkt", "geometry", "geom", "the_geom", "wkt_geom"),)
_MAP = (
    ("x", "easting", "east", "point_x", "xcoord"),
    ("y", "northing", "north", "point_y", "ycoord"),
)
_DEGREES = (("lon", "long", "lng", "longitude"), ("lat", "latitude"))
_PIXELS = (("col", "column"), ("row",))
_LARGEST_DEGREES = (360, 90)
_EXPECTED = "x and y, easting and northing, lon and lat, col and row, or WKT"


class Record(NamedTuple):
    """`place` names it in a message. `fields` holds those that matter, by their `field_key`."""

    place: str
    geometry: ogr.Geometry
    fields: dict[str, str]


def field_key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def wanted_fields(names: Sequence[str], class_field: str | None, file: str) -> dict[str, int]:
    """Where the class, the mark and the pose are among a file's fields."""
    keys = [field_key(name) for name in names]
    if class_field and field_key(class_field) not in keys:
        listed = ", ".join(map(repr, names)) or "none"
        raise OptaError(f"{file} has no field '{class_field}'; its fields are: {listed}.")
    wanted = ["mark", *([field_key(class_field)] if class_field else [])]
    if _is_search_result(keys):  # In other files, an angle or a scale may mean anything.
        wanted += ["angle", "scale"]
    for key in wanted:
        if keys.count(key) > 1:
            raise OptaError(f"{file} has {keys.count(key)} fields named '{key}'; keep one.")
    return {key: keys.index(key) for key in wanted if key in keys}


def table_records(path: Path, class_field: str | None, crs_wkt: str) -> tuple[str, list[Record]]:
    """The CRS that a CSV file implies, and its records. `crs_wkt` is the one given, if any."""
    table = read_table(path, has_position)
    if table is None:
        raise no_position_error(str(path))
    return records_of(table, class_field, crs_wkt or _sidecar_crs_wkt(path))


def has_position(names: list[str]) -> bool:
    return any(all(_columns(names, way)) for way in (_WKT, _MAP, _DEGREES, _PIXELS))


def no_position_error(file: str) -> OptaError:
    return OptaError(f"{file} has no header line with columns named {_EXPECTED}.")


def records_of(table: TextTable, class_field: str | None, crs_wkt: str) -> tuple[str, list[Record]]:
    way = next(way for way in _ways(table, crs_wkt) if all(_columns(table.columns, way)))
    columns = []
    for found in _columns(table.columns, way):
        if len(found) > 1:
            names = " and ".join(repr(table.columns[at]) for at in found)
            raise OptaError(f"{table.file} has the columns {names} for one coordinate; keep one.")
        columns += found
    if way is _PIXELS and (crs_wkt not in ("", PIXEL) or _is_search_result(table.columns)):
        raise OptaError(
            f"In {table.file}, col and row are not positions of objects in that CRS; "
            "the file needs the columns x and y."
        )
    if way is _WKT:
        geometries = [_from_wkt(table, row, columns[0]) for row in table.rows]
    else:
        geometries = _points(table, columns, in_degrees=way is _DEGREES and not crs_wkt)
    fields = wanted_fields(table.columns, class_field, table.file)
    records = [
        Record(table.place(row), geometry, {key: table.text(row, at) for key, at in fields.items()})
        for row, geometry in zip(table.rows, geometries)
    ]
    if way is _DEGREES and not crs_wkt:
        return to_wkt(spatial_reference("EPSG:4326")), records
    return PIXEL if way is _PIXELS else crs_wkt, records


def _is_search_result(names: Sequence[str]) -> bool:
    """Its col and row are a window's corner, and its x and y the object."""
    return {"template", "score"} <= set(map(field_key, names))


def _ways(table: TextTable, crs_wkt: str) -> list[tuple[tuple[str, ...], ...]]:
    """Where a table gives positions twice, the columns that suit the CRS come first."""
    if crs_wkt == PIXEL:
        return [_PIXELS, _WKT, _MAP, _DEGREES]
    if not _is_search_result(table.columns) and (
        not crs_wkt or spatial_reference(crs_wkt).IsGeographic()
    ):
        return [_WKT, _DEGREES, _MAP, _PIXELS]
    return [_WKT, _MAP, _DEGREES, _PIXELS]


def _columns(names: Sequence[str], way: tuple[tuple[str, ...], ...]) -> list[list[int]]:
    # A name may carry a unit in brackets, and the header a comment sign.
    keys = [re.sub(r"^#\s*|\s*[(\[].*[)\]]$", "", field_key(name)) for name in names]
    return [[at for at, key in enumerate(keys) if key in accepted] for accepted in way]


def _points(table: TextTable, columns: list[int], in_degrees: bool) -> list[ogr.Geometry]:
    points = []
    positions = table.numbers(columns, _LARGEST_DEGREES[0] if in_degrees else float("inf"))
    for row, (x, y) in zip(table.rows, positions):
        if in_degrees and (abs(x) > _LARGEST_DEGREES[0] or abs(y) > _LARGEST_DEGREES[1]):
            raise table.error(
                row,
                f"has longitude {x:g} and latitude {y:g}, which is off the globe; "
                f"if they are not degrees, give their CRS, or '{PIXEL}'",
            )
        points.append(ogr.Geometry(ogr.wkbPoint))
        points[-1].AddPoint_2D(x, y)
    return points


def _from_wkt(table: TextTable, row: Row, column: int) -> ogr.Geometry:
    with gdal_errors(f"{table.place(row)} has no valid WKT in {table.columns[column]}"):
        geometry = ogr.CreateGeometryFromWkt(" ".join(table.text(row, column).split()))
        require(geometry)
    return geometry


def _sidecar_crs_wkt(path: Path) -> str:
    sidecar = path.with_suffix(".prj")
    if not sidecar.is_file():
        return ""
    try:
        return to_wkt(spatial_reference(sidecar.read_text("utf-8-sig", "replace").strip()))
    except (OSError, OptaError):
        raise OptaError(f"Cannot read a CRS from {sidecar}; mend it, or give the CRS.") from None
