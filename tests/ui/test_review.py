"""The cut, the gallery, marks and Refine."""

import json

import numpy as np
import pytest
from qgis.PyQt.QtCore import QPoint, Qt

from opta.plugin.sources import file_of
from support.analyst import RIGHT
from support.find_scenes import CORNERS, SIZE, centres, ground, planted, read_features
from support.qgis_layers import layer_corners
from support.rasters import write_raster

MISSED = (40, 70)


@pytest.fixture
def graded(analyst, tmp_path):
    """Matches that score less and less in the order of `CORNERS`, and one object too faint."""
    scene, thing = planted()
    other = ground(thing.shape, 3, 1.0)
    for (row, col), share in zip([*CORNERS, MISSED], (0, 0.15, 0.28, 0.36, 0.53)):
        scene[row : row + SIZE, col : col + SIZE] = (1 - share) * thing + share * other
    analyst.add_raster(write_raster(tmp_path / "graded.tif", scene))
    analyst.open_panel()
    analyst.want("footprints")
    analyst.draw_box(*CORNERS[0])
    analyst.find()
    assert analyst.corners == CORNERS
    return analyst


def marks_in(layer):
    """As the file holds them, by the nearest planted object."""
    places, corners = np.array(centres([*CORNERS, MISSED])), [*CORNERS, MISSED]
    return {
        corners[np.hypot(*(places - (f["x"], f["y"])).T).argmin()]: f["mark"]
        for f in read_features(file_of(layer))
        if f["mark"]
    }


def cut_between(user, better, worse):
    scores = sorted(f["score"] for f in read_features(file_of(user.layers["Matches"])))[::-1]
    histogram = user.panel.review.histogram
    end = round(histogram.x_of((scores[better] + scores[worse]) / 2))
    user.drag(histogram, QPoint(2, 20), QPoint(end, 20))
    user.qtbot.waitUntil(lambda: user.layers["Matches"].featureCount() == worse)


def test_the_cut_filters_points_footprints_and_gallery(graded):
    cut_between(graded, 1, 2)
    review = graded.panel.review
    assert graded.corners == layer_corners(graded.layers["Footprints"]) == CORNERS[:2]
    assert review.gallery.model().rowCount() == 2 and review.classes.currentText() == "object: 2"
    graded.drag(review.histogram, QPoint(100, 20), QPoint(0, 20))
    graded.qtbot.waitUntil(lambda: graded.corners == CORNERS)


def test_a_click_in_the_gallery_zooms_to_that_match(graded):
    before = graded.canvas.extent()
    graded.panel.review.order.setCurrentText("Weakest first")
    graded.click_chip(1)
    middle = graded.canvas.center()
    assert np.allclose((middle.x(), middle.y()), centres()[2], atol=1)
    assert graded.canvas.extent() != before


def test_a_chip_shows_its_match(graded):
    gallery = graded.panel.review.gallery
    graded.wait()
    icon = gallery.model().index(0).data(Qt.ItemDataRole.DecorationRole)
    image = icon.pixmap(gallery.iconSize()).toImage().scaled(24, 24)
    shown = [[image.pixelColor(x, y).red() for x in range(4, 20)] for y in range(4, 20)]
    assert np.corrcoef(np.ravel(shown), planted()[1].ravel())[0, 1] > 0.7


def mark_three(user):
    user.press(user.panel.review.on_map)
    user.click_on_map(*np.add(MISSED, SIZE / 2))
    user.click_on_map(*np.add(CORNERS[3], SIZE / 2), RIGHT)
    user.click_chip(2)  # After the added one and the best.
    user.qtbot.keyClick(user.panel.review.gallery, Qt.Key.Key_R)
    return {MISSED: "right", CORNERS[3]: "wrong", CORNERS[1]: "right"}


