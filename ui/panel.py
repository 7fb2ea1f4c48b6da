"""The dock, which joins the pages to the searches."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget, QgsScrollArea
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtWidgets import QFileDialog, QFrame, QTabWidget, QVBoxLayout, QWidget

from ..core.errors import OptaError
from ..geo import FindResult
from ..geo.shapes import Shape
from ..plugin.match_layer import MatchLayer, is_match_layer, row_reader
from ..plugin.request import TEMPLATES_FILE, Found
from ..plugin.resources import NAME
from ..plugin.searches import Searches
from ..plugin.tasks import Errands
from .map_tools import Tool
from .messages import Messages
from .opta_page import OptaPage
from .remembered import recalled, store
from .review_page import ReviewPage
from .run_bar import RunBar
from .search_page import SearchPage
from .template_files import TemplateFiles
from .welcome import Welcome
from .widgets import em

_SEARCH, _REVIEW = 0, 1


class Panel(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(NAME, iface.mainWindow())
        self.setObjectName("OptaPanel")
        self._iface, self._canvas = iface, iface.mapCanvas()
        self._messages = messages = Messages(iface.messageBar())
        self.searches, self._reading = Searches(self), Errands(self)
        self.welcome = Welcome(self._canvas, messages)
        self.search = SearchPage(iface, messages)
        self.review = ReviewPage(self._canvas, messages)
        self.opta = OptaPage(self._canvas, self.search.threshold)
        self.files = TemplateFiles(self.search, messages, self._marks_to_save)
        self.bar, self.tabs = RunBar(self.searches), QTabWidget()
        self._arrange()
        self._connect()
        area = Qt.DockWidgetArea.RightDockWidgetArea
        iface.addDockWidget(area, self)
        iface.mainWindow().restoreDockWidget(self)

    def open(self) -> None:
        """Shows the panel, ready for the first box to be drawn."""
        self.setUserVisible(True)
        if not self.search.examples.picks:
            self.search.rasters.offer(self._iface.activeLayer())
        self.search.show_on_map(True)
        self._on_raster()
        self._review_layer(self._iface.activeLayer())

    def dispose(self) -> None:
        self._put_down_tool()
        self.searches.close()
        self.review.dispose()
        self.search.dispose()
        for errands in (self._reading, self.files.errands, self.welcome.errands):
            errands.close()
        self._messages.clear()
        self._iface.removeDockWidget(self)
        # At once: until then it would still hear from the project.
        tools = [t for t in self._canvas.children() if isinstance(t, Tool)]
        for item in (*tools, self):
            sip.delete(item)

    def closeEvent(self, event: Any) -> None:
        self._put_down_tool()
        self.search.show_on_map(False)
        super().closeEvent(event)

    def showEvent(self, event: Any) -> None:
        self.search.show_on_map(True)
        super().showEvent(event)

    def _arrange(self) -> None:
        for name, page in (("Search", self.search), ("Review", self.review), ("OptA", self.opta)):
            self.tabs.addTab(_Scrolling(page), name)
        self.tabs.setDocumentMode(True)
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for widget, stretch in ((self.welcome, 1), (self.tabs, 1), (self.bar, 0)):
            layout.addWidget(widget, stretch)

    def _connect(self) -> None:
        guarded, project = self._messages.guarded, QgsProject.instance()
        self.bar.find_button.clicked.connect(guarded(self._find))
        self.review.refine.clicked.connect(guarded(self._refine))
        self.review.keep.clicked.connect(guarded(self._keep))
        self.search.rasters.layer_changed.connect(self._on_raster)
        self.search.examples_changed.connect(lambda: self.tabs.setCurrentIndex(_SEARCH))
        self.searches.found.connect(self._on_found)
        self.searches.mapped.connect(self._on_mapped)
        self.searches.kept.connect(self._on_kept)
        self.searches.activity_changed.connect(self._offer_keeping)
        self.searches.failed.connect(self._messages.warn)
        self._reading.failed.connect(self._messages.warn)
        self._iface.currentLayerChanged.connect(self._review_layer)
        project.layersWillBeRemoved.connect(self._on_layers_going)
        project.cleared.connect(self._on_project_cleared)

    def _find(self) -> None:
        self._start([])
        if not self.search.is_merged:
            self.search.threshold.set_merged(False)

    def _refine(self) -> None:
        matches = self.review.matches
        if not matches.marks():
            raise OptaError("Mark some matches right or wrong first, in the gallery or on the map.")
        if matches.raster is None:
            raise OptaError("The raster of these matches is no longer in the project.")
        self.search.rasters.offer(matches.raster)
        if (
            matches.has_new_marks
            or self.search.threshold.value(False) == self.opta.threshold.value()
        ):
            self.search.threshold.set_merged(True)
        self._start(matches.marks())

    def _start(self, marks: list[Shape]) -> None:
        request, rasters = self.search.request(marks, self.opta.options()), self.search.rasters
        self._messages.clear()
        self._put_down_tool()
        folder = self.search.more.folder.filePath()
        self.searches.start(request, rasters.layer, rasters.pixel_size(rasters.layer), folder)

    def _keep(self) -> None:
        offer = recalled("keep_folder", QgsProject.instance().homePath())
        parent = QFileDialog.getExistingDirectory(self, "Keep the Results in a Folder", offer)
        if parent and self.review.matches:
            store("keep_folder", parent)
            self.searches.keep(self.review.matches.folder, parent)

    def _marks_to_save(self) -> list[Shape]:
        matches = self.review.matches
        if matches is None or matches.raster is not self.search.rasters.layer:
            return []
        return [mark for mark in matches.marks() if mark.name in self.search.examples.classes]

    def _on_found(self, found: Found, matches: MatchLayer) -> None:
        self._review(matches)
        self.search.threshold.show_proposal(min(found.result.thresholds.values()))
        self.opta.show_result(None, None)
        self._on_mapped(found.result)
        if len(matches.rows) and self.tabs.currentIndex() == _SEARCH:
            self.tabs.setCurrentIndex(_REVIEW)

    def _on_mapped(self, result: FindResult) -> None:
        if result.plan and self.searches.group:
            self.opta.show_result(result, self.searches.group.map("blurred"))

    def _on_kept(self, folder: Path) -> None:
        self._messages.confirm(f"The layers are now in {folder}.")
        self._offer_keeping()

    def _offer_keeping(self) -> None:
        matches, is_idle = self.review.matches, not self.searches.activity
        self.review.keep.setEnabled(bool(matches and is_idle and matches.layer.isTemporary()))
        self.review.setEnabled(bool(matches) and not self.searches.is_searching)

    def _on_raster(self) -> None:
        has_raster = self.search.rasters.layer is not None
        self.welcome.setVisible(not has_raster)
        self.tabs.setVisible(has_raster)
        self.bar.find_button.setVisible(has_raster)
        if not has_raster:
            self._put_down_tool()
        elif self.isVisible() and not self.search.examples.picks:
            self.search.template.box_tool.take_up()

    def _review(self, matches: MatchLayer | None) -> None:
        self._reading.drop()
        if self.review.matches is not None:
            self.review.matches.layer.afterCommitChanges.disconnect(self._read_again)
        self.review.review(matches)
        if matches is not None:
            matches.layer.afterCommitChanges.connect(self._read_again)
        self._offer_keeping()

    def _review_layer(self, layer: Any) -> None:
        """Takes up the matches of an earlier search when the user selects their layer."""
        is_new = self.review.matches is None or layer is not self.review.matches.layer
        if self.isVisible() and is_new and is_match_layer(layer):
            self._read(layer)

    def _read_again(self) -> None:
        self._read(self.review.matches.layer)

    def _read(self, layer: Any) -> None:
        def take(rows: Any) -> None:
            if not sip.isdeleted(layer):
                matches = MatchLayer(layer, rows)
                self._review(matches)
                templates = matches.folder / TEMPLATES_FILE
                if not self.search.examples.picks and templates.is_file():
                    self.search.rasters.offer(matches.raster)
                    self.files.load([str(templates)])

        self._reading.drop()
        self._reading.run(row_reader(layer), take)

    def _on_layers_going(self, layers: list[Any]) -> None:
        ids = [layer if isinstance(layer, str) else layer.id() for layer in layers]
        if self.review.matches is not None and self.review.matches.layer.id() in ids:
            self._review(None)
            self.bar.say([])
        if self.opta.swipe.layer_id in ids:
            self.opta.show_result(None, None)

    def _on_project_cleared(self) -> None:
        self.search.examples.set_picks([])
        self.opta.show_result(None, None)
        self.bar.say([])

    def _put_down_tool(self) -> None:
        if isinstance(tool := self._canvas.mapTool(), Tool):
            tool.put_down()


class _Scrolling(QgsScrollArea):
    """Scrolls a page up and down, and keeps the wheel from changing the controls on the way."""

    def __init__(self, page: QWidget) -> None:
        super().__init__()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)

    def minimumSizeHint(self) -> QSize:
        width = (
            self.widget().minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width()
        )
        return QSize(width, em(self, 6))

    def sizeHint(self) -> QSize:
        return QSize(em(self, 18), em(self, 28))
