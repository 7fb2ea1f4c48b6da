import numpy as np
import pytest

from opta.core.box import Box
from opta.geo.georef import Georef, transform_points
from opta.geo.raster import Raster
from opta.geo.warp import footprint_box, on_grid
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.rasters import UTM_GRID, noise, wkt_of, write_raster, write_rpc_raster

UTM = wkt_of(32633)


def waves(cols, rows):
    return np.sin(cols / 9) + np.cos(rows / 7)


def grid(col, row, step):
    """A grid in terms of the pixels of `UTM_GRID`."""
    return Georef(UTM, (500000 + 2 * col, 2 * step, 0, 4000000 - 2 * row, 0, -2 * step))


def test_aligned_grids_give_the_pixels_themselves(tmp_path):
    image = noise((2, 30, 40))
    raster = Raster(write_raster(tmp_path / "a.tif", image))
    pixels, valid = on_grid(raster, grid(-5, 10, 1), (30, 30)).read(Box(0, 0, 30, 30))
    assert pixels.dtype == np.uint8
    np.testing.assert_array_equal(pixels[:, :20, 5:], image[:, 10:, :25])
    assert valid[:20, 5:].all() and valid.sum() == 20 * 25


def test_shrinking_averages_and_nodata_spoils_only_its_own_pixel(tmp_path):
    image = noise((60, 90))
    image[31, 40] = 0
    raster = Raster(write_raster(tmp_path / "a.tif", image, nodata=0))
    pixels, valid = on_grid(raster, grid(0, 0, 3), (20, 30)).read(Box(0, 0, 20, 30))
    assert np.argwhere(~valid).tolist() == [[10, 13]]
    means = image.reshape(20, 3, 30, 3).mean(axis=(1, 3))
    np.testing.assert_allclose(pixels[0][valid], means[valid], rtol=1e-6)


def test_nodata_does_not_bleed_into_valid_pixels(tmp_path):
    image = np.full((40, 40), 7, np.float32)
    image[20:23, 20:23] = -9999
    raster = Raster(write_raster(tmp_path / "a.tif", image, nodata=-9999))
    pixels, valid = on_grid(raster, grid(-3.3, 0.4, 0.7), (50, 50)).read(Box(0, 0, 50, 50))
    np.testing.assert_allclose(pixels[0][valid], 7, rtol=1e-5)
    assert not valid[:, :4].any() and not valid[30, 35] and valid.mean() > 0.8


@pytest.mark.usefixtures("either_gdal_mode")
@pytest.mark.parametrize("kind", ["shifted", "south-up", "degrees", "rpc", "onto rpc", "no crs"])
def test_values_land_on_their_ground(tmp_path, kind):
    image = waves(*np.meshgrid(np.arange(120) + 0.5, np.arange(100) + 0.5))
    raster = Raster(
        write_raster(tmp_path / "a.tif", image, epsg=None if kind == "no crs" else 32633)
    )
    target = grid(20.3, 20.6, 0.6)
    if kind == "south-up":
        target = Georef(UTM, (500040, 2, 0, 3999850, 0, 2))
    elif kind == "degrees":
        x, y = transform_points(500040, 3999960, UTM, wkt_of(4326))
        target = Georef(wkt_of(4326), (float(x), 2e-5, 0, float(y), 0, -1.5e-5))
    elif "rpc" in kind:
        degrees = (7.9995, 1.8e-5, 0, 46.5005, 0, -1.8e-5)
        raster, target = (
            Raster(write_rpc_raster(tmp_path / "b.tif", image)),
            Georef(wkt_of(4326), degrees),
        )
        if kind == "onto rpc":
            target = raster.georef.window(Box(25, 30, 0, 0))
            degrees = (7.9986, 2.2e-5, 0, 46.5011, 0, -2.2e-5)
            raster = Raster(write_raster(tmp_path / "c.tif", image, degrees, 4326))
    x, y = target.to_map(*np.meshgrid(np.arange(50) + 0.5, np.arange(40) + 0.5))
    x, y = transform_points(x, y, target.crs_wkt, raster.georef.crs_wkt)

    pixels, valid = on_grid(raster, target, (40, 50)).read(Box(0, 0, 40, 50))

    assert valid is None
    np.testing.assert_allclose(pixels[0], waves(*raster.georef.to_pixel(x, y)), atol=2e-3)


@pytest.mark.parametrize("step", [0.45, 1.1, 2.7])
def test_pieces_agree_with_the_whole(tmp_path, step):
    raster = Raster(write_raster(tmp_path / "a.tif", noise((100, 100))))
    view, extent = on_grid(raster, grid(-2.2, 1.3, step), (45, 45)), Box(0, 0, 45, 45)
    pixels, _ = view.read(extent)
    for box in extent.split(16, 11):
        np.testing.assert_allclose(view.read(box)[0], pixels[(..., *box.slices)], atol=1e-3)


def test_the_footprint_ignores_rounding_in_the_origin(tmp_path):
    origin = (500000.05 + 0.1 * 37, 0.1, 0, 4000000.05 - 0.1 * 11, 0, -0.1)
    raster = Raster(write_raster(tmp_path / "a.tif", noise((32, 32)), origin))
    scene = Georef(UTM, (500000.05, 0.1, 0, 4000000.05, 0, -0.1))
    assert footprint_box(raster, scene) == Box(11, 37, 43, 69)


def test_a_distant_raster_is_all_invalid(tmp_path):
    raster = Raster(write_raster(tmp_path / "a.tif", noise((9, 9)), UTM_GRID))
    assert not on_grid(raster, grid(900.5, 0, 1), (5, 5)).read(Box(0, 0, 5, 5))[1].any()


@pytest.mark.usefixtures("either_gdal_mode")
def test_a_disc_with_corners_off_the_globe_has_a_footprint(data):
    raster = Raster(data / "awkward" / "geostationary.tif")
    world = Georef(wkt_of(4326), (-180, 1, 0, 90, 0, -1))
    assert 120 < footprint_box(raster, world).shape[0] <= 180
    _, valid = on_grid(raster, world, (180, 360)).read(Box(0, 0, 180, 360))
    assert valid[90, 105] and not valid[90, 285]


def test_a_raster_across_the_antimeridian_meets_a_grid_in_degrees(tmp_path):
    x, y = transform_points(180, 60, wkt_of(4326), wkt_of(32660))
    origin = (float(x) - 5000, 100, 0, float(y) + 5000, 0, -100)
    raster = Raster(write_raster(tmp_path / "a.tif", noise((100, 100)), origin, 32660))
    degrees = (179.95, 0.002, 0, 60.02, 0, -0.001)
    assert footprint_box(raster, Georef(wkt_of(4326), degrees)).shape[1] < 110
    other = Raster(write_raster(tmp_path / "b.tif", noise((40, 50)), degrees, 4326))
    _, valid = on_grid(other, raster.georef, raster.shape).read(Box.of(raster.shape))
    assert valid[50, 35] and valid[50, 65]
