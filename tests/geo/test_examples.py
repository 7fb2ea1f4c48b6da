import numpy as np
import pytest
from osgeo import gdal, osr
from scipy import ndimage

from opta.core.errors import OptaError
from opta.geo.examples import example_cut_from, example_from_file, examples_from_shapes
from opta.geo.raster import Raster
from opta.geo.shapes import PIXEL, Shape
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.rasters import UTM_GRID, noise, wkt_of, write_raster
from support.shapes import polygon, rectangle

pytestmark = pytest.mark.usefixtures("either_gdal_mode")

PIXELS = noise((3, 100, 120))
SMOOTH = ndimage.gaussian_filter(noise((100, 120), float), 2.5)


@pytest.fixture
def scene(tmp_path):
    return Raster(write_raster(tmp_path / "scene.tif", PIXELS))


def chip_of(raster, shape, size_px=None):
    return examples_from_shapes(raster, [shape], size_px)[0].chip()


def best_score(chip, image):
    mask = np.ones(chip.shape, bool) if chip.mask is None else chip.mask
    windows = np.lib.stride_tricks.sliding_window_view(image, chip.shape)[..., mask]
    windows = windows - windows.mean(axis=2, keepdims=True)
    target = chip.pixels[0][mask] - chip.pixels[0][mask].mean()
    return (windows @ target / np.linalg.norm(windows, axis=2) / np.linalg.norm(target)).max()


@pytest.mark.parametrize("offset_px", [0, 0.5])
def test_a_box_of_32_pixels_is_always_32_pixels(tmp_path, offset_px):
    pixels = noise((200, 200))
    grid = (500000.05, 0.1, 0, 4000000.05, 0, -0.1)
    raster = Raster(write_raster(tmp_path / "a.tif", pixels, grid))
    for row, col in np.random.default_rng(0).integers(1, 168, (100, 2)):
        x, y = grid[0] + 0.1 * (col - offset_px), grid[3] - 0.1 * (row - offset_px)
        chip = chip_of(raster, rectangle(x, y, x + 3.2, y - 3.2))
        assert chip.mask is None
        assert np.array_equal(chip.pixels[0], pixels[row : row + 32, col : col + 32])


def test_a_box_drawn_in_another_crs_is_a_plain_box(scene):
    crs = [osr.SpatialReference(wkt_of(code)) for code in (32633, 3857)]
    corners = [(500020, 3999980), (500060, 3999950)]
    low, high = osr.CoordinateTransformation(*crs).TransformPoints(corners)
    chip = chip_of(scene, rectangle(*low[:2], *high[:2], wkt_of(3857)))
    assert chip.mask is None and np.array_equal(chip.pixels, PIXELS[:, 10:25, 10:30])


def test_a_polygon_masks_the_pixels_whose_middle_is_outside(scene):
    chip = chip_of(scene, polygon([(10, 20), (30.2, 20), (10, 40.2)], PIXEL))
    assert np.array_equal(chip.pixels, PIXELS[:, 20:40, 10:30])
    assert np.array_equal(chip.mask, np.indices((20, 20)).sum(axis=0) < 20)


def test_a_hole_is_masked(scene):
    wkt = "POLYGON ((0 0,9 0,9 9,0 9,0 0),(3 3,6 3,6 6,3 6,3 3))"
    assert chip_of(scene, Shape(wkt, PIXEL)).mask.sum() == 81 - 9


def test_a_point_is_the_middle_of_a_square_with_surroundings(scene):
    shape = Shape("POINT (500101 3999919)", "", "oak", True, 90, 1)
    (example,) = examples_from_shapes(scene, [shape], 9)
    assert np.array_equal(example.chip().pixels, PIXELS[:, 36:45, 46:55])
    assert np.array_equal(example.surroundings.pixels, PIXELS[:, 31:50, 41:60])
    assert (example.name, example.wrong, example.angle, example.scale) == ("oak", True, 90, 1)


