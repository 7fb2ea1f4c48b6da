"""Which rasters, and which parts of them, are searched."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsRectangle
from qgis.PyQt.QtCore import QPoint

from support.find_scenes import CORNERS, SIZE, box_wkt, ground, place, planted
from support.qgis_layers import memory_layer
from support.rasters import write_raster
from support.web import HALF_WORLD, serve, wms_source


def extent_of(top, left, bottom, right):
    return QgsRectangle(QgsPointXY(*place(top, left)), QgsPointXY(*place(bottom, right)))


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:3857"])
def test_the_visible_extent(user, crs):
    user.draw_box(*CORNERS[0])
    user.panel.search.area.combo.setCurrentText("Visible extent")
    user.look_at(extent_of(40, 0, 100, 70), QgsCoordinateReferenceSystem(crs))
    user.find()
    assert user.corners == [CORNERS[2]]
    user.look_at(extent_of(500, 500, 600, 600), QgsCoordinateReferenceSystem(crs))
    user.find()
    assert "overlap" in user.message and user.corners == [CORNERS[2]]


def test_a_drawn_box(user):
    user.draw_box(*CORNERS[0])
    user.panel.search.area.combo.setCurrentText("Drawn box")
    user.drag_on_map((5, 80), (95, 125))
    user.find()
    assert user.corners == [CORNERS[1], CORNERS[3]] and len(user.captions) == 1


def test_a_polygon_layer_and_its_selection(user):
    user.draw_box(*CORNERS[0])
    layer = memory_layer("Polygon?crs=EPSG:32633", [box_wkt(*CORNERS[1]), box_wkt(*CORNERS[2])])
    user.project.addMapLayer(layer).selectByIds([2])
    user.panel.search.area.combo.setCurrentText("Polygon layer")
    user.find()
    assert user.corners == CORNERS[1:3]
    user.panel.search.area.selected_only.setChecked(True)
    user.find()
    assert user.corners == [CORNERS[2]]


def test_gaps_are_reported_and_a_lower_valid_share_searches_them(analyst, tmp_path):
    scene = planted()[0]
    scene[CORNERS[2][0] + 5] = 0
    analyst.add_raster(write_raster(tmp_path / "gaps.tif", scene, nodata=0))
    analyst.open_panel()
    analyst.want()
    analyst.draw_box(*CORNERS[0])
    analyst.find()
    assert CORNERS[2] not in analyst.corners
    assert f"{SIZE * (130 - SIZE + 1):,} windows" in analyst.status and "skipped" in analyst.status
    analyst.set(min_valid=80)
    analyst.find()
    assert analyst.corners == CORNERS and "skipped" not in analyst.status


def test_chosen_bands(user, tmp_path):
    bands = np.stack([planted()[0], 255 - planted(corners=CORNERS[:2], seed=3)[0]])
    user.panel.search.rasters.offer(user.add_raster(write_raster(tmp_path / "two.tif", bands)))
    user.draw_box(*CORNERS[0])
    for numbers, expected in (([1], CORNERS), ([2], CORNERS[:2])):
        user.panel.search.rasters.set_bands(numbers)
        user.find()
        assert user.corners == expected


def test_a_subdataset(user, tmp_path):
    path = str(tmp_path / "both.gpkg")
    for table in ("empty", "full"):
        scene = write_raster(tmp_path / "one.tif", planted(corners=CORNERS * (table == "full"))[0])
        options = [f"RASTER_TABLE={table}", "APPEND_SUBDATASET=YES", "TILE_FORMAT=PNG"]
        gdal.Translate(path, str(scene), creationOptions=options)
    user.load(path)
    assert "empty" in user.message and "full" in user.message
    user.panel.search.rasters.offer(user.add_raster(f"GPKG:{path}:full"))
    user.draw_box(*CORNERS[0])
    user.find()
    assert user.corners == CORNERS


@pytest.mark.parametrize("kind", ["XYZ", "WMS"])
def test_a_web_layer_is_searched_in_the_view_and_refined_there(analyst, tmp_path, kind):
    zoom, corners = 10, [(40, 30), (120, 248), (150, 400)]  # The second lies on a seam.
    size = 2 * HALF_WORLD / 256 / 2**zoom
    scene = np.stack([planted((256, 512), corners)[0]] * 3)
    for x in range(-1, 3):
        for y in range(-1, 2):
            is_ours = y == 0 and x in (0, 1)
            tile = scene[..., 256 * x :][..., :256] if is_ours else ground((3, 256, 256), 9 + x + y)
            write_raster(tmp_path / f"{zoom}_{512 + x}_{512 + y}.png", tile, None)
    write_raster(tmp_path / "world.tif", scene, (0, size, 0, 0, 0, -size), 3857)

    def on_screen(row, col):
        pixel = analyst.canvas.getCoordinateTransform().transform(col * size, -row * size)
        return pixel.toQPointF().toPoint()

    def found():
        points = (f.geometry().asPoint() for f in analyst.layers["Matches"].getFeatures())
        return sorted((-point.y() / size, point.x() / size) for point in points)

    with serve(tmp_path) as address:
        source = f"type=xyz&zmin={zoom}&zmax={zoom}&url={address}/{{z}}_{{x}}_{{y}}.png"
        source = source if kind == "XYZ" else wms_source(tmp_path, address)
        analyst.canvas.setRenderFlag(False)
        layer = analyst.add_raster(source, kind, "wms")
        analyst.look_at(QgsRectangle(0, -256 * size, 512 * size, 0), layer.crs())
        analyst.on_screen = on_screen
        analyst.open_panel()
        analyst.want()
        analyst.draw_box(*corners[0])
        spin = analyst.panel.search.rasters.pixel_spin
        detail = size if kind == "XYZ" else analyst.canvas.mapUnitsPerPixel()  # A WMS has no grid.
        assert spin.value() == pytest.approx(detail, rel=1e-4)
        spin.setValue(size)
        analyst.find()
        assert np.allclose(found(), np.add(corners, SIZE / 2), atol=1)
        analyst.click_chip(1)
        analyst.press(analyst.panel.review.mark_buttons["right"])
        analyst.refine()
        assert "Refined" in analyst.status
        assert np.allclose(found(), np.add(corners, SIZE / 2), atol=1)
        analyst.panel.search.area.combo.setCurrentText("Whole raster")
        analyst.find()
        assert "larger pixel size or a smaller extent" in analyst.message


@pytest.mark.parametrize(
    "name",
    ["rotated", "south_up", "gcps_only", "no_georef", "geographic", "nonsquare", "palette"],
)
def test_a_box_on_an_awkward_raster_is_found_where_it_was_drawn(analyst, data, name):
    analyst.add_raster(data / "awkward" / f"{name}.tif")
    analyst.open_panel()
    analyst.want()
    analyst.drag(analyst.canvas.viewport(), QPoint(280, 190), QPoint(340, 250))
    analyst.find()
    best = next(analyst.layers["Matches"].getFeatures())
    pixel = analyst.canvas.getCoordinateTransform().transform(best.geometry().asPoint())
    assert best["score"] > 0.999 and np.allclose((pixel.x(), pixel.y()), (310, 220), atol=3)
