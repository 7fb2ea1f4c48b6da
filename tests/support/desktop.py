"""A main window with a real canvas and message bar, which offers what a plugin asks of `iface`."""

from qgis.core import QgsProject
from qgis.gui import QgsLayerTreeMapCanvasBridge, QgsMapCanvas, QgsMapToolPan, QgsMessageBar
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QMainWindow, QMenu, QVBoxLayout, QWidget


class Desktop(QMainWindow):
    currentLayerChanged = pyqtSignal(object)

    def __init__(self):
        super().__init__()
        self._canvas, self._bar, self._active = QgsMapCanvas(), QgsMessageBar(), None
        self.toolbar, self.raster_menu = self.addToolBar("Plugins"), QMenu(self)
        self.setCentralWidget(QWidget())
        layout = QVBoxLayout(self.centralWidget())
        layout.addWidget(self._canvas)
        layout.addWidget(self._bar)
        self._canvas.setFixedSize(640, 500)
        self._bridge = QgsLayerTreeMapCanvasBridge(
            QgsProject.instance().layerTreeRoot(), self._canvas, self
        )
        self._bridge.setAutoSetupOnFirstLayer(False)
        self.pan_tool = QgsMapToolPan(self._canvas)
        self._canvas.setMapTool(self.pan_tool)
        self.resize(1050, 720)

    def mainWindow(self):
        return self

    def mapCanvas(self):
        return self._canvas

    def messageBar(self):
        return self._bar

    def activeLayer(self):
        return QgsProject.instance().mapLayer(self._active or "")

    def setActiveLayer(self, layer):
        self._active = layer.id()
        self.currentLayerChanged.emit(layer)

    def addToolBarIcon(self, action):
        self.toolbar.addAction(action)

    def removeToolBarIcon(self, action):
        self.toolbar.removeAction(action)

    def addPluginToRasterMenu(self, _name, action):
        self.raster_menu.addAction(action)

    def removePluginRasterMenu(self, _name, action):
        self.raster_menu.removeAction(action)