def test_marks_are_stored_at_once_and_survive_refine(graded):
    marks = mark_three(graded)
    assert marks_in(graded.layers["Matches"]) == marks
    graded.refine()
    assert len(graded.groups) == 1 and "Refined with 3 marks" in graded.status
    assert marks_in(graded.layers["Matches"]) == marks
    scores = {(f["row"], f["col"]): f["score"] for f in graded.layers["Matches"].getFeatures()}
    assert scores[MISSED] > 0.5
    graded.find()
    assert len(graded.groups) == 1 and marks_in(graded.layers["Matches"]) == marks


def test_a_second_click_takes_a_mark_back(graded):
    graded.press(graded.panel.review.on_map)
    for corner in (MISSED, CORNERS[1]):
        graded.click_on_map(*np.add(corner, SIZE / 2))
    for corner in (MISSED, CORNERS[1]) * 2:
        graded.click_on_map(*np.add(corner, SIZE / 2), RIGHT)
    assert not graded.layers["Footprints"].dataProvider().errors()
    assert marks_in(graded.layers["Matches"]) == {} and graded.corners == CORNERS
    graded.refine()
    assert "Mark some matches" in graded.message


def test_refine_searches_the_extent_that_was_visible(graded):
    graded.panel.search.area.combo.setCurrentText("Visible extent")
    graded.find()
    graded.click_chip(0)
    graded.canvas.zoomByFactor(0.2)
    graded.press(graded.panel.review.mark_buttons["right"])
    graded.refine()
    assert set(CORNERS[:2]) <= set(graded.corners)


def test_refine_brings_back_the_examples_of_its_matches(graded):
    graded.click_chip(1)
    graded.press(graded.panel.review.mark_buttons["right"])
    graded.show_page("Search")
    graded.press(graded.panel.search.template.buttons["remove"])
    graded.look_at(graded.raster.extent(), graded.raster.crs())
    graded.draw_box(30, 30, 24)
    graded.refine()
    assert graded.captions == ["object\n16 × 16 px"] and set(CORNERS[:2]) <= set(graded.corners)


def test_a_kept_review_goes_on_in_the_reopened_project(graded, tmp_path):
    cut_between(graded, 1, 2)
    marks = {CORNERS[1]: "right"}
    graded.click_chip(1)
    graded.press(graded.panel.review.mark_buttons["right"])
    graded.answer(graded.panel.review.keep, "getExistingDirectory", str(tmp_path / "kept"))
    assert graded.project.write(str(tmp_path / "count.qgz"))
    graded.plugin.unload()
    graded.project.clear()

    graded.load_plugin()
    assert graded.project.read(str(tmp_path / "count.qgz"))
    layer = graded.layers["Matches"]
    assert str(tmp_path / "kept") in layer.source() and marks_in(layer) == marks
    assert graded.corners == CORNERS[:2] and layer.renderer().type() == "RuleRenderer"
    graded.open_panel()
    graded.desktop.setActiveLayer(layer)
    graded.wait()
    assert graded.panel.review.classes.currentText() == "object: 2"
    graded.refine()
    assert len(graded.groups) == 2 and marks_in(graded.layers["Matches"]) == marks
    assert set(CORNERS[:2]) <= set(graded.corners)


@pytest.mark.parametrize("version", [1, 2])
def test_only_a_layer_of_a_known_version_is_reviewed(searched, version):
    layer = searched.layers["Matches"].clone()
    facts = {"raster": searched.raster.id(), "footprints": None, "sizes": {"object": [32, 32]}}
    stored = {"version": version, "pixel_size": 2, "seen": None, **facts}
    layer.setCustomProperty("opta/search", json.dumps(stored))
    searched.desktop.setActiveLayer(searched.project.addMapLayer(layer))
    searched.wait()
    assert (searched.panel.review.matches.layer is layer) == (version == 1)


def test_the_gallery_follows_edits_to_the_layer(searched):
    layer = searched.layers["Matches"]
    layer.startEditing()
    layer.deleteFeature(1)
    searched.click_chip(1)
    searched.press(searched.panel.review.mark_buttons["wrong"])
    assert "being edited" in searched.message
    assert layer.commitChanges()
    searched.wait()
    assert searched.panel.review.gallery.model().rowCount() == 3
    searched.project.removeMapLayer(layer)
    assert not searched.panel.review.isEnabled()
