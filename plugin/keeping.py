"""Folders of results: a new one for each search, and a lasting copy of a temporary one."""

from __future__ import annotations

import itertools
import shutil
import time
from pathlib import Path

from osgeo import gdal
from qgis.core import QgsDataProvider

from ..core.errors import OptaError
from ..core.progress import Progress
from ..geo.gdal_calls import gdal_errors, require
from .result_group import layers_in
from .sources import file_of


def new_folder(parent: str | Path) -> Path:
    """Never one that is there already, so that nothing is overwritten."""
    stem, numbers = time.strftime("opta_%Y-%m-%d_%H%M%S"), itertools.count(2)
    folder = Path(parent, stem).absolute()
    while folder.exists():
        folder = folder.with_name(f"{stem}_{next(numbers)}")
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise OptaError(f"Cannot make a folder in {parent}: {error.strerror}.") from None
    return folder


def copy_results(source: Path, target: Path, progress: Progress) -> None:
    files = [file for file in source.iterdir() if file.suffix in (".gpkg", ".tif", ".xml")]
    for number, file in enumerate(files):
        progress.report(number / len(files))
        if file.suffix != ".gpkg":
            shutil.copyfile(file, target / file.name)
            continue
        # QGIS has it open, so the latest marks may not be in the file itself yet.
        with gdal_errors(f"Cannot write {target / file.name}"):
            require(gdal.VectorTranslate(str(target / file.name), str(file), format="GPKG"))


def move_layers(source: Path, target: Path) -> None:
    """Points the layers of one folder at their copies in another, with their look and filter."""
    for layer in layers_in(source):
        path, crs = str(file_of(layer)), layer.crs()
        moved = layer.source().replace(path, str(target / Path(path).name), 1)
        options = QgsDataProvider.ProviderOptions()
        layer.setDataSource(moved, layer.name(), layer.providerType(), options)
        layer.setCrs(crs)
