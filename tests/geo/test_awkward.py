"""Both jobs on real rasters that each have an inconvenient property."""

import numpy as np
import pytest
from osgeo import gdal

from opta import geo
from opta.core.box import Box
from opta.core.errors import OptaError
from opta.geo.raster import Raster
from opta.geo.shapes import PIXEL
from support.find_scenes import corners_of, find, ground
from support.qgis_identify import identify
from support.rasters import write_raster
from support.shapes import rectangle

SIDE = 21
NOTHING_TO_SEARCH = {
    "all_nodata.tif": "nodata",
    "constant.tif": "one value|flat",
    "tiny.tif": "too large",
    "subdatasets.nc": "3 subdatasets.*Band1",
}


@pytest.fixture(scope="module")
def scenes(data):
    files = sorted((data / "awkward").iterdir())
    paths = [path for path in files if path.suffix not in (".pgw", ".xml")]
    variable = gdal.Open(str(data / "awkward" / "subdatasets.nc")).GetSubDatasets()[0][0]
    return [variable, *(str(path) for path in paths if path.name not in NOTHING_TO_SEARCH)]


def busiest_corner(path):
    """Of the valid window in which neighbouring pixels differ most often."""
    with Raster(path) as raster:
        pixels, valid = raster.read(Box.of(raster.shape))
    boxes = Box.of(pixels.shape[1:]).grown(-SIDE).split(SIDE, SIDE)
    whole = [b for b in boxes if b.area == SIDE**2 and (valid is None or valid[b.slices].all())]
    return max(whole, key=lambda box: np.count_nonzero(np.diff(pixels[0][box.slices])))[:2]


def test_a_chip_is_found_in_place_and_where_qgis_draws_it(scenes, tmp_path):
    pytest.importorskip("qgis")
    questions, expected = [], []
    for number, path in enumerate(scenes):
        row, col = busiest_corner(path)
        chip = str(tmp_path / f"{number}.tif")
        gdal.Translate(chip, path, srcWin=[col, row, SIDE, SIDE])
        box = rectangle(col, row, col + SIDE, row + SIDE, PIXEL)
        for given in ({"templates": chip}, {"examples": [box]}):
            result = find(path, threshold=0.999999, **given)
            assert (row, col) in corners_of(result), (path, given)
        at = (result.matches["row"] == row) & (result.matches["col"] == col)
        # A copy on the same grid, whose values say which pixel QGIS shows at the point.
        copy = gdal.Translate(f"{chip}.tif", path, bandList=[1], outputType=gdal.GDT_Int32)
        width, band = copy.RasterXSize, copy.GetRasterBand(1)
        band.WriteArray(np.arange(band.YSize * width).reshape(-1, width))
        band.SetScale(1), band.SetOffset(0), band.DeleteNoDataValue()
        is_warped = copy.GetGCPCount() or copy.GetGeoTransform()[2]
        del band, copy
        questions.append((f"{chip}.tif", result.matches["x"][at], result.matches["y"][at]))
        expected.append((path, width, np.add((row, col), SIDE // 2), 1 if is_warped else 0))
    for (_, shown), (path, width, middle, slack) in zip(identify(questions, tmp_path), expected):
        assert np.abs(divmod(shown[0], width) - middle).max() <= slack, path


def test_optimize_maps_each_on_its_own_grid(scenes, tmp_path):
    for number, path in enumerate(scenes):
        row, col = busiest_corner(path)
        area = [rectangle(col - 60, row - 60, col + 90, row + 90, PIXEL)]
        result = geo.optimize(geo.OptimizeJob(path, SIDE, tmp_path / str(number), area))
        with Raster(result.files["autocorrelation"]) as made, Raster(path) as scene:
            values, valid = made.read(Box.of(made.shape))
            assert 0.999 < np.abs(values[0][valid]).max() <= 1.0001, path
            corner = scene.georef.to_map(max(col - 60, 0), max(row - 60, 0))
            np.testing.assert_allclose(made.georef.to_pixel(*corner), 0, atol=0.01, err_msg=path)


@pytest.mark.parametrize(("name", "cause"), NOTHING_TO_SEARCH.items())
def test_where_there_is_nothing_to_search_both_jobs_say_so(data, tmp_path, name, cause):
    path = data / "awkward" / name
    with pytest.raises(OptaError, match=cause):
        find(path, write_raster(tmp_path / "t.png", ground((SIDE, SIDE)), None))
    with pytest.raises(OptaError, match=cause):
        geo.optimize(geo.OptimizeJob(path, SIDE, tmp_path / "maps"))
