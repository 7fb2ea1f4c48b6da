"""Tie points and displacement on real imagery."""

import numpy as np
import pytest
from osgeo import gdal

from opta.core import OptaError
from opta.core.box import Box
from opta.geo import DisplacementJob, TiePointsJob, displacement, tiepoints
from opta.geo.raster import Raster
from support.rasters import write_raster

REFUSED = {
    "all_nodata.tif": "free of nodata",
    "constant.tif": "flat",
    "tiny.tif": "too small",
    "subdatasets.nc": "subdatasets",
}
WORKING = """alpha.tif antimeridian.tif complex_sar.tif float64.tif gcps_only.tif geographic.tif
    geostationary.tif huge_nodata.tif int16_negative.tif internal_mask.tif jpeg2000.jp2
    jpeg_ycbcr.tif many_bands.tif nan_nodata.tif no_georef.tif nodata_collar.tif nonsquare.tif
    one_bit.tif palette.tif rotated.tif scale_offset.tif south_up.tif uint16.tif worldfile.png"""


@pytest.mark.parametrize("name", REFUSED)
def test_a_raster_with_nothing_to_match_is_explained(data, name):
    path = data / "awkward" / name
    for run, job in ((displacement, DisplacementJob), (tiepoints, TiePointsJob)):
        with pytest.raises(OptaError, match=REFUSED[name]):
            run(job(path, path))


@pytest.mark.parametrize("name", WORKING.split())
def test_an_awkward_raster_has_not_moved_against_itself(data, tmp_path, name):
    path = data / "awkward" / name
    with Raster(path) as raster:
        georef, step = raster.georef, max(raster.shape) // 9
    job = DisplacementJob(path, path, score_map=tmp_path / "s.tif", step=step, chip_size=24)
    vectors = displacement(job).vectors
    x, y, dx, dy = (vectors[field][vectors["valid"] == 1] for field in ("x", "y", "dx", "dy"))
    assert len(x) >= 3
    np.testing.assert_allclose(georef.to_pixel(x + dx, y + dy), georef.to_pixel(x, y), atol=0.1)


@pytest.mark.parametrize("name", WORKING.split())
def test_an_awkward_raster_is_tied_to_itself_and_copied_whole(data, tmp_path, name):
    path, copy = data / "awkward" / name, tmp_path / "c.tif"
    result = tiepoints(TiePointsJob(path, path, corrected=copy, count=24, chip_size=24))
    points = result.points
    assert result.model == "shift"
    with Raster(path) as raster, Raster(copy) as corrected:
        for georef in (raster.georef, corrected.georef):
            found = georef.to_pixel(points["x"], points["y"])
            np.testing.assert_allclose(found, (points["col"], points["row"]), atol=0.1)
        box = Box.of(raster.shape)
        for original, copied in zip(raster.read(box), corrected.read(box)):
            np.testing.assert_array_equal(copied, original)


def test_a_plain_crop_is_placed_on_a_photo_two_years_older(data, tmp_path):
    window = [300, 200, 300, 300]
    crop = gdal.Translate("", str(data / "pairs/prairie_2020.tif"), format="MEM", srcWin=window)
    plain = write_raster(tmp_path / "crop.png", crop.ReadAsArray()[:3], None)
    found = tiepoints(TiePointsJob(plain, data / "pairs/prairie_2018.tif", count=50)).geotransform
    for corner in ((0, 0), (300, 300)):
        true = gdal.ApplyGeoTransform(crop.GetGeoTransform(), *corner)
        assert np.hypot(*np.subtract(gdal.ApplyGeoTransform(found, *corner), true)) < 1.5 * 5


def test_a_moved_orthophoto_is_brought_back_onto_sentinel(data, tmp_path):
    path, reference = data / "pairs/ngi_1.tif", data / "pairs/ngi_sentinel2.tif"
    moved = gdal.Translate(str(tmp_path / "moved.vrt"), str(path))
    moved.SetGeoTransform(np.add(moved.GetGeoTransform(), [240, 0, 0, -180, 0, 0]).tolist())
    del moved
    jobs = (TiePointsJob(image, reference, count=40) for image in (path, tmp_path / "moved.vrt"))
    unmoved, brought_back = (tiepoints(job).correction for job in jobs)
    assert np.subtract(brought_back, unmoved) == pytest.approx((-240, 180), abs=7)


def test_sea_ice_is_tracked_with_the_defaults(data):
    pair = data / "pairs/seaice_1.tif", data / "pairs/seaice_2.tif"
    forward, backward = (displacement(DisplacementJob(*order)) for order in (pair, pair[::-1]))
    assert forward.valid_count > 0.7 * len(forward.vectors["x"])
    assert forward.median_length == pytest.approx(backward.median_length, abs=100)
