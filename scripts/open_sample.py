"""Run by `qgis --code`: enables the plugin, loads the sample in OPTA_SAMPLE and opens the panel."""

import os

from qgis import utils
from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QTimer


def open_sample() -> None:
    if "opta" not in utils.active_plugins:
        utils.updateAvailablePlugins()
        if not (utils.loadPlugin("opta") and utils.startPlugin("opta")):
            return  # QGIS has said why.
        QgsSettings().setValue("PythonPlugins/opta", True)
    scene = os.path.join(os.environ["OPTA_SAMPLE"], "synthetic_farm.tif")
    utils.iface.addRasterLayer(scene, "Synthetic farm")
    utils.plugins["opta"].open_panel()
    utils.iface.mainWindow().showMaximized()  # A new profile's window is too small for the panel.
    QTimer.singleShot(500, utils.iface.zoomToActiveLayer)  # Once the map has its final size.


# Once the main window has its size.
QTimer.singleShot(0, open_sample)
