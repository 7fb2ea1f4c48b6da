"""The maps and the OptA page."""

import numpy as np
import pytest
from qgis.PyQt.QtCore import QPoint

from opta.core.ledger import Fate
from opta.plugin import request
from support.find_scenes import CORNERS, SIZE, ground
from support.rasters import read_raster, write_raster

ALL = ("elimination", "blur", "autocorrelation", "score", "footprints")


def shares_in(layer):
    fates = read_raster(layer.source())
    kinds = Fate.PIVOT, Fate.SCORED, Fate.ELIMINATED
    return {k.name.title(): f"{(fates == k).sum() / (fates > 0).sum():.1%}" for k in kinds}


@pytest.mark.parametrize(
    ("method", "name"), [("tea", "TEA"), ("egs", "EGS"), ("opta", "OptA"), ("lowpass", "low-pass")]
)
def test_the_elimination_map_has_the_reported_shares(user, method, name):
    user.want("elimination")
    user.set(method=method)
    user.draw_box(*CORNERS[0])
    user.find()
    layer = user.layers[f"Elimination map ({name})"]
    shares, legend = shares_in(layer), [entry.label for entry in layer.renderer().classes()]
    assert f"; {shares['Eliminated']} of windows eliminated" in user.status
    assert legend == [*(f"{fate}: {share}" for fate, share in shares.items()), "Not searchable"]
    assert user.corners == CORNERS


def test_under_auto_the_matches_come_first_and_then_the_maps_of_opta(user):
    user.want(*ALL)
    user.draw_box(*CORNERS[0])
    at_first = []
    user.panel.searches.found.connect(lambda: at_first.extend(user.layers))
    user.find()
    layers = user.layers
    assert at_first == ["Matches", "Footprints"]
    assert list(layers)[2:] == [
        "Elimination map (OptA)",
        "Blur map (OptA)",
        "Autocorrelation map (OptA)",
        "Score map",
        "Blurred image (OptA)",
    ]
    nodes = user.groups[0].findLayers()
    assert [node.name() for node in nodes if node.isVisible()] == at_first
    assert all(layer.isTemporary() for layer in layers.values())
    for layer in list(layers.values())[2:]:
        assert (layer.extent(), layer.crs()) == (user.raster.extent(), user.raster.crs())
    assert user.panel.search.rasters.combo.count() == 1

    actual = shares_in(layers["Elimination map (OptA)"])["Eliminated"]
    figures = user.panel.opta.figures.text()
    assert f"{actual} actual" in figures and "lambda 0.9473" in figures and actual in user.status
    scores = read_raster(layers["Score map"].source())[0]
    assert np.allclose(scores[tuple(np.add(CORNERS, SIZE // 2).T)], 1)
    areas = [f.geometry().area() for f in layers["Footprints"].getFeatures()]
    assert areas == pytest.approx([(2 * SIZE) ** 2] * 4)


def test_the_opta_page_sets_the_next_search(user):
    user.want("blur")
    user.draw_box(*CORNERS[0])
    page = user.panel.opta
    page.group_size.setValue(7)
    page.rho_max.setValue(0.9)  # At the threshold, which leaves no room for blur.
    page.threshold.setValue(0.9)
    user.find()
    assert page.figures.text().startswith("Group size: 7 × 7")
    assert user.panel.search.threshold.spin.value() == 0.9
    blurred = read_raster(user.layers["Blurred image (OptA)"].source())
    assert np.array_equal(blurred, read_raster(user.scene))


def test_the_swipe_shows_the_blurred_image_left_of_the_pointer(analyst, tmp_path):
    analyst.add_raster(write_raster(tmp_path / "soft.tif", ground((100, 130), smoothness=2.5)))
    analyst.open_panel()
    analyst.draw_box(20, 20, 30)
    analyst.find()
    blurred = analyst.layers["Blurred image (OptA)"]
    blurred.brightnessFilter().setBrightness(255)  # To tell it from the original.
    analyst.show_page("OptA")
    analyst.press(analyst.panel.opta.swipe_button)
    analyst.drag(analyst.canvas.viewport(), QPoint(10, 10), QPoint(200, 100))

    def is_white(x):
        return analyst.canvas.grab().toImage().pixelColor(x, 400).lightness() == 255

    analyst.qtbot.waitUntil(lambda: is_white(150) and not is_white(250))
    analyst.project.removeMapLayer(blurred)
    assert analyst.canvas.mapTool() is analyst.desktop.pan_tool


def test_on_a_very_large_raster_the_maps_cover_the_view(user, monkeypatch):
    monkeypatch.setattr(request, "MOST_MAPPED_PX", 8000)
    user.want("elimination")
    user.draw_box(*CORNERS[0])
    user.canvas.zoomByFactor(0.5)
    user.find()
    assert user.corners == CORNERS and "only the visible extent" in user.status
    mapped = user.layers["Elimination map (OptA)"].extent()
    assert mapped.buffered(3).contains(user.canvas.extent())
    assert user.canvas.extent().buffered(3).contains(mapped)
