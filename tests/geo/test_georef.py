import importlib.util
import pickle

import numpy as np
import pytest
from osgeo import gdal, osr

from opta.core.box import Box
from opta.core.errors import OptaError
from opta.geo.crs import same_crs
from opta.geo.georef import Georef, transform_points
from opta.geo.map_file import MapFile
from opta.geo.raster import Raster
from support.gdal_modes import either_gdal_mode  # noqa: F401
from support.qgis_identify import identify
from support.rasters import UTM_GRID, wkt_of, write_raster, write_rpc_raster

SHAPE, CROP = (200, 250), Box(30, 41, 180, 220)
INDEX = np.arange(SHAPE[0] * SHAPE[1], dtype=np.uint16).reshape(SHAPE)
GRIDS = {
    "north-up": UTM_GRID,
    "rotated": (500000, 1.6, 1.2, 4000000, 1.2, -1.6),
    "south-up": (500000, 2, 0, 4000000, 0, 2),
    "east-left": (500000, -2, 0, 4000000, 0, -3),
    "identity": (0, 1, 0, 0, 0, 1),
}
KINDS = [*GRIDS, "gcps", "rpc", "world file", "plain", "crs alone", "gcps in a line"]


def write_kind(folder, kind):
    path = folder / f"{kind}.tif"
    if kind == "identity":  # GeoTIFF would not store it.
        return write_raster(folder / "identity.png", INDEX, GRIDS[kind])
    if kind in GRIDS:
        return write_raster(path, INDEX, GRIDS[kind])
    if kind == "rpc":
        return write_rpc_raster(path, INDEX)
    if kind == "world file":
        (folder / "a.pgw").write_text("3\n0\n0\n-3\n1000\n2000\n")
        return write_raster(folder / "a.png", INDEX, None)
    if kind == "plain":
        return write_raster(path, INDEX, None)
    if kind == "crs alone":
        return write_raster(path, INDEX, None, edit=lambda d: d.SetProjection(wkt_of(32633)))
    rows = range(0, 201, 50) if kind == "gcps" else [0]
    gcps = [  # So curved that GDAL's two polynomials disagree by pixels.
        gdal.GCP(5e5 + 2 * c + r * r / 300, 4e6 - 2 * r + r * c / 400, 0, c, r)
        for c in range(0, 251, 50)
        for r in rows
    ]
    return write_raster(path, INDEX, None, edit=lambda d: d.SetGCPs(gcps, wkt_of(32633)))


@pytest.fixture(scope="module")
def georefs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    return {kind: Raster(write_kind(folder, kind)) for kind in KINDS}


@pytest.fixture(scope="module")
def seen_in_qgis(georefs, tmp_path_factory):
    """By kind and file: the CRS, and how far QGIS's pixels are from those that were aimed at."""
    if importlib.util.find_spec("qgis") is None:
        pytest.skip("QGIS is not installed")
    folder, rng = tmp_path_factory.mktemp("maps"), np.random.default_rng(0)
    rows, cols = rng.uniform(35, 175, 300), rng.uniform(45, 215, 300)
    questions = {}
    for kind, raster in georefs.items():
        x, y = raster.georef.to_map(cols, rows)
        questions[kind, "raster"] = (raster.path, x, y)
        for name, box in (("map", Box.of(SHAPE)), ("cropped map", CROP)):
            path = folder / f"{kind} {name}.tif"
            with MapFile(path, raster.georef.window(box), box.shape, INDEX.dtype) as file:
                file.write(Box.of(box.shape), INDEX[box.slices])
            questions[kind, name] = (path, x, y)
    return {
        key: (wkt, np.array(np.divmod(np.array(values, float), SHAPE[1])) + 0.5 - [rows, cols])
        for key, (wkt, values) in zip(questions, identify(questions.values(), folder))
    }


