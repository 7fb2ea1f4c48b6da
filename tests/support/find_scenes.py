"""Scenes with objects at known places, and the files that a search of them writes."""

import numpy as np
from osgeo import gdal, ogr

from opta import geo

from .brute import texture
from .rasters import UTM_GRID, write_raster

SIZE = 16
CORNERS = [(10, 12), (14, 90), (61, 40), (70, 101)]


def ground(shape, seed=0, smoothness=1.5):
    """Bytes from 1 to 254, so that 0 and 255 are free to be nodata."""
    values = 128 + 35 * texture(np.random.default_rng(seed), shape, smoothness)
    return values.clip(1, 254).astype(np.uint8)


def planted(shape=(100, 130), corners=CORNERS, seed=0):
    """A scene, and the object whose top-left pixel is at each of `corners`."""
    scene, thing = ground(shape, seed), ground((*shape[:-2], SIZE, SIZE), 99, 1.0)
    for row, col in corners:
        scene[..., row : row + SIZE, col : col + SIZE] = thing
    return scene, thing


def write_planted(folder, name="scene.tif", **options):
    """The paths of a georeferenced scene and of a plain picture of its object."""
    scene, thing = planted(**options)
    picture = write_raster(folder / "thing.png", thing, None)
    return str(write_raster(folder / name, scene)), str(picture)


def place(row, col):
    """x and y of a pixel position in `UTM_GRID`."""
    return gdal.ApplyGeoTransform(UTM_GRID, col, row)


def centres(corners=CORNERS):
    return [place(row + SIZE / 2, col + SIZE / 2) for row, col in corners]


def box_wkt(row, col, size=SIZE):
    ring = [(0, 0), (0, size), (size, size), (size, 0), (0, 0)]
    points = (place(row + down, col + across) for down, across in ring)
    return f"POLYGON (({', '.join(f'{x} {y}' for x, y in points)}))"


def corners_of(result):
    return sorted(zip(result.matches["row"].tolist(), result.matches["col"].tolist()))


def read_features(path, layer=0):
    """Each feature's fields, and its `geometry`."""
    dataset = ogr.Open(str(path))
    return [
        {**f.items(), "geometry": f.GetGeometryRef() and f.GetGeometryRef().Clone()}
        for f in dataset.GetLayer(layer)
    ]


def corners_in(path, layer=0):
    return sorted((int(f["row"]), int(f["col"])) for f in read_features(path, layer))


def find(*arguments, **options):
    return geo.find(geo.FindJob(*arguments, **options))
