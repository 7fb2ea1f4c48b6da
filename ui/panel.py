"""The dock, which joins the pages to the searches."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from ..core.errors import OptaError
from ..geo import FindResult
from ..geo.shapes import Shape
from ..plugin.match_layer import MatchLayer
from ..plugin.request import Found
from ..plugin.resources import NAME
from ..plugin.searches import Searches
from .map_tools import Tool
from .messages import Messages
from .opta_page import OptaPage
from .review_page import ReviewPage
from .reviewing import Reviewing
from .run_bar import RunBar
from .search_page import SearchPage
from .template_files import TemplateFiles
from .welcome import Welcome
from .widgets import Scrolling

_SEARCH, _REVIEW = 0, 1


class Panel(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(NAME, iface.mainWindow())
        self.setObjectName("OptaPanel")
        self._iface, self._canvas = iface, iface.mapCanvas()
        self._messages = messages = Messages(iface.messageBar())
        self.searches, self._refined_id = Searches(self), ""
        self.welcome = Welcome(self._canvas, messages)
        self.search = SearchPage(iface, messages)
        self.review = ReviewPage(self._canvas, messages)
        self.opta = OptaPage(self._canvas, self.search.threshold)
        self.reviewing = Reviewing(self.review, self.search, self.searches, messages)
        self.files = TemplateFiles(self.search, messages, self.reviewing.marks)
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
        self.reviewing.take_up(self._iface.activeLayer())

    def dispose(self) -> None:
        self._put_down_tool()
        self.searches.close()
        self.review.dispose()
        self.search.dispose()
        for errands in (self.reviewing.errands, self.files.errands, self.welcome.errands):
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
            self.tabs.addTab(Scrolling(page), name)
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
        self.search.rasters.layer_changed.connect(self._on_raster)
        self.search.template.added.connect(lambda: self.tabs.setCurrentIndex(_SEARCH))
        self.searches.found.connect(self._on_found)
        self.searches.mapped.connect(self._on_mapped)
        self.searches.failed.connect(self._messages.warn)
        self._iface.currentLayerChanged.connect(self._on_current_layer)
        project.layersWillBeRemoved.connect(self._on_layers_going)
        project.cleared.connect(self._on_project_cleared)

    def _find(self) -> None:
        """What Refine has learned is part of the template from then on."""
        is_refined = (
            self.review.matches is not None and self.review.matches.layer.id() == self._refined_id
        )
        self._start(self.reviewing.marks() if is_refined else [])

    def _refine(self) -> None:
        matches = self.review.matches
        if not matches.marks():
            raise OptaError("Mark some matches right or wrong first, in the gallery or on the map.")
        # The user has zoomed from match to match since, so the view is no longer the area meant.
        self.reviewing.with_own_examples(
            lambda: self._start(self.reviewing.marks(), matches.facts.seen)
        )

    def _start(self, marks: list[Shape], seen: list[float] | None = None) -> None:
        request = self.search.request(marks, self.opta.options(), seen)
        self._messages.clear()
        self._put_down_tool()
        folder = self.search.more.folder.filePath()
        marked_id = self.review.matches.layer.id() if marks else ""
        self.searches.start(request, self.search.rasters.layer, folder, marked_id)

    def _on_found(self, found: Found, matches: MatchLayer) -> None:
        self.reviewing.review(matches, found.request.picks)
        self._refined_id = matches.layer.id() if found.result.job.marks else ""
        self.search.threshold.show_proposal(min(found.result.thresholds.values()))
        self.opta.show_result(None, None)
        self._on_mapped(found.result)
        if len(matches.rows) and self.tabs.currentIndex() == _SEARCH:
            self.tabs.setCurrentIndex(_REVIEW)

    def _on_mapped(self, result: FindResult) -> None:
        if result.plan and self.searches.group:
            self.opta.show_result(result, self.searches.group.map("blurred"))

    def _on_raster(self) -> None:
        has_raster = self.search.rasters.layer is not None
        self.welcome.setVisible(not has_raster)
        self.tabs.setVisible(has_raster)
        self.bar.find_button.setVisible(has_raster)
        if not has_raster:
            self._put_down_tool()
        elif self.isVisible() and not self.search.examples.picks:
            self.tabs.setCurrentIndex(_SEARCH)
            self.search.template.box_tool.take_up()

    def _on_current_layer(self, layer: Any) -> None:
        if self.isVisible():
            self.reviewing.take_up(layer)

    def _on_layers_going(self, layers: list[Any]) -> None:
        ids = [layer if isinstance(layer, str) else layer.id() for layer in layers]
        if self.review.matches is not None and self.review.matches.layer.id() in ids:
            self.reviewing.review(None)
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
