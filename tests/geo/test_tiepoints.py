import numpy as np
import pytest
from osgeo import gdal, ogr
from scipy import ndimage

from opta.core import Cancelled, OptaError
from opta.geo import TiePointsJob, tiepoints
from opta.geo.cli import run
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.ground import ground, stripes
from support.motion import warped, write_offset_pair
from support.rasters import UTM_GRID, read_raster, wkt_of, write_raster, write_rpc_raster

TRUE_GRID = (500040, 2, 0, 3999980, 0, -2)


def tie(image, reference, **options):
    return tiepoints(TiePointsJob(image, reference, **{"count": 30, **options}))


@pytest.mark.usefixtures("either_gdal_mode")
def test_an_offset_is_reported_with_direction_and_units_and_then_removed(tmp_path):
    image, reference = write_offset_pair(tmp_path)
    original, corrected = image.read_bytes(), tmp_path / "corrected.tif"
    result = tie(image, reference, corrected=corrected)
    assert "image lies 30.00 m east and 20.00 m south of its true place" in result.summary
    assert result.correction == pytest.approx((-30, 20), abs=0.01)
    assert gdal.Open(str(corrected)).GetGeoTransform() == pytest.approx(TRUE_GRID, abs=0.01)
    assert np.array_equal(read_raster(corrected), read_raster(image))
    assert tie(corrected, reference).correction == pytest.approx((0, 0), abs=0.01)
    assert image.read_bytes() == original


def test_fields_tie_positions_in_the_image_to_the_ground(tmp_path):
    result = tie(*write_offset_pair(tmp_path), output=tmp_path / "o.geojson")
    source = ogr.Open(str(tmp_path / "o.geojson"))
    assert len(source.GetLayer()) == result.inlier_count >= 15
    for point in source.GetLayer():
        true = gdal.ApplyGeoTransform(TRUE_GRID, point["col"], point["row"])
        assert [point["x"], point["y"]] == pytest.approx(true, abs=0.02)
        assert point.geometry().GetPoint_2D() == pytest.approx(true, abs=0.02)
        assert (point["score"], point["inlier"]) == (1, 1)


@pytest.mark.parametrize("is_plain", [True, False])
def test_the_points_file_gives_sources_as_the_georeferencer_shows_them(tmp_path, is_plain):
    image, reference = write_offset_pair(tmp_path)
    if is_plain:
        write_raster(image, read_raster(image), None)
    tie(image, reference, output=tmp_path / "o.gpkg")
    crs, header, *rows = (tmp_path / "o.points").read_text(encoding="utf-8").splitlines()
    assert crs.startswith("#CRS: PROJCRS[") and "32633" in crs
    assert header == "mapX,mapY,sourceX,sourceY,enable,dX,dY,residual"
    table = np.loadtxt(rows, delimiter=",")
    true = table[:, 2:4] * 2 + (500040, 3999980) if is_plain else table[:, 2:4] + (-30, 20)
    np.testing.assert_allclose(table[:, :2], true, atol=0.02, rtol=0)


def test_each_layer_of_a_geopackage_gets_a_points_file_of_its_own(tmp_path):
    for layer in ("may", "june 1/2"):
        tie(*write_offset_pair(tmp_path), output=f"{tmp_path / 'o.gpkg'}|layername={layer}")
    assert {path.name for path in tmp_path.glob("*.points")} == {
        "o_may.points",
        "o_june_1_2.points",
    }


def test_smaller_chips_are_tried_where_little_ground_is_unchanged(tmp_path):
    pixels, unchanged = ground((330, 330), seed=1), np.s_[100:215, 100:215]
    pixels[unchanged] = ground((330, 330))[103:218, 98:213]
    pair = (
        write_raster(tmp_path / "i.tif", pixels),
        write_raster(tmp_path / "r.tif", ground((330, 330))),
    )
    assert tie(*pair, count=200, distance=20, threshold=0.7, chip_size=64).model is None
    result = tie(*pair, count=200, distance=20, threshold=0.7)
    assert result.correction == pytest.approx((-4, -6), abs=0.2)


def test_a_part_that_moved_is_marked_as_outliers(tmp_path):
    pixels = ground((300, 400))
    reference = write_raster(tmp_path / "r.tif", pixels)
    pixels[:, 280:] = np.roll(pixels, 6, axis=0)[:, 280:]
    points = tie(write_raster(tmp_path / "i.tif", pixels), reference, chip_size=32).points
    assert points["inlier"][points["col"] < 264].all()
    assert points["residual"][points["col"] > 296] == pytest.approx(6, abs=0.1)
    assert points["inlier"][points["col"] > 296].tolist()[:3] == [0, 0, 0]


@pytest.mark.parametrize("size_m", [1.2, 3.5])
def test_another_crs_and_pixel_size_are_handled(tmp_path, size_m):
    image, reference = write_offset_pair(tmp_path)
    other = warped(image, tmp_path / "o.tif", dstSRS="EPSG:32634", xRes=size_m, yRes=size_m)
    assert tie(other, reference).correction == pytest.approx((-30, 20), abs=0.2)


def test_the_correction_is_in_metres_for_a_reference_in_degrees(tmp_path):
    image, reference = write_offset_pair(tmp_path)
    in_degrees = warped(reference, tmp_path / "d.tif", dstSRS="EPSG:4326")
    assert tie(image, in_degrees).correction == pytest.approx((-30, 20), abs=0.2)


