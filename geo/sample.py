"""A synthetic aerial scene to try a search on."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ..core.box import Box
from ..core.errors import OptaError
from .crs import spatial_reference, to_wkt
from .features import Table, VectorTarget
from .gdal_calls import gdal_errors, gdal_window, require
from .georef import Georef
from .sample_farm import Planted, paint_farm
from .staging import Outputs, PathName

# South of the equator, where the afternoon sun stands in the north-west as it is painted.
_CRS = "EPSG:32734"
_GEOTRANSFORM = (294000.0, 0.3, 0.0, 6290000.0, 0.0, -0.3)
# A crown and its shadow, from the crown's middle.
_TREE_BOX = Box(-14, -14, 18, 18)
_DESCRIPTION = "Synthetic sample scene, drawn by OptA Template Matching. It shows no real place."


class Sample(NamedTuple):
    """`example` is a box round one tree. `truth` is a point on each object, with its `class`."""

    scene: Path
    example: Path
    truth: Path


def write_sample(folder: PathName) -> Sample:
    """Writes the same files each time, in place of earlier ones."""
    names = ("synthetic_farm.tif", "tree.geojson", "synthetic_farm_objects.geojson")
    sample = Sample(*(Path(folder) / name for name in names))
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OptaError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    georef = Georef(to_wkt(spatial_reference(_CRS)), _GEOTRANSFORM)
    picture, planted = paint_farm()
    with Outputs(overwrite=True) as outputs:
        _write_scene(outputs.stage(sample.scene), picture, georef)
        VectorTarget(outputs, sample.example).write(_example(planted[0], georef))
        VectorTarget(outputs, sample.truth).write(_truth(planted, georef))
    return sample


def _write_scene(path: Path, picture: np.ndarray, georef: Georef) -> None:
    options = ["PHOTOMETRIC=RGB", "TILED=YES", "COMPRESS=DEFLATE", "PREDICTOR=2", "ZLEVEL=1"]
    count, rows, cols = picture.shape
    with gdal_errors(f"Cannot write {path}"):
        dataset = gdal.GetDriverByName("GTiff").Create(
            str(path), cols, rows, count, options=options
        )
        try:
            require(dataset)
            georef.apply_to(dataset)
            dataset.SetMetadataItem("TIFFTAG_IMAGEDESCRIPTION", _DESCRIPTION)
            dataset.WriteRaster(*gdal_window(Box.of(picture.shape)), picture.tobytes())
        finally:
            del dataset


def _example(tree: Planted, georef: Georef) -> Table:
    top, left, bottom, right = _TREE_BOX.moved(round(tree.y), round(tree.x))
    ring = np.transpose(georef.to_map([left, left, right, right], [top, bottom, bottom, top]))
    return Table(georef.crs_wkt, {"class": np.array([tree.kind])}, ring[None], "polygon")


def _truth(planted: list[Planted], georef: Georef) -> Table:
    kinds, cols, rows, angles = map(np.array, zip(*planted))
    places = np.transpose(georef.to_map(cols, rows))
    return Table(georef.crs_wkt, {"class": kinds, "angle": angles.round(1)}, places.round(2))
