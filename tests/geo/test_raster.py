import os
import pickle
import zipfile

import numpy as np
import pytest
from osgeo import gdal

from opta.core.box import Box
from opta.core.errors import OptaError
from opta.geo.gdal_calls import gdal_options
from opta.geo.raster import Raster
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.rasters import noise, read_raster, write_raster
from support.web import bytes_served, serve

AWKWARD = """all_nodata.tif alpha.tif antimeridian.tif complex_sar.tif constant.tif float64.tif
gcps_only.tif geographic.tif geostationary.tif huge_nodata.tif int16_negative.tif internal_mask.tif
jpeg2000.jp2 jpeg_ycbcr.tif many_bands.tif nan_nodata.tif no_georef.tif nodata_collar.tif
nonsquare.tif one_bit.tif palette.tif rotated.tif scale_offset.tif south_up.tif tiny.tif uint16.tif
worldfile.png"""


def whole(path, bands=None):
    with Raster(path, bands) as raster:
        pixels, valid = raster.read(Box.of(raster.shape))
        assert (raster.band_count, raster.dtype) == (len(pixels), pixels.dtype)
    return pixels, np.ones(raster.shape, bool) if valid is None else valid


@pytest.mark.parametrize("name", AWKWARD.split())
def test_awkward_rasters_read_as_gdal_shows_them(data, name):
    path = str(data / "awkward" / name)
    dataset = gdal.Open(path)
    if name == "palette.tif":
        dataset = gdal.Translate("", path, format="VRT", rgbExpand="rgba")
    elif name == "one_bit.tif":
        dataset = gdal.Translate("", path, format="VRT", rgbExpand="gray")
    elif name == "scale_offset.tif":
        dataset = gdal.Translate("", path, format="VRT", unscale=True, outputType=gdal.GDT_Float64)
    bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
    bands = [band for band in bands if band.GetColorInterpretation() != gdal.GCI_AlphaBand]
    expected = np.array([band.ReadAsArray() for band in bands])
    expected = np.abs(expected) if expected.dtype.kind == "c" else expected
    shown = np.array([band.GetMaskBand().ReadAsArray() > 0 for band in bands])
    shown = shown.all(axis=0) if name == "scale_offset.tif" else shown.any(axis=0)

    pixels, valid = whole(path)

    assert pixels.dtype == expected.dtype
    np.testing.assert_array_equal(valid, shown & np.isfinite(expected).all(axis=0))
    np.testing.assert_allclose(pixels[:, valid], expected[:, valid], rtol=1e-12)


def test_a_container_lists_subdatasets_that_open(data):
    with pytest.raises(OptaError, match="3 subdatasets") as refusal:
        Raster(data / "awkward" / "subdatasets.nc")
    raster = Raster(str(refusal.value).split(", ")[-1])
    assert (raster.shape, raster.name) == ((320, 400), "subdatasets Band3")
    assert raster.files == (str(data / "awkward" / "subdatasets.nc"),)


@pytest.mark.parametrize(
    ("dtype", "nodata", "one_band_suffices"),
    [("uint8", 0, False), ("uint8", 255, False), ("uint16", 0, False), ("int16", -9999, True),
     ("float32", -9999, True), ("float32", np.nan, True), ("float32", -3.40282e38, True)],
)  # fmt: skip
def test_nodata_in_one_band_counts_unless_it_may_be_a_colour(
    tmp_path, dtype, nodata, one_band_suffices
):
    image = noise((3, 4, 5), dtype)
    image[:, 0, 0] = image[1, 2, 2] = nodata
    _, valid = whole(write_raster(tmp_path / "a.tif", image, nodata=nodata))
    assert np.argwhere(~valid).tolist() == [[0, 0]] + [[2, 2]] * one_band_suffices


def test_bands_come_in_the_order_asked(tmp_path):
    image = noise((5, 6, 7), np.uint16)
    pixels, _ = whole(write_raster(tmp_path / "a.tif", image), [4, 2])
    np.testing.assert_array_equal(pixels, image[[3, 1]])


