"""Writing GeoPackage and Shapefile drafts."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr

from ..core.errors import OptaError
from .crs import spatial_reference
from .gdal_calls import gdal_errors, one_line, open_dataset, require
from .table import Table, plain_values

_GEOMETRY_TYPES = {"point": ogr.wkbPoint, "line": ogr.wkbLineString, "polygon": ogr.wkbPolygon}
# GDAL reads a GeoPackage layer that was given no CRS as being in degrees.
_NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS"]'
# Before GDAL 3.8, a spatial index takes 20 s a million rows, and cannot be cancelled.
_INDEXED_ROWS = 100_000


def write_geopackage(path: Path, layer: str, table: Table, batches: Iterable[Table]) -> None:
    """Adds a layer to a draft, which nobody else has open."""
    _write_rows(path, layer, table, batches)
    if len(table) > _INDEXED_ROWS and int(gdal.VersionInfo()) < 3_08_00_00:
        return
    with gdal_errors(f"Cannot write {path}"):
        dataset = open_dataset(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        try:
            name = layer.replace("'", "''")
            dataset.ReleaseResultSet(
                dataset.ExecuteSQL(f"SELECT CreateSpatialIndex('{name}', 'geom')")
            )
        finally:
            del dataset


def write_shapefile(path: Path, table: Table, batches: Iterable[Table]) -> None:
    rows = path.with_name("rows.gpkg")
    try:
        _write_rows(rows, "rows", table, batches)
    except OptaError as error:
        raise OptaError(str(error).replace(str(rows), str(path))) from None
    with gdal_errors(f"Cannot write {path}"):
        options = ["-f", "ESRI Shapefile", "-lco", "ENCODING=UTF-8"]
        options += [] if table.crs_wkt else ["-a_srs", "NONE"]
        require(gdal.VectorTranslate(str(path), str(rows), options=options))
    rows.unlink()
    path.with_suffix(".shp").replace(path)  # GDAL writes the extension in lower case.


def _write_rows(path: Path, layer: str, table: Table, batches: Iterable[Table]) -> None:
    """GDAL lays out the layer and SQLite fills it, many times faster than feature by feature."""
    _create_layer(path, layer, table)
    marks = ", ".join("?" * (len(table.columns) + 1))
    insert = f'INSERT INTO "{layer.replace(chr(34), chr(34) * 2)}" VALUES (NULL, {marks})'  # nosec
    low, high = np.full(2, np.inf), np.full(2, -np.inf)
    try:
        with closing(sqlite3.connect(path)) as database, database:
            query = "SELECT srs_id FROM gpkg_contents WHERE table_name = ?"
            (srs_id,) = database.execute(query, [layer]).fetchone()
            for batch in batches:
                columns = map(plain_values, batch.columns.values())
                database.executemany(insert, zip(_blobs(batch, srs_id), *columns))
                vertices = np.asarray(batch.geometry)[batch.placed()].reshape(-1, 2)
                low = np.minimum(low, vertices.min(axis=0, initial=np.inf))
                high = np.maximum(high, vertices.max(axis=0, initial=-np.inf))
            database.execute(
                "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?"
                " WHERE table_name = ?",
                [*plain_values(np.concatenate([low, high])), layer],
            )
    except sqlite3.Error as error:
        raise OptaError(one_line(f"Cannot write {path}", str(error))) from None


def _create_layer(path: Path, name: str, table: Table) -> None:
    crs = spatial_reference(table.crs_wkt or _NO_CRS)
    with gdal_errors(f"Cannot write {path}"):
        if path.exists():
            dataset = open_dataset(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        else:
            dataset = gdal.GetDriverByName("GPKG").Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
        try:
            require(dataset)
            layer = dataset.CreateLayer(
                name, crs, _GEOMETRY_TYPES[table.kind], ["SPATIAL_INDEX=NO"]
            )
            require(layer)
            for column, values in table.columns.items():
                require(layer.CreateField(ogr.FieldDefn(column, _field_type(values))) == 0)
        finally:
            layer = dataset = None


def _field_type(values: np.ndarray) -> int:
    values = np.asarray(values)
    if values.dtype.kind in "biu":
        is_small = values.size == 0 or max(-int(values.min()), int(values.max())) < 10**8
        return ogr.OFTInteger if is_small else ogr.OFTInteger64
    return ogr.OFTReal if values.dtype.kind == "f" else ogr.OFTString


def _blobs(batch: Table, srs_id: int) -> list[bytes | None]:
    """GeoPackage geometries: a header without an envelope, then little-endian WKB."""
    geometry = np.asarray(batch.geometry, "<f8")
    counts = {"point": [], "line": [geometry.shape[1]], "polygon": [1, geometry.shape[1]]}
    header = b"GP\x00\x01" + np.array(srs_id, "<i4").tobytes() + b"\x01"
    header += np.array([_GEOMETRY_TYPES[batch.kind], *counts[batch.kind]], "<u4").tobytes()
    data, size = geometry.tobytes(), geometry[0].nbytes
    return [
        header + data[start : start + size] if is_placed else None
        for start, is_placed in zip(range(0, len(data), size), batch.placed().tolist())
    ]
