import csv
import tracemalloc

import numpy as np
import pytest
from osgeo import gdal, ogr

from opta.core import Cancelled, OptaError
from opta.geo import DisplacementJob, displacement
from opta.geo.cli import run
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.ground import ground, moved, stripes
from support.motion import warped, write_pair
from support.rasters import UTM_GRID, wkt_of, write_raster, write_rpc_raster


def track(before, after, **options):
    return displacement(DisplacementJob(before, after, **{"distance": 24, **options}))


def valid_moves(result):
    return np.column_stack([result.vectors["dx"], result.vectors["dy"]])[
        result.vectors["valid"] == 1
    ]


def assert_moves(result, dx, dy, tolerance, least=100):
    assert result.valid_count >= least
    assert np.percentile(np.abs(valid_moves(result) - (dx, dy)), 95) < tolerance


@pytest.mark.parametrize(
    "grid, dx, dy",
    [
        (UTM_GRID, -9.2, -4.6),
        ((500000, 2, 0, 4000000, 0, 2), -9.2, 4.6),
        ((500000, 2, 0, 4000000, 0, -3), -9.2, -6.9),
        ((500000, 0, 2, 4000000, 2, 0), 4.6, -9.2),
        (None, -4.6, -2.3),
    ],
)
def test_moves_are_along_the_axes_of_the_map(tmp_path, grid, dx, dy):
    assert_moves(track(*write_pair(tmp_path, geotransform=grid)), dx, dy, 0.03)


def test_a_grid_offset_by_a_fraction_of_a_pixel_costs_no_accuracy(tmp_path):
    before, _ = write_pair(tmp_path)
    after = write_raster(tmp_path / "b.tif", ground()[7:], (500000.5, 2, 0, 3999985.3, 0, -2))
    assert_moves(track(before, after), 0.5, -0.7, 0.005)


def test_the_later_raster_may_have_another_crs_and_pixel_size(tmp_path):
    before, after = write_pair(tmp_path)
    other = warped(after, tmp_path / "other.tif", dstSRS="EPSG:32634", xRes=1.5, yRes=1.5)
    assert_moves(track(before, other), -9.2, -4.6, 0.2)


def test_rasters_placed_by_rpcs_are_tracked(tmp_path):
    before = write_rpc_raster(tmp_path / "a.tif", ground())
    after = write_rpc_raster(tmp_path / "b.tif", moved(ground(), 0, 3))
    result = track(before, after, dx_map=tmp_path / "dx.tif")
    assert result.valid_count > 100
    assert np.median(result.vectors["dx"]) == pytest.approx(3 * 2e-5 / 1.04, rel=0.03)


def test_speed_is_in_metres_a_day_on_each_axis_for_a_raster_in_degrees(tmp_path):
    pair = write_pair(tmp_path, 3, 4, geotransform=(10, 1e-4, 0, 60.01, 0, -1e-4), epsg=4326)
    result = track(*pair, distance=50, before_date="2020-02-28", after_date="2020-03-01T12:00Z")
    assert_moves(result, 4e-4, -3e-4, 2e-6)
    assert result.median_speed == pytest.approx(np.hypot(4 * 5.580, 3 * 11.141) / 2.5, rel=1e-3)
    assert "22.3 m east and 33.4 m south" in result.summary


@pytest.mark.usefixtures("either_gdal_mode")
def test_lines_and_maps_hold_the_vectors_at_their_places(tmp_path):
    before, after = write_pair(tmp_path)
    write_raster(after, np.hstack([moved(ground(), 2, 3)[:, :180], ground(seed=5)[:, 180:]]))
    maps = {f"{name}_map": tmp_path / f"{name}.tif" for name in ("dx", "dy", "score")}
    result = track(before, after, output=tmp_path / "o.gpkg", **maps)
    assert set(result.files) == {"output", *maps}
    source, rasters = ogr.Open(str(tmp_path / "o.gpkg")), [gdal.Open(str(p)) for p in maps.values()]
    to_pixel = gdal.InvGeoTransform(rasters[0].GetGeoTransform())
    kinds = set()
    for line in source.GetLayer():
        x, y, dx, dy, score, valid = (line[n] for n in ("x", "y", "dx", "dy", "score", "valid"))
        np.testing.assert_allclose(line.geometry().GetPoints(), [(x, y), (x + dx, y + dy)], 1e-12)
        col, row = gdal.ApplyGeoTransform(to_pixel, x, y)
        assert (col % 1, row % 1) == pytest.approx((0.5, 0.5))
        values = [raster.ReadAsArray()[int(row), int(col)] for raster in rasters]
        np.testing.assert_allclose(
            values, [dx, dy, score] if valid else [np.nan] * 2 + [score], 1e-6
        )
        assert (line["flag"] is None) == valid
        kinds.add(valid)
    assert kinds == {0, 1}