@pytest.mark.parametrize("band", [0, 4, -1])
def test_a_missing_band_names_the_count(tmp_path, band):
    with pytest.raises(OptaError, match=f"no band {band} .* has 3 bands"):
        Raster(write_raster(tmp_path / "a.tif", noise((3, 4, 4))), [1, band])


def test_alpha_hides_pixels_unless_it_is_asked_for(tmp_path):
    image = noise((4, 6, 7))
    image[3, :2] = 0
    path = write_raster(tmp_path / "a.png", image, None)
    np.testing.assert_array_equal(whole(path)[0], image[:3])
    np.testing.assert_array_equal(whole(path, [2])[1], image[3] > 0)
    assert whole(path, [1, 4])[1].all()


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
@pytest.mark.parametrize("kind", ["infrared", "opaque", "veil", "disc", "soft disc"])
def test_a_band_labelled_alpha_is_data_unless_it_looks_like_transparency(tmp_path, name, kind):
    image = noise((4, 300, 240))
    inward = 1 - np.hypot(*np.mgrid[-1:1:300j, -1:1:240j])
    alphas = {"opaque": 255, "veil": 128, "disc": 255 * (inward > 0), "soft disc": 255 * inward}
    image[3] = np.clip(alphas.get(kind, image[3]), 0, 255)
    image[3, 150, 120] = 0

    def label(dataset):
        dataset.GetRasterBand(4).SetColorInterpretation(gdal.GCI_AlphaBand)

    path = write_raster(tmp_path / name, image, None, edit=label)
    np.testing.assert_array_equal(whole(path)[0], image if kind == "infrared" else image[:3])
    np.testing.assert_array_equal(whole(path, [1])[1], (image[3] > 0) | (kind == "infrared"))


def test_a_grey_palette_is_one_band_with_its_transparency(tmp_path):
    table = gdal.ColorTable()
    for index, entry in enumerate([(9, 9, 9, 0), (200, 200, 200, 255), (50, 50, 50, 255)]):
        table.SetColorEntry(index, entry)
    path = write_raster(
        tmp_path / "a.png",
        np.uint8([[0, 1, 2]]),
        None,
        edit=lambda dataset: dataset.GetRasterBand(1).SetColorTable(table),
    )
    pixels, valid = whole(path)
    assert (pixels.tolist(), valid.tolist()) == ([[[9, 200, 50]]], [[False, True, True]])


@pytest.mark.usefixtures("either_gdal_mode")
@pytest.mark.parametrize("side", [200, 700])
@pytest.mark.parametrize(
    ("name", "options"),
    [("a.tif", []), ("a.tif", ["TILED=YES", "COMPRESS=DEFLATE"]), ("a.tif", ["COMPRESS=JPEG"]),
     ("a.png", []), ("a.jpg", []), ("a.bil", [])],
)  # fmt: skip
def test_a_truncated_file_fails_every_time(tmp_path, name, options, side):
    path = write_raster(tmp_path / name, noise((3, side, side)), options=options)
    os.truncate(path, path.stat().st_size * 2 // 3)
    raster = None
    for _ in range(2):
        with pytest.raises(OptaError, match=f"{name}.*incomplete") as failure:
            raster = raster or Raster(path)
            raster.read(Box.of(raster.shape))
        assert "\n" not in str(failure.value)


@pytest.mark.usefixtures("either_gdal_mode")
def test_what_is_no_raster_is_named(tmp_path):
    (tmp_path / "notes.tif").write_text("not a raster")
    for name in ("notes.tif", "absent.tif", "caf\udce9.tif"):
        with pytest.raises(OptaError, match=f"Cannot open .*{name[:3]}"):
            Raster(tmp_path / name)


@pytest.mark.usefixtures("either_gdal_mode")
def test_a_mosaic_that_lost_a_source_fails(tmp_path):
    source = write_raster(tmp_path / "a.tif", noise((9, 9)))
    gdal.BuildVRT(str(tmp_path / "m.vrt"), [str(source)])
    source.unlink()
    with pytest.raises(OptaError, match="a.tif"):
        whole(tmp_path / "m.vrt")


@pytest.mark.parametrize("stem", ["two words", 'it\'s "quoted"', "снимок 影像", "100%s {x}"])
def test_any_file_name_works(tmp_path, stem):
    path = write_raster(tmp_path / f"{stem}.tif", noise((5, 5)))
    assert Raster(path).name == stem
    np.testing.assert_array_equal(whole(path)[0], noise((1, 5, 5)))


def test_a_pickled_raster_reopens_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pickled = pickle.dumps(Raster(write_raster("a.tif", noise((3, 50, 50))), [2]))
    monkeypatch.chdir(tmp_path.parent)
    pixels, _ = pickle.loads(pickled).read(Box(0, 0, 50, 50))
    np.testing.assert_array_equal(pixels[0], noise((3, 50, 50))[1])


def test_the_stamp_follows_the_sources_of_nested_mosaics(tmp_path):
    source = write_raster(tmp_path / "a.tif", noise((9, 9)))
    gdal.BuildVRT(str(tmp_path / "inner.vrt"), [str(source)])
    gdal.BuildVRT(str(tmp_path / "outer.vrt"), [str(tmp_path / "inner.vrt")])
    before = Raster(tmp_path / "outer.vrt").stamp
    assert {before} == {Raster(tmp_path / "outer.vrt").stamp}
    write_raster(source, noise((9, 9), seed=1))
    assert Raster(tmp_path / "outer.vrt").stamp != before


def test_a_member_of_an_archive_lists_the_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write_raster(tmp_path / "a.tif", noise((9, 9))), "in/a.tif")
    assert Raster(f"/vsizip/{tmp_path}/a.zip/in/a.tif").files == (str(tmp_path / "a.zip"),)


