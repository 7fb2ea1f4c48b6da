"""Rasters of the kinds that break other template matchers."""

import tracemalloc

import numpy as np
import pytest
from osgeo import gdal

from opta import geo
from opta.core.errors import Cancelled, OptaError
from opta.geo.crs import metres_per_unit
from opta.geo.shapes import Shape
from support.find_scenes import CORNERS, SIZE, box_wkt, corners_of, find, ground, planted
from support.qgis_identify import identify
from support.rasters import UTM_GRID, wkt_of, write_raster, write_rpc_raster
from support.shapes import rectangle
from support.web import bytes_served, serve

SCENE, THING = planted()


@pytest.fixture
def picture(tmp_path):
    return write_raster(tmp_path / "thing.png", THING, None)


def test_transparent_pixels_of_a_png_are_ignored(tmp_path):
    shown = np.hypot(*np.mgrid[:SIZE, :SIZE] - 7.5) < 6
    bands = [np.where(shown, THING, 255)] * 3 + [255 * shown]
    picture = write_raster(tmp_path / "disc.png", np.array(bands, np.uint8), None)
    result = find(write_raster(tmp_path / "a.tif", SCENE), picture, threshold=0.999999)
    assert corners_of(result) == CORNERS


def test_unrelated_rasters_succeed_with_advice(tmp_path, picture):
    result = find(write_raster(tmp_path / "a.tif", ground((90, 90))), picture, tmp_path / "a.csv")
    assert result.summary.startswith("0 matches") and "Try a threshold below" in result.summary
    assert "checks" not in result.summary and (tmp_path / "a.csv").exists()


def test_templates_as_large_as_the_area_and_larger(tmp_path):
    scene, area = write_raster(tmp_path / "a.tif", SCENE), [Shape(box_wkt(30, 50, 40))]
    small, fitting, large = (
        write_raster(tmp_path / f"t{n}.png", SCENE[30 : 30 + n, 50 : 50 + n], None)
        for n in (16, 40, 48)
    )
    with pytest.raises(OptaError, match="t48.*too large"):
        find(scene, [small, fitting, large], area=area)
    result = find(scene, fitting, area=area)
    assert corners_of(result) == [(30, 50)] and result.mapped_counts.searchable == 1


def test_boxes_on_a_decimetre_grid_keep_their_size(tmp_path):
    west, north = 500000.05, 4000000.05
    scene = write_raster(tmp_path / "a.tif", ground((90, 90)), (west, 0.1, 0, north, 0, -0.1))
    for row, col in np.random.default_rng(0).integers(0, 59, (100, 2)).tolist():
        x, y = west + 0.1 * col, north - 0.1 * row
        result = find(scene, examples=[rectangle(x, y, x + 3.2, y - 3.2)], limit=1)
        assert result.searches[0].query.templates[0].shape == (32, 32)
        assert corners_of(result) == [(row, col)]


def test_too_few_valid_rows(tmp_path):
    scene = write_raster(tmp_path / "a.tif", np.pad(SCENE[:12], [(40, 40), (0, 0)]), nodata=0)
    with pytest.raises(OptaError, match="No 32 x 32 px window of a is free of nodata"):
        find(scene, write_raster(tmp_path / "t.png", SCENE[:32, :32], None))


def test_points_lie_on_the_targets_as_qgis_draws_them(tmp_path):
    pytest.importorskip("qgis")
    rows, cols = np.mgrid[:15, :15] - 7
    spot = (250 * np.exp(-(rows**2 + cols**2) / 18)).astype(np.uint8)
    scene = ground((100, 130)) // 4
    scene[20:35, 90:105] = scene[70:85, 15:30] = spot
    picture = write_raster(tmp_path / "spot.png", spot, None)
    paths = (
        write_raster(tmp_path / "a.png", scene, None),
        write_rpc_raster(tmp_path / "a.tif", scene),
    )
    found = [find(path, picture, threshold=0.99).matches for path in paths]
    questions = [(path, matches["x"], matches["y"]) for path, matches in zip(paths, found)]
    (_, plain), (_, warped) = identify(questions, tmp_path)
    assert plain == [250, 250]
    assert len(warped) == 2 and min(warped) >= spot[6, 6]


def test_degrees_far_north_give_the_same_rows_and_columns(tmp_path, picture):
    metres = np.ravel(metres_per_unit(wkt_of(4326), np.array([15.0]), np.array([60.0])))
    np.testing.assert_allclose(metres, (55800, 111412), rtol=1e-4)
    grid = (15, 2 / 55800, 0, 60, 0, -2 / 111412)
    scene = write_raster(tmp_path / "a.tif", SCENE, grid, 4326)
    result = find(scene, picture)
    assert corners_of(result) == CORNERS
    east_m, south_m = (result.matches["x"] - 15) * 55800, (60 - result.matches["y"]) * 111412
    np.testing.assert_allclose(east_m, 2 * result.matches["col"] + SIZE, atol=0.3)
    np.testing.assert_allclose(south_m, 2 * result.matches["row"] + SIZE, atol=0.3)
    assert corners_of(find(scene, write_raster(tmp_path / "utm.tif", THING))) == CORNERS


def test_a_vast_and_mostly_empty_mosaic(tmp_path, picture):
    path, options = str(tmp_path / "vast.tif"), ["TILED=YES", "SPARSE_OK=YES"]
    dataset = gdal.GetDriverByName("GTiff").Create(path, 60000, 60000, options=options)
    dataset.SetGeoTransform(UTM_GRID)
    dataset.GetRasterBand(1).WriteArray(THING, 60000 - SIZE, 60000 - SIZE)
    del dataset
    job, shares = geo.FindJob(path, picture, threads=2), []
    tracemalloc.start()
    try:
        assert corners_of(geo.find(job)) == [(60000 - SIZE, 60000 - SIZE)]
        assert tracemalloc.get_traced_memory()[1] < 400e6
    finally:
        tracemalloc.stop()
    with pytest.raises(Cancelled):
        geo.find(job, lambda share: shares.append(share) or share > 0.1)
    assert max(shares) < 0.11


def test_part_of_a_remote_cog_costs_part_of_its_bytes(tmp_path, picture):
    cog = write_raster(tmp_path / "cog.tif", planted((2500, 2500))[0], driver="COG")
    with serve(tmp_path) as address:
        result = find(f"{address}/cog.tif", picture, area=[Shape(box_wkt(0, 0, 200))])
    assert corners_of(result) == CORNERS
    assert bytes_served(tmp_path) < cog.stat().st_size / 5


def test_a_server_that_goes_away_is_not_scored_as_zeros(tmp_path, picture):
    cog = write_raster(tmp_path / "gone.tif", planted((1500, 1500))[0], driver="COG")
    with serve(tmp_path) as address, pytest.raises(OptaError, match="Cannot (read|open).*gone"):
        job = geo.FindJob(f"{address}/gone.tif", picture, tmp_path / "out.csv")
        geo.find(job, lambda share: cog.unlink(missing_ok=True))
    assert not (tmp_path / "out.csv").exists()
