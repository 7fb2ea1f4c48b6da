import numpy as np
import pytest
from osgeo import gdal

from opta.core.box import Box
from opta.core.errors import Cancelled, OptaError
from opta.core.progress import Progress
from opta.geo import map_file
from opta.geo.georef import Georef
from opta.geo.map_file import MapFile
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.rasters import noise, read_raster

pytestmark = pytest.mark.usefixtures("either_gdal_mode")


def overviews(path):
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    return [band.GetOverview(index).ReadAsArray() for index in range(band.GetOverviewCount())]


@pytest.mark.parametrize("waiting_bytes", [0, 1 << 30])
def test_boxes_may_come_in_any_order(tmp_path, monkeypatch, waiting_bytes):
    monkeypatch.setattr(map_file, "_WAITING_BYTES", waiting_bytes)
    image, before = noise((2, 301, 533), np.int16), gdal.GetCacheUsed()
    skipped, *boxes = np.random.default_rng(0).permutation(Box.of(image.shape).split(97, 150))
    with MapFile(tmp_path / "a.tif", Georef(), (301, 533), np.int16, 2, nodata=-1) as file:
        for box in map(Box._make, boxes):
            file.write(box, image[(..., *box.slices)])
        assert gdal.GetCacheUsed() <= before
    image[(..., *Box(*skipped).slices)] = -1
    np.testing.assert_array_equal(read_raster(tmp_path / "a.tif"), image)


def test_overviews_average_what_is_not_nodata(tmp_path):
    image = noise((520, 600), np.float32)
    image[::2, ::2] = image[:8] = np.nan
    with MapFile(tmp_path / "a.tif", Georef(), image.shape, image.dtype, nodata=np.nan) as file:
        file.write(Box.of(image.shape), image)
    half, quarter = overviews(tmp_path / "a.tif")
    expected = (image[1::2, ::2] + image[::2, 1::2] + image[1::2, 1::2]) / 3
    np.testing.assert_allclose(half, expected, rtol=1e-6)
    np.testing.assert_allclose(quarter, expected.reshape(130, 2, 150, 2).mean((1, 3)), rtol=1e-6)


def test_classes_keep_their_values_colours_and_labels(tmp_path):
    image, path = noise((515, 515)) % 2 * 4 + 1, tmp_path / "a.tif"
    classes = {"colours": {1: (255, 0, 0), 5: (0, 0, 255)}, "labels": {1: "Pivot", 5: "<Ещё>"}}
    with MapFile(path, Georef(), image.shape, np.uint8, nodata=0, **classes) as file:
        file.write(Box.of(image.shape), image)
    assert [np.unique(level).tolist() for level in overviews(path)] == [[1, 5]] * 2
    dataset = gdal.Open(str(path))
    assert dataset.GetRasterBand(1).GetColorTable().GetColorEntry(5) == (0, 0, 255, 255)
    assert dataset.GetRasterBand(1).GetCategoryNames()[5] == "<Ещё>"


def test_a_huge_map_with_one_written_corner_is_small(tmp_path):
    path = tmp_path / "a.tif"
    with MapFile(path, Georef(), (60000, 60000), np.float32, nodata=-2) as file:
        file.write(Box(59000, 59000, 60000, 60000), np.ones((1000, 1000)))
    assert path.stat().st_size < 2e6
    assert path.read_bytes()[:4] in (b"II+\0", b"MM\0+")  # BigTIFF
    dataset = gdal.Open(str(path))
    smallest = dataset.GetRasterBand(1).GetOverview(7).ReadAsArray()
    assert (smallest[0, 0], smallest[-1, -1]) == (-2, 1)


def test_finishing_can_be_cancelled(tmp_path):
    with pytest.raises(Cancelled), MapFile(tmp_path / "a.tif", Georef(), (9, 600), "uint8") as file:
        file.write(Box(0, 0, 9, 600), noise((9, 600)))
        file.finish(Progress(lambda _: True))


def test_a_file_that_cannot_be_made_is_named(tmp_path):
    with pytest.raises(OptaError, match="Cannot write .*a.tif"):
        MapFile(tmp_path / "absent" / "a.tif", Georef(), (9, 9), np.uint8)
