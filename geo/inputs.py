"""What a job reads, so that no output takes its place."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from osgeo import gdal

from .dataset_files import files_of
from .gdal_calls import try_open


class Inputs:
    """Paths, GDAL names, or QGIS sources such as "path|layername=x"."""

    def __init__(self, names: Iterable[str]) -> None:
        self._sources = [_Source(name) for name in names]

    def holds(self, path: Path) -> bool:
        """Whether a file is read, under this name or another."""
        return any(source.holds(path) for source in self._sources)

    def layers_read(self, path: Path, layers: list[str], has_raster: bool) -> set[str]:
        """Those of a GeoPackage's vector layers, named in lower case, that are read."""
        sources = [source for source in self._sources if source.holds(path)]
        read = {source.options.get("layername", "").lower() for source in sources}
        ids = {source.options.get("layerid") for source in sources}
        read.update(layer for index, layer in enumerate(layers) if str(index) in ids)
        # The bare path stands for the raster or, failing that, for the first layer.
        bare = [s for s in sources if not s.options.keys() & {"layername", "layerid"}]
        bare = [s for s in bare if not s.name.upper().startswith("GPKG:")]
        if len(bare) > has_raster:
            read.update(layers[:1])
        return read


class _Source:
    def __init__(self, name: str) -> None:
        self.name, *options = [name] if os.path.exists(name) else name.split("|")
        self.options = {key: value for key, _, value in (o.partition("=") for o in options)}
        if self.name.startswith("file:"):  # A layer of delimited text.
            self.name = url2pathname(urlsplit(self.name).path)

    def holds(self, path: Path) -> bool:
        if not os.path.exists(path):
            return False
        # Of a mosaic's many sources, only a namesake can have `path` for a sidecar.
        namesakes = [name for name in self._files if path.name.startswith(Path(name).stem + ".")]
        names = chain(self._files, *map(_dataset_files, namesakes))
        return any(os.path.exists(name) and os.path.samefile(name, path) for name in names)

    @cached_property
    def _files(self) -> tuple[str, ...]:
        without_driver = self.name.partition(":")[2]  # As in CSV:points.txt.
        return (self.name, without_driver, *_dataset_files(self.name))


def _dataset_files(name: str) -> tuple[str, ...]:
    dataset = try_open(name, gdal.OF_RASTER) or try_open(name, gdal.OF_VECTOR)
    return () if dataset is None else files_of(dataset)
