"""Adding layers to a GeoPackage that exists, and that others may have open."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from osgeo import gdal, ogr

from ..core.errors import OptaError
from .gdal_calls import gdal_errors, open_dataset, require


def is_geopackage(path: Path) -> bool:
    # GDAL is asked, and by content: closing a file opened by Python would drop SQLite's locks.
    if not path.is_file():
        return False
    with gdal_errors(f"Cannot examine {path}", strict=False):
        return gdal.IdentifyDriverEx(str(path), allowed_drivers=["GPKG"]) is not None


def table_names(path: Path) -> tuple[list[str], list[str]]:
    """The vector layers and the raster layers, in lower case."""
    dataset = _open_for_update(path)
    with gdal_errors(f"Cannot read {path}", strict=False):
        vectors = [dataset.GetLayer(i).GetName().lower() for i in range(dataset.GetLayerCount())]
        rows = dataset.ExecuteSQL("SELECT table_name FROM gpkg_contents")
        require(rows)
        names = [row.GetField(0).lower() for row in rows]
        dataset.ReleaseResultSet(rows)
    return vectors, [name for name in names if name not in vectors]


@contextmanager
def merging(draft: Path, path: Path) -> Iterator[None]:
    """Copies all layers of `draft` into `path`, in a transaction that commits as the block ends."""
    failure = f"Cannot write {path}"
    source, target = open_dataset(str(draft), gdal.OF_VECTOR), _open_for_update(path)
    try:
        with gdal_errors(failure):
            require(target.StartTransaction() == 0)
            for layer in map(source.GetLayer, range(source.GetLayerCount())):
                _copy_layer(layer, target)
        yield
        with gdal_errors(failure):
            require(target.CommitTransaction() == 0)
    finally:
        with suppress(OptaError), gdal_errors(failure):
            target.RollbackTransaction()  # After a commit it does nothing.
            del source, target


def _copy_layer(layer: ogr.Layer, target: gdal.Dataset) -> None:
    """Feature by feature: GDAL's own ways to copy start or end transactions themselves."""
    is_indexed = layer.TestCapability(ogr.OLCFastSpatialFilter)
    options = ["OVERWRITE=YES", f"SPATIAL_INDEX={'YES' if is_indexed else 'NO'}"]
    copy = target.CreateLayer(layer.GetName(), layer.GetSpatialRef(), layer.GetGeomType(), options)
    require(copy)
    for field in layer.schema:
        require(copy.CreateField(field) == 0)
    feature = ogr.Feature(copy.GetLayerDefn())
    for original in layer:
        feature.SetFrom(original)
        require(copy.CreateFeature(feature) == 0)
    require(copy.SyncToDisk() == 0)


def _open_for_update(path: Path) -> gdal.Dataset:
    # Read-only, GDAL refuses a GeoPackage that has no vector layer yet.
    return open_dataset(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