def test_stripes_give_no_valid_vector(tmp_path):
    pair = [write_raster(tmp_path / f"{seed}.tif", stripes(seed=seed)) for seed in (0, 1)]
    result = track(*pair)
    assert result.valid_count == 0
    assert set(result.vectors["flag"]) == {"ambiguous"}


def test_unrelated_rasters_give_advice_and_next_to_no_valid_vector(tmp_path):
    pair = [write_raster(tmp_path / f"{seed}.tif", ground(seed=seed)) for seed in (0, 1)]
    result = track(*pair, distance=None)
    assert result.valid_count <= 2
    assert "Try" in result.summary


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"distance": -1}, "search distance"),
        ({"distance": 1e7}, "limit is 1000 px"),
        ({"chip_size": 4}, "chip size"),
        ({"chip_size": 250}, "too small"),
        ({"step": 0}, "step"),
        ({"threshold": 80}, "threshold"),
        ({"bands": [2]}, "no band 2"),
        ({"before_date": "2020-01-01"}, "both dates"),
        ({"before_date": "1/2/2020", "after_date": "2020-01-03"}, "year first"),
        ({"before_date": "2020-01-03", "after_date": "2020-01-03"}, "same"),
        ({"dx_map": "dx.png"}, "GeoTIFF"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, cause):
    with pytest.raises(OptaError, match=cause):
        track(*write_pair(tmp_path), **options)


@pytest.mark.parametrize(
    "pixels, grid, cause",
    [
        (ground(), (600000, 2, 0, 4000000, 0, -2), "do not overlap"),
        (ground(), None, "no georeferencing"),
        (np.array([ground()] * 5), UTM_GRID, r"1 band\(s\), but b has 5"),
        (np.where(np.indices((240, 280))[0] < 12, ground(), np.nan), UTM_GRID, "free of nodata"),
    ],
)
def test_an_unfit_pair_is_explained(tmp_path, pixels, grid, cause):
    with pytest.raises(OptaError, match=cause):
        track(write_pair(tmp_path)[0], write_raster(tmp_path / "b.tif", pixels, grid))


@pytest.mark.parametrize("share", [0, 0.5, 0.97])
def test_cancel_leaves_the_earlier_output_and_nothing_else(tmp_path, share):
    pair, output = write_pair(tmp_path), tmp_path / "o.csv"
    output.write_text("earlier")
    job = DisplacementJob(*pair, output, dx_map=tmp_path / "dx.tif", distance=20, overwrite=True)
    with pytest.raises(Cancelled):
        displacement(job, lambda done: done >= share)
    assert output.read_text() == "earlier"
    assert set(tmp_path.iterdir()) == {*pair, output}


def test_a_map_never_replaces_an_input(tmp_path):
    pair = write_pair(tmp_path)
    with pytest.raises(OptaError, match="is an input"):
        track(*pair, dy_map=pair[1], overwrite=True)


def test_a_huge_mostly_empty_pair_is_tracked_in_little_memory(tmp_path):
    paths = [str(tmp_path / name) for name in ("a.tif", "b.tif")]
    for path, pixels in zip(paths, (ground((500, 500)), moved(ground((500, 500)), 2, 1))):
        options = ["TILED=YES", "SPARSE_OK=YES", "BLOCKXSIZE=512", "BLOCKYSIZE=512"]
        mosaic = gdal.GetDriverByName("GTiff").Create(path, 20000, 20000, 1, gdal.GDT_Byte, options)
        mosaic.SetGeoTransform(UTM_GRID)
        mosaic.SetProjection(wkt_of(32633))
        mosaic.GetRasterBand(1).WriteArray(pixels, 19500, 19500)
        del mosaic
    tracemalloc.start()
    result = track(*paths, threads=2)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_moves(result, 2, -4, 0.2, least=50)
    assert peak_bytes < 150e6


def test_the_command_writes_the_fields_and_prints_the_summary(tmp_path, capsys):
    words = [*write_pair(tmp_path), "-o", tmp_path / "o.csv", "--distance", 20, "--step", 40]
    words += ["--before-date", "2021-01-01", "--after-date", "2021-01-03"]
    assert run(["displacement", *map(str, words)]) == 0
    assert "9.20 m west and 4.60 m south" in capsys.readouterr().out
    with open(tmp_path / "o.csv", encoding="utf-8-sig") as file:
        row = list(csv.DictReader(file))[10]
    assert list(row)[:6] == ["x", "y", "dx", "dy", "score", "valid"]
    assert float(row["speed"]) == pytest.approx(np.hypot(9.2, 4.6) / 2, abs=0.02)