@pytest.mark.parametrize(
    "grid, epsg",
    [(None, None), ((620000, 2, 0, 3500000, 0, -2), 32633), ((0, 9, 0, 0, 0, -9), 3857)],
)
def test_an_image_with_no_or_a_wrong_position_is_placed(tmp_path, grid, epsg):
    image, reference = write_offset_pair(tmp_path)
    write_raster(image, read_raster(image), grid, epsg)
    tie(image, reference, corrected=tmp_path / "c.tif")
    corrected = gdal.Open(str(tmp_path / "c.tif"))
    assert corrected.GetGeoTransform() == pytest.approx(TRUE_GRID, abs=0.02)
    assert corrected.GetSpatialRef().GetAuthorityCode(None) == "32633"


def test_a_small_reference_is_found_within_a_large_image(tmp_path):
    pixels = ground((500, 600))
    image = write_raster(tmp_path / "i.tif", pixels, None)
    result = tie(image, write_raster(tmp_path / "r.tif", pixels[300:420, 50:190]))
    assert result.geotransform == pytest.approx((499900, 2, 0, 4000600, 0, -2), abs=0.05)


def test_a_turned_and_finer_scan_is_placed(tmp_path):
    pixels, turn, scale = ground(), np.radians(33), 0.55
    axes = scale * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    start = np.array([120, 140]) - axes @ [140, 140]
    scan = ndimage.affine_transform(pixels, axes, start, (280, 280))
    image, reference = (
        write_raster(tmp_path / "i.tif", scan, None),
        write_raster(tmp_path / "r.tif", pixels),
    )
    assert tie(image, reference).model is None
    result = tie(image, reference, angles="0:360:15", scales="0.45:0.7:3")
    assert result.model == "similarity"
    assert "turned 33.0" in result.summary or "turned 32.9" in result.summary
    assert "counter-clockwise" in result.summary
    for corner in ([0, 0], [279, 279]):
        true = gdal.ApplyGeoTransform(UTM_GRID, *(axes @ corner + start + 0.5)[::-1])
        found = gdal.ApplyGeoTransform(result.geotransform, *np.add(corner, 0.5))
        assert found == pytest.approx(true, abs=0.3)


@pytest.mark.parametrize("kind", ["control points", "rpcs"])
def test_an_image_without_a_geotransform_is_corrected_by_control_points(tmp_path, kind):
    pixels = np.roll(ground(), (4, -3), axis=(0, 1))
    if kind == "rpcs":
        image = write_rpc_raster(tmp_path / "i.tif", pixels)
        reference = write_rpc_raster(tmp_path / "r.tif", ground())
    else:
        places = [(0, 0), (280, 0), (0, 240), (280, 240)]
        gcps = [gdal.GCP(*gdal.ApplyGeoTransform(UTM_GRID, *at), 0, *at) for at in places]
        image = write_raster(
            tmp_path / "i.tif", pixels, None, edit=lambda d: d.SetGCPs(gcps, wkt_of(32633))
        )
        reference = write_raster(tmp_path / "r.tif", ground())
    assert np.hypot(*tie(image, reference, corrected=tmp_path / "c.tif").correction) > 8
    assert np.hypot(*tie(tmp_path / "c.tif", reference).correction) < 0.15


def test_the_distance_limits_the_search(tmp_path):
    pair = write_offset_pair(tmp_path)
    assert tie(*pair, distance=20).model is None
    assert tie(*pair, distance=40).correction == pytest.approx((-30, 20), abs=0.01)
    assert tie(*pair, distance=900).correction == pytest.approx((-30, 20), abs=0.01)
    write_raster(pair[0], read_raster(pair[0]), (620000, 2, 0, 3500000, 0, -2))
    with pytest.raises(OptaError, match="do not overlap"):
        tie(*pair, distance=900)


@pytest.mark.parametrize("pattern, advice", [(ground, "same ground"), (stripes, "repeats")])
def test_unrelated_or_striped_rasters_get_no_model_and_no_corrected_raster(
    tmp_path, pattern, advice
):
    pair = [write_raster(tmp_path / f"{seed}.tif", pattern(seed=seed)) for seed in (0, 1)]
    result = tie(*pair, output=tmp_path / "o.csv", corrected=tmp_path / "c.tif")
    assert result.model is None and not result.points["inlier"].any()
    assert "No model holds" in result.summary and advice in result.summary
    assert "corrected" not in result.files and not (tmp_path / "c.tif").exists()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"model": "cubic"}, "model"),
        ({"tolerance": 0}, "tolerance"),
        ({"count": 0}, "number of chips"),
        ({"angles": "left"}, "Angles"),
        ({"scales": "0:2"}, "Scales"),
        ({"distance": 5, "anywhere": True}, "not both"),
        ({"reference_bands": [3]}, "no band 3"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, cause):
    with pytest.raises(OptaError, match=cause):
        tie(*write_offset_pair(tmp_path), **options)


def test_the_corrected_raster_never_replaces_the_image(tmp_path):
    image, reference = write_offset_pair(tmp_path)
    with pytest.raises(OptaError, match="is an input"):
        tie(image, reference, corrected=image, overwrite=True)


@pytest.mark.usefixtures("either_gdal_mode")
@pytest.mark.parametrize("share", [0.05, 0.85])
def test_cancel_writes_nothing(tmp_path, share):
    pair = write_offset_pair(tmp_path)
    job = TiePointsJob(*pair, tmp_path / "o.shp", corrected=tmp_path / "c.tif", count=20)
    with pytest.raises(Cancelled):
        tiepoints(job, lambda done: done >= share)
    assert set(tmp_path.iterdir()) == set(pair)


def test_the_command_prints_the_report(tmp_path, capsys):
    words = [*write_offset_pair(tmp_path), "-o", tmp_path / "o.csv", "--model", "affine"]
    assert run(["tiepoints", *map(str, words), "--count", "25"]) == 0
    printed = capsys.readouterr().out
    assert "fit the affine model" in printed and "30.00 m west and 20.00 m north" in printed
    assert (tmp_path / "o.points").exists()