@pytest.mark.parametrize("kind", ["sparse", "mosaic"])
def test_only_unwritten_areas_are_empty(tmp_path, kind):
    path = str(tmp_path / ("a.tif" if kind == "sparse" else "a.vrt"))
    if kind == "sparse":
        options = ["TILED=YES", "SPARSE_OK=YES"]
        dataset = gdal.GetDriverByName("GTiff").Create(path, 60000, 60000, options=options)
        dataset.GetRasterBand(1).WriteArray(noise((100, 100)), 59900, 59900)
        del dataset
    else:
        source = write_raster(tmp_path / "s.tif", noise((100, 100)), (59900, 1, 0, 100, 0, -1))
        gdal.BuildVRT(path, [str(source)], outputBounds=(0, 0, 60000, 60000))
    raster = Raster(path)
    assert raster.is_empty(Box(30000, 30000, 31100, 31100))
    assert not raster.is_empty(Box(59000, 59000, 59901, 59901))


@pytest.mark.parametrize("prefix", ["", "/vsicurl/"])
def test_a_chip_of_a_remote_cog_costs_a_few_ranges(tmp_path, prefix):
    image = noise((1500, 1500))
    path = write_raster(tmp_path / "a.tif", image, driver="COG", options=["BLOCKSIZE=256"])
    box = Box(800, 800, 864, 864)
    with serve(tmp_path) as address:
        raster = Raster(f"{prefix}{address}/a.tif")
        np.testing.assert_array_equal(raster.read(box)[0][0], image[box.slices])
        assert bytes_served(tmp_path) < path.stat().st_size / 10
        path.unlink()
        with pytest.raises(OptaError, match="Cannot read"):
            raster.read(box.moved(500, -700))


def test_options_are_restored():
    with gdal_options(OPTA_PROBE="outer"):
        with gdal_options(OPTA_PROBE="inner"):
            assert gdal.GetConfigOption("OPTA_PROBE") == "inner"
        assert gdal.GetConfigOption("OPTA_PROBE") == "outer"
    assert gdal.GetConfigOption("OPTA_PROBE") is None


def test_bands_of_different_types_are_widened(tmp_path):
    first = write_raster(tmp_path / "a.tif", noise((4, 4)))
    second = write_raster(tmp_path / "b.tif", noise((4, 4), np.int16) - 900)
    gdal.BuildVRT(str(tmp_path / "m.vrt"), [str(first), str(second)], separate=True)
    expected = np.concatenate([read_raster(first), read_raster(second)])
    np.testing.assert_array_equal(whole(tmp_path / "m.vrt")[0], expected)
