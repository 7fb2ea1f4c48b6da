"""Draws the sample scene into the given folder, finds its trees, and makes a picture of them."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array
from scipy import ndimage

from opta import core, geo
from opta.geo.sample import write_sample

_RING_PX = 11, 13
_YELLOW = 255, 235, 0


def search_sample(folder: Path) -> None:
    sample = write_sample(folder)
    points, picture = (folder / f"synthetic_farm_trees.{suffix}" for suffix in ("gpkg", "png"))
    print(f"Searching a synthetic scene, {sample.scene}, for the tree in {sample.example.name}")
    job = geo.FindJob(sample.scene, output=points, examples=sample.example, overwrite=True)
    result = geo.find(job)
    _draw_rings(sample.scene, result.matches["x"], result.matches["y"], picture)
    print(f"{result.summary}\nPoints:  {points}\nPicture: {picture}")


def _draw_rings(scene: Path, x: np.ndarray, y: np.ndarray, picture: Path) -> None:
    dataset = gdal.Open(str(scene))
    pixels = dataset.ReadAsArray()
    left, width, _, top, _, height = dataset.GetGeoTransform()
    is_empty = np.ones(pixels.shape[1:], bool)
    is_empty[((y - top) / height).astype(int), ((x - left) / width).astype(int)] = False
    distance = ndimage.distance_transform_edt(is_empty)
    pixels[:, (distance > _RING_PX[0]) & (distance <= _RING_PX[1])] = np.array(_YELLOW)[:, None]
    gdal_array.SaveArray(pixels, str(picture), "PNG")


if __name__ == "__main__":
    gdal.UseExceptions()
    try:
        search_sample(Path(sys.argv[1]))
    except core.OptaError as error:
        sys.exit(f"opta: {error}")