@pytest.mark.parametrize("south_up", [False, True])
def test_a_found_point_has_its_footprint_as_the_map_shows_it(tmp_path, south_up):
    grid = (0, 2, 0, -200, 0, 2) if south_up else (0, 2, 0, 0, 0, -2)
    raster = Raster(write_raster(tmp_path / "a.tif", PIXELS, grid))
    (example,) = examples_from_shapes(raster, [Shape("POINT (100 -100)", angle=20, scale=2)], 15)
    shown = example.chip().mask[:: -1 if south_up else 1]
    assert shown.sum() == pytest.approx(30 * 30, rel=0.01)
    # Turned counter-clockwise, the square's top-right corner is its highest.
    assert np.flatnonzero(shown[0]).min() > shown.shape[1] / 2
    assert example.angle == (-20 if south_up else 20)


def test_at_the_edge_a_point_keeps_its_square_and_a_box_is_clipped(scene):
    chip = chip_of(scene, Shape("POINT (1.5 50.5)", PIXEL), 9)
    assert chip.shape == (9, 9) and chip.mask[:, 3:].all() and not chip.mask[:, :3].any()
    assert np.array_equal(chip_of(scene, rectangle(-5, -5, 8, 9, PIXEL)).pixels, PIXELS[:, :9, :8])


@pytest.mark.parametrize(
    ("shape", "size_px", "message"),
    [
        (Shape("POINT (5 5)", PIXEL), None, "need a template size"),
        (Shape("POINT (5 5)", PIXEL), 0, "from 2 to 2048"),
        (Shape("POINT (5 5)", name="oak"), 9, r"1 \('oak'\) lies outside scene.*zone 33N.*CRS"),
        (Shape("POINT (500010 3999990)", wkt_of(4326)), 9, "outside scene.*WGS 84"),
        (rectangle(100, 10, 101, 11, wkt_of(4326)), None, "outside scene"),
        (rectangle(5.1, 5.1, 5.3, 5.3, PIXEL), None, "covers 0 px"),
        (Shape("POLYGON ((", PIXEL), None, "Cannot read"),
    ],
)
def test_unusable_shapes_are_refused_with_the_cause(scene, shape, size_px, message):
    with pytest.raises(OptaError, match=message):
        examples_from_shapes(scene, [shape], size_px)


def test_a_shape_on_nodata_is_refused(tmp_path):
    raster = Raster(write_raster(tmp_path / "a.tif", np.zeros((30, 30), np.uint8), nodata=0))
    with pytest.raises(OptaError, match="on nodata"):
        chip_of(raster, rectangle(5, 5, 15, 15, PIXEL))


def test_a_picture_is_taken_pixel_for_pixel_with_alpha_as_its_mask(scene, tmp_path):
    alpha = (noise((1, 20, 30)) > 80) * np.uint8(255)
    path = write_raster(tmp_path / "oak.png", np.vstack([PIXELS[:, :20, :30], alpha]), None)
    example = example_from_file(path, scene)
    assert example.name == "oak" and np.array_equal(example.chip().pixels, PIXELS[:, :20, :30])
    assert np.array_equal(example.chip().mask, alpha[0] > 0)


@pytest.mark.parametrize(
    ("grid", "epsg", "stored"),
    [
        ((700000.7, 2, 0, 5000000.3, 0, -2), 32633, lambda a: a),
        ((500000, 2, 0, 7000000, 0, -2), 32718, lambda a: a),
        ((500000, 2, 0, 3999960, 0, 2), 32633, lambda a: a[:, ::-1]),
        ((500060, 0, -2, 4000000, -2, 0), 32633, lambda a: np.rot90(a, 1, (1, 2))),
    ],
)
def test_pixels_of_the_scenes_size_are_not_resampled(scene, tmp_path, grid, epsg, stored):
    path = write_raster(tmp_path / "t.tif", stored(PIXELS[:, :20, :30]), grid, epsg)
    pixels = example_from_file(path, scene).chip().pixels
    assert pixels.dtype == np.uint8 and np.array_equal(pixels, PIXELS[:, :20, :30])


