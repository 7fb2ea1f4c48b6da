"""Vector outputs, in the format that the file's extension names."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from ..core.errors import OptaError
from ..core.progress import Progress
from .gdal_calls import one_line
from .ogr_formats import write_geopackage, write_shapefile
from .staging import Outputs, PathName
from .table import Table
from .text_formats import write_csv, write_geojson

__all__ = ["EXTENSIONS", "Table", "VectorTarget"]

EXTENSIONS = {".gpkg": "GeoPackage", ".geojson": "GeoJSON", ".csv": "CSV", ".shp": "Shapefile"}


class VectorTarget:
    """A vector output, checked and staged before the long work.

    `layer` defaults to the one in "path|layername=x", or to the file's stem.
    """

    def __init__(self, outputs: Outputs, path: PathName, layer: str | None = None) -> None:
        path, _, named = os.fspath(path).partition("|layername=")
        self.path = Path(path)
        self.layer = layer or named or self.path.stem
        self._extension = self.path.suffix.lower()
        if self._extension not in EXTENSIONS:
            known = ", ".join(f"{extension} ({name})" for extension, name in EXTENSIONS.items())
            raise OptaError(
                f"Cannot tell the format of {self.path}; end its name in one of {known}."
            )
        if self._extension == ".gpkg":
            self.layer = _table_name(self.layer)
            self._draft = outputs.stage_layer(path, self.layer)
        else:
            self._draft = outputs.stage(path)

    def write(self, table: Table, progress: Progress | None = None) -> None:
        """Writes the draft, once; it is published when the `Outputs` block ends."""
        batches = _reporting(table, progress or Progress())
        try:
            if self._extension == ".gpkg":
                write_geopackage(self._draft, self.layer, table, batches)
            elif self._extension == ".shp":
                write_shapefile(self._draft, table, batches)
            elif self._extension == ".geojson":
                write_geojson(self._draft, self.layer, table, batches)
            else:
                write_csv(self._draft, table, batches)
        except OSError as error:
            cause = error.strerror or str(error)
            raise OptaError(one_line(f"Cannot write {self.path}", cause)) from None


def _table_name(layer: str) -> str:
    """The name, unless GeoPackage or SQLite reserve it or GDAL refuses its first character."""
    is_reserved = layer.lower().startswith(("gpkg", "sqlite_", "rtree_"))
    return (
        f"layer_{layer}"
        if is_reserved or layer[0] in "`~!@#$%^&*()+-={}|[]\\:\";'<>?,./"
        else layer
    )


def _reporting(table: Table, progress: Progress) -> Iterator[Table]:
    done = 0
    for batch in table.batches():
        progress.report(done / len(table))
        yield batch
        done += len(batch)
