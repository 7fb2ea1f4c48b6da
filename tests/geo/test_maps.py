import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal

from opta import geo
from opta.core.errors import OptaError
from opta.core.ledger import Fate
from opta.core.opta import Plan
from opta.core.settings import METHODS
from opta.geo.cost_chart import cost_chart_svg
from opta.geo.shapes import Shape
from support import brute
from support.find_scenes import CORNERS, SIZE, box_wkt, corners_of, find, ground, place, planted
from support.rasters import UTM_GRID, read_raster, write_raster

CENTRES = np.s_[SIZE // 2 : 1 - SIZE // 2, SIZE // 2 : 1 - SIZE // 2]
SCENE, THING = planted()
SCENE[40:44, 60:70] = 0
SCORES = brute.score_map(SCENE, THING, SCENE > 0)


@pytest.fixture(params=["one block", "many blocks"])
def paths(tmp_path, request, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr("opta.core.index._BLOCK_SIDE_PX", 45)
        monkeypatch.setattr("opta.geo.map_set._SMALL_BLOCK_PX", 45)
    scene = write_raster(tmp_path / "scene.tif", SCENE, nodata=0)
    return scene, write_raster(tmp_path / "thing.png", THING, None)


@pytest.mark.parametrize("method", METHODS)
def test_the_elimination_map_has_the_reported_shares(paths, tmp_path, method):
    result = find(*paths, method=method, elimination_map=tmp_path / "e.tif")
    (fates,) = read_raster(tmp_path / "e.tif")
    searchable = fates != Fate.NOT_SEARCHABLE
    np.testing.assert_array_equal(searchable[CENTRES], np.isfinite(SCORES))
    assert searchable.sum() == np.isfinite(SCORES).sum()
    assert (fates == Fate.ELIMINATED).sum() / searchable.sum() == result.eliminated
    assert (fates == Fate.PIVOT).sum() == result.mapped_counts.pivots
    assert all(fates[CENTRES][corner] in (Fate.SCORED, Fate.PIVOT) for corner in CORNERS)
    assert corners_of(result) == CORNERS


@pytest.mark.parametrize("method", ["auto", "opta"])
def test_the_score_map_equals_brute_force_on_the_scenes_grid(paths, tmp_path, method):
    find(*paths, method=method, score_map=tmp_path / "s.tif")
    expected = np.where(np.isfinite(SCORES), SCORES, np.nan)
    np.testing.assert_allclose(read_raster(tmp_path / "s.tif")[0][CENTRES], expected, atol=1e-6)
    assert gdal.Open(str(tmp_path / "s.tif")).GetGeoTransform() == UTM_GRID


def test_maps_of_an_area_lie_on_it(paths, tmp_path):
    result = find(*paths, area=[Shape(box_wkt(50, 30, 40))], score_map=tmp_path / "s.tif")
    dataset = gdal.Open(str(tmp_path / "s.tif"))
    assert gdal.ApplyGeoTransform(dataset.GetGeoTransform(), 0, 0) == place(50, 30)
    expected = SCORES[50 : 91 - SIZE, 30 : 71 - SIZE]
    np.testing.assert_allclose(dataset.ReadAsArray()[CENTRES], expected, atol=1e-6)
    assert corners_of(result) == [CORNERS[2]]


@pytest.mark.parametrize("method", ["auto", "opta"])
def test_find_and_optimize_make_the_same_maps(paths, tmp_path, method):
    names = ("blur", "blurred", "autocorrelation")
    maps = {f"{name}_map": tmp_path / f"{name}.tif" for name in names}
    found = find(*paths, method=method, rho_max=0.9, **maps)
    result = geo.optimize(geo.OptimizeJob(paths[0], SIZE, tmp_path / "out", rho_max=0.9))
    for name in names:
        np.testing.assert_array_equal(*map(read_raster, (maps[f"{name}_map"], result.files[name])))
    assert ("a run of OptA" in found.summary) == (method == "auto")


def test_optimize_keeps_unblurred_pixels_and_charts_its_choice(tmp_path):
    scene = ground(SCENE.shape, smoothness=5) + np.random.default_rng(0).normal(0, 4, SCENE.shape)
    scene[40:44, 60:70] = 0
    path = write_raster(tmp_path / "grainy.tif", scene, nodata=0)
    result = geo.optimize(geo.OptimizeJob(path, 25, tmp_path / "out", rho_max=0.9))
    (passes,), (blurred,) = read_raster(result.files["blur"]), read_raster(result.files["blurred"])
    valid = scene != 0
    assert (passes[~valid] == 255).all() and passes[valid].max() == result.passes > 0
    np.testing.assert_allclose(blurred[passes == 0], scene[passes == 0], atol=1e-3)
    assert blurred[valid].std() < scene[valid].std()
    rows = list(csv.DictReader(result.files["costs"].read_text().splitlines()))
    (chosen,) = (row for row in rows if row["chosen"] == "1")
    assert (int(chosen["passes"]), int(chosen["group_size"])) == (result.passes, result.group_size)
    curves = ElementTree.parse(result.files["chart"]).findall("{*}polyline")
    assert 1 < len(curves) <= len({row["passes"] for row in rows})


def test_no_curve_of_the_chart_hides_another():
    sharp, blurred, near = {3: 0.3, 5: 0.4}, {3: 0.2, 5: 0.1}, {3: 0.2, 5: 0.1001}
    plan = Plan((5, 5), 2, 0.9, (sharp, sharp, blurred, blurred, near))
    chart = ElementTree.fromstring(cost_chart_svg(plan))
    names = [text.text for text in chart.findall("{*}text")[-3:]]
    assert names == ["0-1", "2-3", "4"]
    widths = [float(curve.get("stroke-width")) for curve in chart.findall("{*}polyline")]
    assert len(widths) == 3 and (np.diff(widths) <= -1).all()


def test_the_summary_says_when_nothing_was_eliminated(paths):
    found = find(paths[0], templates=paths[1], method="fft")
    assert found.summary.splitlines()[0].endswith("s; every window was scored")


@pytest.mark.parametrize("size", [0, 1, 101, 5000, 2.5])
def test_a_refused_optimize_leaves_no_folder(paths, tmp_path, size):
    with pytest.raises(OptaError, match="template size"):
        geo.optimize(geo.OptimizeJob(paths[0], size, tmp_path / "new" / "deeper"))
    assert not (tmp_path / "new").exists()
