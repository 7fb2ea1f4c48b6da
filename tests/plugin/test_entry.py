"""The plugin's life in QGIS."""

import gc
import os
import subprocess
import sys
from unittest import mock

from qgis.core import QgsApplication
from qgis.gui import QgsMapTool

from support.desktop_fixtures import analyst  # noqa: F401
from support.find_scenes import CORNERS, write_planted

START = """
import sys
from unittest import mock
from qgis.testing import start_app
start_app()
before = set(sys.modules)
import opta
opta.classFactory(mock.Mock(**{"mainWindow.return_value": None})).initGui()
print(*set(sys.modules) - before)
"""


def test_starting_loads_no_heavy_library():
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    run = subprocess.run([sys.executable, "-c", START], env=environment, capture_output=True)
    loaded = set(run.stdout.decode().split())
    assert "opta.plugin.provider" in loaded, run.stderr
    assert not loaded & {"numpy", "scipy", "osgeo", "opta.ui", "opta.core.search"}


def test_the_menu_opens_every_tool(analyst):  # noqa: F811
    with mock.patch("processing.execAlgorithmDialog", create=True) as opened:
        for action in analyst.desktop.raster_menu.actions():
            action.trigger()
    ids = [call.args[0] for call in opened.call_args_list]
    assert ids == ["opta:find", "opta:optimize", "opta:tiepoints", "opta:displacement"]
    assert all(map(QgsApplication.processingRegistry().algorithmById, ids))
    assert analyst.panel.isVisible()


def test_unloading_leaves_only_the_results_and_it_loads_again(analyst, tmp_path):  # noqa: F811
    analyst.add_raster(write_planted(tmp_path)[0])
    canvas, desktop = analyst.canvas, analyst.desktop
    items, tools = len(canvas.scene().items()), canvas.findChildren(QgsMapTool)
    for _ in range(2):
        analyst.open_panel()
        analyst.want()
        analyst.draw_box(*CORNERS[0])
        analyst.find()
        analyst.take_tool("outline")
        analyst.click_on_map(5, 5)
        analyst.plugin.unload()
        gc.collect()
        assert analyst.panel is None and analyst.corners == CORNERS
        assert not desktop.toolbar.actions() and not desktop.raster_menu.actions()
        assert QgsApplication.processingRegistry().providerById("opta") is None
        assert (len(canvas.scene().items()), canvas.findChildren(QgsMapTool)) == (items, tools)
        analyst.project.removeMapLayer(analyst.layers["Matches"])  # No slot is left to hear it.
        analyst.load_plugin()


def test_without_scipy_it_says_how_to_get_it(analyst):  # noqa: F811
    with mock.patch.dict(sys.modules, {"scipy": None}):
        analyst.open_panel()
    assert "python3-scipy" in analyst.message and analyst.panel is None