@pytest.mark.parametrize(
    "options",
    ["-tr 0.7 0.7", "-tr 3 1", "-t_srs EPSG:4326", "-t_srs EPSG:3035", "-t_srs EPSG:3413"],
)
def test_a_warped_crop_comes_back_to_the_scenes_grid(tmp_path, options):
    scene = Raster(write_raster(tmp_path / "scene.tif", SMOOTH))
    crop = gdal.Translate("", scene.path, format="MEM", srcWin=[40, 30, 30, 24])
    gdal.Warp(str(tmp_path / "t.tif"), crop, options=f"{options} -r cubic -dstnodata -1")
    chip = example_from_file(tmp_path / "t.tif", scene).chip()
    area_px = chip.pixels[0].size if chip.mask is None else chip.mask.sum()
    assert area_px == pytest.approx(30 * 24, rel=0.05) and best_score(chip, SMOOTH) > 0.995


def test_a_far_template_is_measured_on_the_ground(scene, tmp_path):
    # At 60 degrees north, two metres of Web Mercator are one on the ground.
    grid = (-11000000, 2, 0, 8399738, 0, -2)
    path = write_raster(tmp_path / "t.tif", PIXELS[:, :40, :60], grid, 3857)
    halved = PIXELS[:, :40, :60].reshape(3, 20, 2, 30, 2).mean(axis=(2, 4))
    pixels = example_from_file(path, scene).chip().pixels
    assert pixels.shape == halved.shape and np.corrcoef(pixels.flat, halved.flat)[0, 1] > 0.99


def test_bands_follow_the_scene(scene, tmp_path):
    colour = write_raster(tmp_path / "colour.png", PIXELS[:, :9, :9], None)
    grey = write_raster(tmp_path / "grey.png", PIXELS[0], None)
    pair = write_raster(tmp_path / "pair.tif", PIXELS[:2].astype(np.int16), None)
    chosen = example_from_file(colour, Raster(scene.path, [3, 1])).chip().pixels
    assert np.array_equal(chosen, PIXELS[[2, 0], :9, :9])
    greyed = example_from_file(colour, Raster(grey)).chip().pixels
    assert np.corrcoef(greyed.ravel(), PIXELS[:, :9, :9].mean(axis=0).ravel())[0, 1] > 0.9999
    assert len(example_from_file(grey, scene).chip().pixels) == 1
    with pytest.raises(OptaError, match="has 2 bands.* in 3 bands"):
        example_from_file(pair, scene)


def test_a_huge_or_vanishing_template_is_refused(scene, tmp_path):
    huge = tmp_path / "huge.vrt"
    huge.write_text(
        '<VRTDataset rasterXSize="90000" rasterYSize="80000"><VRTRasterBand/></VRTDataset>'
    )
    with pytest.raises(OptaError, match="90000 x 80000 px.*2048"):
        example_from_file(huge, scene)
    for pixel_m, size in ((0.01, "1 x 1"), (500, "30000 x 25000")):
        path = write_raster(tmp_path / "t.tif", PIXELS, (0, pixel_m, 0, 0, 0, -pixel_m))
        with pytest.raises(OptaError, match=f"would be {size} px"):
            example_from_file(path, scene)


@pytest.mark.parametrize(
    "shape", [rectangle(500080, 3999940, 500120, 3999900), Shape("POINT (500100 3999920)")]
)
def test_an_example_from_a_finer_raster_has_the_scenes_pixels(scene, tmp_path, shape):
    finer = PIXELS.repeat(2, axis=1).repeat(2, axis=2)
    grid = (UTM_GRID[0], 1, 0, UTM_GRID[3], 0, -1)
    other = Raster(write_raster(tmp_path / "finer.tif", finer, grid))
    chip = example_cut_from(other, shape, Raster(scene.path, [2]), 20).chip()
    assert chip.mask is None and chip.pixels == pytest.approx(PIXELS[1:2, 30:50, 40:60], abs=0.01)


def test_a_box_on_any_awkward_raster_is_cut_in_place(data):
    for name in ("rotated", "south_up", "gcps_only", "no_georef", "antimeridian", "geostationary"):
        raster = Raster(data / "awkward" / f"{name}.tif")
        side = np.linspace(0, 30, 7)[:-1]
        cols = np.r_[200 + side, [230] * 6, 230 - side, [200] * 6]
        ring = np.transpose(raster.georef.to_map(cols, np.roll(cols, 6) - 50))
        chip = chip_of(raster, polygon(ring, raster.georef.crs_wkt))
        expected = gdal.Open(raster.path).ReadAsArray(200, 150, 30, 30)
        assert np.array_equal(chip.pixels.squeeze(), expected), name