@pytest.mark.parametrize("file", ["raster", "map", "cropped map"])
@pytest.mark.parametrize("kind", KINDS)
def test_positions_are_where_qgis_draws_them(georefs, seen_in_qgis, kind, file):
    if kind == "east-left":
        warped = gdal.AutoCreateWarpedVRT(gdal.Open(georefs[kind].path))
        if warped.GetGeoTransform()[1] < 0:
            pytest.skip("this GDAL leaves such a raster mirrored, and QGIS then draws none of it")
    wkt, misses_px = seen_in_qgis[kind, file]
    # QGIS resamples what is not north-up to the nearest pixel, which adds to the rounding.
    assert np.abs(misses_px).max() < 1.6
    assert np.abs(misses_px.mean(axis=1)).max() < 0.15
    assert bool(wkt) == bool(georefs[kind].georef.crs_wkt)
    assert same_crs(wkt, georefs[kind].georef.crs_wkt)


def test_real_rasters_are_placed_as_in_qgis(data, tmp_path):
    if importlib.util.find_spec("qgis") is None:
        pytest.skip("QGIS is not installed")
    names = ["rotated", "south_up", "gcps_only", "complex_sar", "no_georef", "nonsquare"]
    rows, cols = np.random.default_rng(0).uniform(10, 150, (2, 300))
    questions = []
    for name in names:
        source, path = data / "awkward" / f"{name}.tif", tmp_path / f"{name}.tif"
        copy = gdal.Translate(str(path), str(source), outputType=gdal.GDT_UInt16)
        copy.GetRasterBand(1).WriteArray(INDEX[:160])
        del copy
        questions.append((path, *Raster(source).georef.to_map(cols, rows)))
    for name, (_, values) in zip(names, identify(questions, tmp_path)):
        misses_px = np.array(np.divmod(values, SHAPE[1])) + 0.5 - [rows, cols]
        assert np.abs(misses_px.mean(axis=1)).max() < 0.2, name


@pytest.mark.usefixtures("either_gdal_mode")
@pytest.mark.parametrize("kind", KINDS)
def test_to_pixel_undoes_to_map_also_after_pickling(georefs, kind):
    georef = Raster(georefs[kind].path).georef
    points = np.random.default_rng(0).uniform(0, 200, (2, 4, 5))
    points[:, 0, 0] = np.nan
    copy = pickle.loads(pickle.dumps(georef))
    assert {copy} == {georef}
    np.testing.assert_allclose(copy.to_pixel(*georef.to_map(*points)), points, atol=1e-3)
    assert georef.to_map([], [])[0].shape == (0,)


def test_which_are_mirrored_or_unreferenced(georefs):
    assert [k for k in KINDS if georefs[k].georef.is_mirrored] == list(GRIDS)[2:]
    assert [k for k in KINDS if not georefs[k].georef.window(CROP).is_georeferenced] == KINDS[-3:]


def crs_of(definition):
    crs = osr.SpatialReference()
    crs.SetFromUserInput(definition)
    return crs.ExportToWkt()


@pytest.mark.parametrize(
    ("crs", "y", "metres"),
    [
        ("EPSG:32633", 4e6, (1, 1)),
        ("EPSG:2263", 2e5, (1200 / 3937, 1200 / 3937)),
        ("EPSG:4326", 60, (55800, 111412)),
        ("EPSG:3857", 8399737.89, (55800 / 111319.5, 111412 / 111319.5 / 2)),
        ("+proj=longlat +R=3396190", 60, (29637.3, 59274.7)),
    ],
)
def test_metres_per_unit(crs, y, metres):
    georef = Georef(crs_of(crs), UTM_GRID)
    np.testing.assert_allclose(georef.metres_per_unit(10, y), metres, rtol=1e-5)


def test_metres_are_unknown_without_a_crs_or_a_position():
    assert Georef("", UTM_GRID).metres_per_unit(0, 0) is None
    assert Georef(wkt_of(32633)).metres_per_unit(0, 0) is None


@pytest.mark.usefixtures("either_gdal_mode")
def test_longitude_comes_first_and_a_point_off_the_globe_is_nan():
    x, y = transform_points([15, 15], [0, 95], wkt_of(4326), wkt_of(32633))
    np.testing.assert_allclose([x, y], [[500000, np.nan], [0, np.nan]], atol=1e-6)


@pytest.mark.usefixtures("either_gdal_mode")
def test_there_is_no_way_to_another_planet():
    with pytest.raises(OptaError, match="Cannot transform .* WGS 84"):
        transform_points([1], [1], crs_of("+proj=longlat +R=3396190"), wkt_of(4326))
