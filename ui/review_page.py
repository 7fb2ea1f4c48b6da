"""The panel's second page: the cut, the gallery and the marks."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle
from qgis.gui import QgsMapTool
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QAction, QComboBox, QPushButton, QVBoxLayout, QWidget

from ..core.errors import OptaError
from ..geo.shapes import RIGHT, WRONG
from ..plugin.match_layer import MatchLayer
from ..plugin.resources import icon
from .gallery import Gallery
from .histogram import Histogram
from .map_tools import ClickTool
from .messages import Messages
from .widgets import ButtonRow, em, narrow, row, theme_icon, tipped, tool_button

_CUT_EVERY_MS = 80
# Zoomed to a match, the map is this many templates high.
_ZOOM = 8


class ReviewPage(QWidget):
    def __init__(self, canvas: Any, messages: Messages) -> None:
        super().__init__()
        self._canvas, self._messages = canvas, messages
        self.matches: Any = None
        self.histogram, self.gallery = Histogram(), Gallery()
        self.classes = narrow(QComboBox(), "The class to review, with its count above the cut.")
        self.order = tipped(QComboBox(), "The weakest matches are those most worth a look.")
        self.order.addItems(["Best first", "Weakest first"])
        self.mark_buttons = {
            RIGHT: self._mark_button(RIGHT, icon(RIGHT), "Right", "R"),
            WRONG: self._mark_button(WRONG, icon(WRONG), "Wrong", "W"),
            None: self._mark_button(None, theme_icon("mActionUndo"), "Unmark", "U"),
        }
        self.on_map = tool_button(
            theme_icon("mActionCapturePoint"),
            "On map",
            "Click a match to mark it right, and right-click it for wrong; again to unmark it. "
            "Click on a missed object to add it.",
            shows_name=True,
        )
        self.tool = ClickTool(canvas, self.on_map)
        self.refine = tipped(QPushButton("Refine"), "Learn from the marks, and search again.")
        self.keep = tipped(QPushButton("Keep…"), "Save these temporary layers in a folder.")

        layout = QVBoxLayout(self)
        layout.setContentsMargins(*[em(self, 0.35)] * 4)
        layout.setSpacing(em(self, 0.25))
        layout.addWidget(self.histogram)
        layout.addWidget(row(self.classes, self.order))
        layout.addWidget(self.gallery, 1)
        layout.addWidget(ButtonRow(*self.mark_buttons.values(), None, self.on_map))
        layout.addWidget(row(self.refine, self.keep))

        self._cutting = QTimer(self)
        self._cutting.setSingleShot(True)
        self._cutting.timeout.connect(messages.guarded(self._cut))
        self.histogram.cut_moved.connect(self._cut_soon)
        for signal in (self.classes.activated, self.order.currentIndexChanged):
            signal.connect(self._list)
            signal.connect(self.gallery.scrollToTop)
        self.gallery.clicked.connect(self._zoom)
        self.gallery.activated.connect(self._zoom)
        self.gallery.selectionModel().selectionChanged.connect(self._count)
        self.tool.clicked.connect(messages.guarded(self._on_map, True))
        self.review(None)

    def review(self, matches: MatchLayer | None) -> None:
        self._cutting.stop()
        self.matches = matches
        self.gallery.chips.set_matches(matches)
        self.setEnabled(matches is not None)
        self.classes.clear()
        if matches is None:
            self.tool.put_down()
            self.refine.setText("Refine")
            self.gallery.hint = "The matches of a search appear here."
            self.histogram.show_scores(np.empty(0), -1)
            return
        for name in [None] * (len(matches.sizes) > 1) + list(matches.sizes):
            self.classes.addItem("", name)
        matches.marked.connect(self._count)
        matches.rows_changed.connect(self._list)
        self._list()
        self.gallery.scrollToTop()

    def dispose(self) -> None:
        self.review(None)
        self.gallery.chips.errands.close()

    def _mark_button(self, mark: str | None, image: Any, name: str, key: str) -> Any:
        tip = f"Mark the selected matches {mark}" if mark else "Take the mark off the selected"
        button = tool_button(image, name, f"{tip} ({key}).", shows_name=mark is not None)
        action = QAction(image, name, self.gallery)
        action.setShortcut(key)
        action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        self.gallery.addAction(action)
        self.gallery.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        for signal in (action.triggered, button.clicked):
            signal.connect(self._messages.guarded(functools.partial(self._mark_selected, mark)))
        return button

    def _list(self) -> None:
        if self.matches is None:
            return
        rows, name = self.matches.rows, self.classes.currentData()
        is_member = np.ones(len(rows), bool) if name is None else rows["template"] == name
        self.histogram.show_scores(rows["score"][is_member], self.matches.cut)
        numbers = np.flatnonzero(is_member & self.matches.shown())
        # What the user added has no score, and comes first either way.
        keys = rows["score"][numbers] * (1 if self.order.currentIndex() else -1)
        self.gallery.hint = "The cut hides every match." if is_member.any() else "No matches."
        self.gallery.chips.set_order(numbers[np.nan_to_num(keys, nan=-2).argsort(kind="stable")])
        self._count()

    def _count(self) -> None:
        if self.matches is None:
            return
        counts = self.matches.counts()
        for at in range(self.classes.count()):
            name = self.classes.itemData(at)
            count = sum(counts.values()) if name is None else counts[name]
            self.classes.setItemText(at, f"{name or 'All classes'}: {count:,}")
        marks = np.count_nonzero(self.matches.rows["mark"])
        self.refine.setText(f"Refine ({marks:,} mark{'s' * (marks != 1)})" if marks else "Refine")
        for button in self.mark_buttons.values():
            button.setEnabled(self.gallery.selectionModel().hasSelection())
        self.gallery.viewport().update()

    def _cut_soon(self) -> None:
        if not self._cutting.isActive():
            self._cutting.start(_CUT_EVERY_MS)

    def _cut(self) -> None:
        try:
            self.matches.set_cut(self.histogram.cut)
        finally:
            self._list()

    def _mark_selected(self, mark: str | None) -> None:
        if numbers := self.gallery.selected_rows():
            self.matches.mark(numbers, mark)

    def _on_map(self, place: QgsPointXY, is_left: bool) -> None:
        matches, settings = self.matches, self._canvas.mapSettings()
        radius = QgsMapTool.searchRadiusMU(self._canvas)
        near = QgsRectangle.fromCenterAndSize(place, radius, radius)
        point = settings.mapToLayerCoordinates(matches.layer, place)
        number = matches.nearest(point, settings.mapToLayerCoordinates(matches.layer, near).width())
        mark = RIGHT if is_left else WRONG
        if number is not None:
            matches.mark([number], None if matches.rows["mark"][number] == mark else mark)
        elif is_left:
            if self.classes.currentData() is None:
                raise OptaError("Choose the missed object's class above the gallery first.")
            if matches.raster is None or not matches.raster.extent().contains(point):
                raise OptaError("That lies outside the raster that was searched.")
            matches.add_missed(point, self.classes.currentData())

    def _zoom(self, index: Any) -> None:
        if len(self.gallery.selectedIndexes()) > 1:
            return
        number, layer = int(self.gallery.chips.order[index.row()]), self.matches.layer
        middle = QgsPointXY(self.matches.rows["x"][number], self.matches.rows["y"][number])
        box = QgsRectangle.fromCenterAndSize(middle, *self.matches.size(number))
        view = self._canvas.mapSettings().layerExtentToOutputExtent(layer, box)
        view.scale(_ZOOM)
        self._canvas.setExtent(view)
        self._canvas.refresh()
        self._canvas.flashGeometries([QgsGeometry.fromRect(box)], layer.crs(), flashes=2)
