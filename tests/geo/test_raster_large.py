"""What keeps large rasters cheap, on small ones with the budgets scaled down."""

import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal

from opta.core.box import Box
from opta.core.errors import Cancelled, OptaError
from opta.geo import raster as raster_module
from opta.geo import raster_blocks, raster_rows
from opta.geo.raster import Raster
from opta.geo.raster_bands import Bands
from support.rasters import noise, read_raster, write_raster

SHAPE = (600, 2100)
IN_ROWS = ["strips.tif", "a.png", "a.jpg", "strips.vrt", "jpeg.vrt"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, image = tmp_path_factory.mktemp("large"), noise((3, *SHAPE))
    for name in IN_ROWS[:3]:
        write_raster(folder / name, image)
    write_raster(folder / "tiles.tif", image, options=["TILED=YES"])
    gdal.BuildVRT(str(folder / "strips.vrt"), [str(folder / "strips.tif")])
    gdal.BuildVRT(str(folder / "jpeg.vrt"), [str(folder / "a.jpg")])
    gdal.Translate(str(folder / "green.vrt"), str(folder / "strips.tif"), bandList=[2])
    gdal.Warp(str(folder / "warped.vrt"), str(folder / "tiles.tif"))
    return folder


@pytest.fixture(autouse=True)
def small_budgets(monkeypatch):
    monkeypatch.setattr(raster_rows, "_SLAB_BYTES", 100_000)
    monkeypatch.setattr(raster_rows, "_MEMORY_BYTES", 0)
    monkeypatch.setattr(raster_rows, "_KEPT_ROWS", 350)
    monkeypatch.setattr(raster_blocks, "_CACHE_BYTES", 600_000)
    monkeypatch.setattr(raster_module, "_PART_SAMPLES", 100_000)


@pytest.fixture
def decoded(monkeypatch):
    """The boxes asked of GDAL."""
    boxes, fetch = [], Bands.fetch
    monkeypatch.setattr(Bands, "fetch", lambda s, d, box: boxes.append(box) or fetch(s, d, box))
    return boxes


def overlapping_boxes():
    return [box.grown(15).clipped(Box.of(SHAPE)) for box in Box.of(SHAPE).split(100, 300)]


@pytest.mark.parametrize("name", [*IN_ROWS, "tiles.tif"])
def test_threads_get_the_right_pixels_in_any_order(files, name):
    image, boxes = read_raster(files / name), [*overlapping_boxes(), Box.of(SHAPE)]
    boxes = [boxes[index] for index in np.random.default_rng(0).permutation(len(boxes))]
    with Raster(files / name) as raster, ThreadPoolExecutor(4) as pool:
        for box, (pixels, _) in zip(boxes, pool.map(raster.read, boxes)):
            assert np.array_equal(pixels, image[(..., *box.slices)])


@pytest.mark.parametrize("name", IN_ROWS)
def test_each_row_is_decoded_once(files, name, decoded):
    with Raster(files / name) as raster:
        for box in overlapping_boxes():
            raster.read(box)
    assert sum(box.area for box in decoded) == Box.of(SHAPE).area
    assert decoded == sorted(decoded)


def test_one_huge_strip_is_decoded_from_the_top_and_once(tmp_path, decoded):
    image, options = noise((2100, 300)), ["COMPRESS=DEFLATE", "BLOCKYSIZE=2100"]
    with Raster(write_raster(tmp_path / "a.tif", image, options=options)) as raster:
        for box in (Box(2000, 0, 2100, 50), Box(500, 0, 600, 50)):
            assert np.array_equal(raster.read(box)[0][0], image[box.slices])
    assert decoded == sorted(set(decoded))


def test_a_chip_of_strips_decodes_only_nearby_rows(files, decoded):
    Raster(files / "strips.tif").read(Box(500, 900, 520, 920))
    assert sum(box.shape[0] for box in decoded) < 60


@pytest.mark.parametrize("name", [*IN_ROWS, "tiles.tif", "warped.vrt", "green.vrt"])
def test_gdals_cache_does_not_grow_with_the_raster(files, name):
    before, grown = gdal.GetCacheUsed(), []
    with Raster(files / name) as raster:
        for box in overlapping_boxes():
            raster.read(box)
            grown.append(gdal.GetCacheUsed() - before)
    assert max(grown) < 1_500_000  # Of 3,780,000 bytes.


@pytest.mark.parametrize("name", ["a.jpg", "tiles.tif"])
def test_a_long_read_can_be_cancelled(files, name, decoded):
    def check():
        if decoded:
            raise Cancelled

    with pytest.raises(Cancelled):
        Raster(files / name, check=check).read(Box.of(SHAPE))
    assert len(decoded) == 1
    assert decoded[0].area < Box.of(SHAPE).area / 2


def test_an_unusable_temporary_folder_is_named(files, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(OptaError, match="temporary folder .*gone"):
        Raster(files / "a.png").read(Box(0, 0, 9, 9))
