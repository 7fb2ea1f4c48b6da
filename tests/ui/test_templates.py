"""Each way to give a template, checked by what it then finds."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem
from qgis.PyQt.QtCore import Qt

from opta.ui.layer_dialog import LayerDialog
from support.analyst import RIGHT
from support.find_scenes import CORNERS, SIZE, box_wkt, centres, ground, planted, write_planted
from support.qgis_layers import memory_layer
from support.rasters import write_raster

DIAMOND = [(0, 8), (8, 16), (16, 8), (8, 0)]


def test_three_actions_put_points_on_the_objects(analyst, tmp_path):
    analyst.add_raster(write_planted(tmp_path)[0])
    analyst.open_panel()
    analyst.drag_on_map(CORNERS[0], np.add(CORNERS[0], SIZE))
    assert analyst.captions == ["object\n16 × 16 px"]
    analyst.find()
    points = [f.geometry().asPoint() for f in analyst.layers["Matches"].getFeatures()]
    assert np.allclose(sorted((p.x(), p.y()) for p in points), sorted(centres()), atol=0.4)
    assert [group.name() for group in analyst.groups] == ["object in scene"]
    assert analyst.status.startswith("4 matches in")
    assert analyst.canvas.mapTool() is analyst.desktop.pan_tool


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326", "EPSG:32634"])
def test_a_box_in_another_project_crs(user, crs):
    user.look_at(user.raster.extent().buffered(10), QgsCoordinateReferenceSystem(crs))
    user.draw_box(*CORNERS[2])
    user.find()
    assert np.abs(np.subtract(user.corners, CORNERS)).max() <= 1
    assert user.layers["Matches"].crs() == user.raster.crs()


@pytest.mark.parametrize("is_freehand", [False, True])
def test_an_outline_ignores_the_ground_outside_it(user, tmp_path, is_freehand):
    scene, thing = planted(corners=[])
    inside = np.abs(np.indices(thing.shape) - 7.5).sum(axis=0) <= 9
    for row, col in CORNERS:
        scene[row : row + SIZE, col : col + SIZE][inside] = thing[inside]
    user.panel.search.rasters.offer(user.add_raster(write_raster(tmp_path / "round.tif", scene)))
    user.take_tool("outline")
    ring = np.add(DIAMOND, CORNERS[0])
    if is_freehand:
        user.drag_on_map(*ring)
    else:
        for corner in ring:
            user.click_on_map(*corner)
        user.click_on_map(*ring[-1], RIGHT)
    user.panel.search.threshold.spin.setValue(0.99)
    user.find()
    assert len(user.corners) == 4 and np.abs(np.subtract(user.corners, CORNERS)).max() <= 1


def test_clicked_points_are_merged_and_propose_a_threshold(user):
    user.take_tool("point")
    user.panel.search.template.size.setValue(SIZE)
    for corner in CORNERS[:2]:
        user.click_on_map(*np.add(corner, SIZE / 2))
    user.wait()
    assert user.captions == ["object\n16 × 16 px"] * 2 + ["object\nmerged"]
    user.find()
    assert user.corners == CORNERS
    assert f"threshold {user.panel.search.threshold.spin.value():.2f}, proposed" in user.status


def test_selected_polygons_in_classes(user):
    rows = [(box_wkt(*CORNERS[0]), "thing"), (box_wkt(40, 70), "soil"), (box_wkt(80, 5), "not")]
    layer = memory_layer("Polygon?crs=EPSG:32633&field=kind:string", rows)
    user.project.addMapLayer(layer).selectByIds([1, 2])
    user.press(user.panel.search.template.buttons["layer"])
    dialog = user.panel.findChild(LayerDialog)
    dialog.class_field.setField("kind")
    dialog.accept()
    user.find()
    found = {(f["template"], f["row"], f["col"]) for f in user.layers["Matches"].getFeatures()}
    assert found == {("soil", 40, 70), *(("thing", *corner) for corner in CORNERS)}
    classes = user.panel.review.classes
    assert [classes.itemText(at) for at in range(3)] == ["All classes: 5", "thing: 4", "soil: 1"]


def test_a_picture(user):
    user.load(user.picture)
    assert user.captions == ["thing\n16 × 16 px"]
    user.find()
    assert user.corners == CORNERS


def test_a_box_cut_from_another_raster(user, tmp_path):
    searched = user.raster
    other = user.add_raster(write_planted(tmp_path, "other.tif", corners=[(40, 5)], seed=5)[0])
    user.panel.search.rasters.offer(searched)
    user.panel.search.more.cut_from.setLayer(other)
    user.draw_box(40, 5)
    user.find()
    assert user.corners == CORNERS


def test_a_saved_set_brings_its_mask_class_and_settings_to_another_raster(user, tmp_path):
    user.panel.search.template.class_name.setCurrentText("kite")
    user.take_tool("outline")
    user.drag_on_map(*np.add(DIAMOND, CORNERS[0]))
    user.set(angles="0:360:90")
    user.panel.search.threshold.spin.setValue(0.93)
    buttons, path = user.panel.search.template.buttons, tmp_path / "kite.tif"
    user.answer(buttons["save"], "getSaveFileName", (str(tmp_path / "kite"), ""))
    saved = gdal.Open(str(path))
    assert saved.GetMetadataItem("OPTA_TEMPLATE_SET") == "1"
    assert 0.4 < (saved.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0).mean() < 0.7

    user.press(buttons["remove"])
    user.set(angles="")
    user.panel.search.threshold.spin.setValue(0.3)
    scene = ground((100, 130), 7)
    scene[30:46, 50:66] = np.rot90(planted()[1])
    user.panel.search.rasters.offer(user.add_raster(write_raster(tmp_path / "turned.tif", scene)))
    user.load(path)
    user.find()
    assert [(f["template"], f["angle"]) for f in user.layers["Matches"].getFeatures()] == [
        ("kite", 90)
    ]


def test_a_flat_or_tiny_template_is_flagged_at_once(user, tmp_path):
    scene = planted()[0]
    scene[40:60, 60:90] = 77
    user.panel.search.rasters.offer(user.add_raster(write_raster(tmp_path / "flat.tif", scene)))
    warning = user.panel.search.template.warning
    user.draw_box(20, 40, 4)
    assert warning.isVisible() and "tiny (4 x 4 px)" in warning.text()
    user.press(user.panel.search.template.buttons["remove"])
    assert not warning.isVisible()
    user.draw_box(42, 62)
    assert "flat" in warning.text()
    user.find()
    assert "flat" in user.message and not user.groups


def test_slips_add_no_example(user):
    user.click_on_map(20, 20)
    user.take_tool("outline")
    for corner in DIAMOND:
        user.click_on_map(*corner)
    user.qtbot.keyClick(user.canvas, Qt.Key.Key_Escape)
    user.click_on_map(20, 20, RIGHT)
    user.look_at(user.raster.extent().buffered(100), user.raster.crs())
    user.draw_box(-40, -40)
    assert "outside scene" in user.message
    user.find()
    assert "no template yet" in user.message and not user.captions


def test_a_file_that_is_no_picture_is_named(user, tmp_path):
    (tmp_path / "notes.tif").write_text("no pixels")
    user.load(tmp_path / "notes.tif")
    assert "notes.tif" in user.message and not user.captions
