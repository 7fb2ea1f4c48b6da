import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import osr

from opta.core.box import Box
from opta.core.errors import OptaError
from opta.geo.area import Area
from opta.geo.raster import Raster
from opta.geo.shapes import PIXEL, Shape
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.rasters import noise, wkt_of, write_raster
from support.shapes import polygon, rectangle

pytestmark = pytest.mark.usefixtures("either_gdal_mode")

WHOLE = Box(0, 0, 100, 120)


@pytest.fixture
def raster(tmp_path):
    return Raster(write_raster(tmp_path / "scene.tif", noise(WHOLE.shape)))


def test_a_rectangle_is_clipped_to_the_raster_and_needs_no_mask(raster):
    area = Area(raster, [rectangle(499000, 3999980.4, 500040.6, 3999900)])
    assert area.box == Box(10, 0, 50, 20) and area.inside(area.box) is None
    assert not area.inside(Box(60, 60, 70, 70)).any()


def test_tiles_of_a_pickled_area_give_the_union_on_any_thread(raster):
    shapes = [polygon([(0, 0), (80.2, 0), (0, 80.2)], PIXEL), rectangle(30, 30, 90, 60, PIXEL)]
    area = pickle.loads(pickle.dumps(Area(raster, shapes)))
    expected = np.indices(WHOLE.shape).sum(axis=0) < 80
    expected[30:60, 30:90] = True
    tiles = WHOLE.split(13, 17)
    with ThreadPoolExecutor(4) as pool:
        for tile, mask in zip(tiles, pool.map(area.inside, tiles)):
            assert (expected[tile.slices] == (True if mask is None else mask)).all()


@pytest.mark.parametrize(
    ("epsg", "grid", "degrees"),
    [
        (32633, (200000, 5000, 0, 7000000, 0, -5000), (10, 60, 20, 62)),
        (32633, (200000, 5000, 0, 7000000, 0, -5000), (-180, -90, 180, 61)),
        (32660, (400000, 5000, 0, 7000000, 0, -5000), (-180, 60, -170, 62)),
        (3413, (-301000, 5000, 0, 250000, 0, -5000), (-180, 88.5, 180, 90)),
    ],
)
def test_edges_bend_with_the_crs(tmp_path, epsg, grid, degrees):
    raster = Raster(write_raster(tmp_path / "a.tif", noise(WHOLE.shape), grid, epsg))
    rows, cols = np.indices(WHOLE.shape).reshape(2, -1) + 0.5
    crs = [osr.SpatialReference(wkt_of(code)) for code in (epsg, 4326)]
    for each in crs:
        each.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    places = np.c_[grid[0] + grid[1] * cols, grid[3] + grid[5] * rows].tolist()
    places = np.array(osr.CoordinateTransformation(*crs).TransformPoints(places))[:, :2]
    expected = ((places > degrees[:2]) & (places < degrees[2:])).all(axis=1)
    mask = Area(raster, [rectangle(*degrees, wkt_of(4326))]).inside(WHOLE)
    assert expected.sum() > 500 and (mask.ravel() != expected).sum() <= 8


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (rectangle(0, 0, 1000, 1000, wkt_of(3857)), "do not overlap"),
        (polygon([(-50, 20), (20, -50), (-50, -50)], PIXEL), "do not overlap"),
        (Shape("POINT (5 5)", PIXEL), "polygons"),
    ],
)
def test_an_area_with_no_pixels_is_refused(raster, shape, message):
    with pytest.raises(OptaError, match=message):
        Area(raster, [shape])
