"""Layers that GDAL cannot open, from servers on loopback."""

from urllib.parse import quote

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingException,
    QgsRasterLayer,
)

from support.find_scenes import SIZE, planted
from support.qgis_layers import Feedback, new_context
from support.rasters import write_raster
from support.web import HALF_WORLD, serve, wms_source

PIXEL = 2 * HALF_WORLD / 1024  # At zoom 2.
CORNERS = [(250, 300), (400, 505), (600, 600)]  # Two lie on the seams of tiles.
WORLD, THING = planted((3, 1024, 1024), CORNERS)
EXTENT = f"{-312 * PIXEL},{188 * PIXEL},{-188 * PIXEL},{312 * PIXEL} [EPSG:3857]"


@pytest.fixture
def layers(processing, tmp_path):
    for row, col in np.ndindex(4, 4):
        tile = WORLD[:, 256 * row : 256 * (row + 1), 256 * col : 256 * (col + 1)]
        write_raster(tmp_path / f"2_{col}_{row}.png", tile, None)
    write_raster(
        tmp_path / "world.tif", WORLD, (-HALF_WORLD, PIXEL, 0, HALF_WORLD, 0, -PIXEL), 3857
    )
    with serve(tmp_path) as address:
        sources = {
            "XYZ": f"type=xyz&zmin=2&zmax=2&url={address}/{quote('{z}_{x}_{y}.png')}",
            "WMS": wms_source(tmp_path, address),
        }
        yield {name: QgsRasterLayer(source, name, "wms") for name, source in sources.items()}


@pytest.fixture
def find(processing, tmp_path):
    picture = str(write_raster(tmp_path / "thing.png", THING, None))
    usual = {"TEMPLATE": picture, "EXTENT": EXTENT, "PIXEL_SIZE": PIXEL, "OUTPUT": "memory:"}

    def run(layer, feedback=None, **parameters):
        parameters = {"INPUT": layer, **usual, **parameters}
        return processing.run("opta:find", parameters, feedback=feedback or Feedback())

    return run


@pytest.mark.parametrize("kind", ["XYZ", "WMS"])
def test_objects_are_found_in_their_places(layers, find, kind):
    found = find(layers[kind])["OUTPUT"]
    assert found.crs().authid() == "EPSG:3857"
    places = [((HALF_WORLD - f["y"]), (HALF_WORLD + f["x"])) for f in found.getFeatures()]
    np.testing.assert_allclose(np.divide(sorted(places), PIXEL) - SIZE / 2, CORNERS, atol=0.2)
    assert min(f["score"] for f in found.getFeatures()) > 0.999


def test_tiles_are_fetched_in_a_background_task(layers, tmp_path, qtbot):
    parameters = {"INPUT": layers["XYZ"], "EXTENT": EXTENT, "PIXEL_SIZE": PIXEL}
    parameters["TEMPLATE"] = str(write_raster(tmp_path / "thing.png", THING, None))
    parameters["OUTPUT"] = str(tmp_path / "out.gpkg")
    algorithm = QgsApplication.processingRegistry().algorithmById("opta:find")
    context, feedback = new_context(), Feedback()
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    with qtbot.waitSignal(task.executed, timeout=30_000) as executed:
        QgsApplication.taskManager().addTask(task)
    assert executed.args[0] and executed.args[1]["COUNT"] == 3, feedback.errors


def test_optimize_takes_a_web_layer(layers, processing, tmp_path):
    parameters = {"INPUT": layers["XYZ"], "EXTENT": EXTENT, "PIXEL_SIZE": 2 * PIXEL}
    parameters |= {"TEMPLATE_SIZE": SIZE, "OUTPUT": str(tmp_path / "maps")}
    blur = QgsRasterLayer(processing.run("opta:optimize", parameters)["BLUR_MAP"])
    assert (blur.width(), blur.height()) == (250, 250)
    assert blur.extent().xMinimum() == pytest.approx(-312 * PIXEL)


def test_a_missing_tile_is_never_scored(layers, find, tmp_path):
    (tmp_path / "2_2_2.png").unlink()
    results = find(layers["XYZ"])
    assert results["COUNT"] == 2 and results["SKIPPED"] >= 180 * 180


def test_a_service_that_fails_is_named(layers, find, tmp_path):
    (tmp_path / "world.tif").unlink()
    with pytest.raises(QgsProcessingException, match="Cannot read WMS"):
        find(layers["WMS"])


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"EXTENT": None}, "choose an extent and a pixel size"),
        ({"PIXEL_SIZE": None}, "choose an extent and a pixel size"),
        ({"PIXEL_SIZE": 1}, "larger pixel size or a smaller extent"),
        ({"feedback": Feedback(cancel_at=50)}, "Cancelled"),
    ],
)
def test_what_stops_the_search_is_named(layers, find, parameters, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        find(layers["XYZ"], **parameters)
