"""Works the plugin with the mouse and keyboard, and reads what it puts in the project."""

from unittest import mock

from qgis.core import (
    QgsApplication,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtWidgets import QApplication, QFileDialog

from opta import classFactory
from opta.plugin.tasks import Errands
from opta.ui.panel import Panel

from .find_scenes import SIZE, place
from .qgis_layers import layer_corners

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
_NO_KEYS = Qt.KeyboardModifier.NoModifier


class Analyst:
    """Places are (row, col) in `UTM_GRID`, on the raster that was added last."""

    def __init__(self, qtbot, desktop):
        self.qtbot, self.desktop, self.canvas = qtbot, desktop, desktop.mapCanvas()
        self.project, self.raster = QgsProject.instance(), None
        self.load_plugin()

    def load_plugin(self):
        self.plugin = classFactory(self.desktop)
        self.plugin.initGui()

    @property
    def panel(self):
        return self.desktop.findChild(Panel)

    def add_raster(self, source, name="scene", provider="gdal"):
        self.raster = self.project.addMapLayer(QgsRasterLayer(str(source), name, provider))
        self.desktop.setActiveLayer(self.raster)
        self.look_at(self.raster.extent(), self.raster.crs())
        return self.raster

    def look_at(self, extent, crs):
        self.canvas.setDestinationCrs(crs)
        self.canvas.setExtent(self.canvas.mapSettings().layerToMapCoordinates(self.raster, extent))

    def open_panel(self):
        toolbar = self.desktop.toolbar
        self.press(toolbar.widgetForAction(toolbar.actions()[0]))

    def press(self, button):
        QApplication.processEvents()
        assert button.isVisible() and button.isEnabled(), button.text()
        self.qtbot.mouseClick(button, LEFT, pos=QPoint(8, button.height() // 2))

    def show_page(self, name):
        bar = self.panel.tabs.tabBar()
        number = [bar.tabText(at) for at in range(bar.count())].index(name)
        self.qtbot.mouseClick(bar, LEFT, pos=bar.tabRect(number).center())

    def take_tool(self, name):
        self.show_page("Search")
        if not (button := self.panel.search.template.buttons[name]).isChecked():
            self.press(button)

    def on_screen(self, row, col):
        crs = self.canvas.mapSettings().destinationCrs()
        point = QgsCoordinateTransform(self.raster.crs(), crs, self.project).transform(
            QgsPointXY(*place(float(row), float(col)))
        )
        pixel = self.canvas.getCoordinateTransform().transform(point)
        return QPoint(round(pixel.x()), round(pixel.y()))

    def drag(self, widget, *points):
        self.qtbot.mousePress(widget, LEFT, pos=points[0])
        for point in points[1:]:  # QTest's own move forgets the button that is down.
            kind, none = QEvent.Type.MouseMove, Qt.MouseButton.NoButton
            QApplication.sendEvent(widget, QMouseEvent(kind, QPointF(point), none, LEFT, _NO_KEYS))
        self.qtbot.mouseRelease(widget, LEFT, pos=points[-1])

    def drag_on_map(self, *places):
        self.drag(self.canvas.viewport(), *(self.on_screen(*one) for one in places))
        self.wait()

    def click_on_map(self, row, col, button=LEFT):
        self.qtbot.mouseClick(self.canvas.viewport(), button, pos=self.on_screen(row, col))

    def draw_box(self, row, col, size=SIZE):
        self.take_tool("box")
        self.drag_on_map((row, col), (row + size, col + size))

    def click_chip(self, number):
        gallery = self.panel.review.gallery
        QApplication.processEvents()
        QApplication.setActiveWindow(self.desktop)  # No window manager is there to do it.
        middle = gallery.visualRect(gallery.model().index(number)).center()
        self.qtbot.mouseClick(gallery.viewport(), LEFT, pos=middle)

    def answer(self, button, dialog, reply):
        """Presses a button that opens a file dialog."""
        with mock.patch.object(QFileDialog, dialog, return_value=reply):
            self.press(button)
        self.wait()

    def load(self, *paths):
        self.show_page("Search")
        button = self.panel.search.template.buttons["load"]
        self.answer(button, "getOpenFileNames", ([str(path) for path in paths], ""))

    def want(self, *extras):
        for name, box in self.panel.search.extras.items():
            box.setChecked(name in extras)

    def set(self, **controls):
        for name, value in controls.items():
            self.panel.search.more.controls[name].setValue(value)

    def find(self):
        self.press(self.panel.bar.find_button)
        self.wait()

    def refine(self):
        self.show_page("Review")
        self.press(self.panel.review.refine)
        self.wait()

    def wait(self):
        def is_idle():
            errands = self.desktop.findChildren(Errands)
            return not (QgsApplication.taskManager().count() or any(e.is_busy for e in errands))

        for _ in range(2):  # The end of one piece of work may start another.
            self.qtbot.wait(5)
            self.qtbot.waitUntil(is_idle, timeout=60_000)

    @property
    def groups(self):
        return self.project.layerTreeRoot().findGroups()

    @property
    def layers(self):
        """Those of the newest group, by name."""
        return {node.name(): node.layer() for node in self.groups[0].findLayers()}

    @property
    def corners(self):
        return layer_corners(self.layers["Matches"])

    @property
    def status(self):
        return self.panel.bar.status.text()

    @property
    def message(self):
        item = self.desktop.messageBar().currentItem()
        return item.text() if item else ""

    @property
    def captions(self):
        examples = self.panel.search.examples
        return [examples.item(at).text() for at in range(examples.count())]
