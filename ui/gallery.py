"""The matches as chips. Only those in sight are read, so any number stays quick."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from qgis.core import QgsPointXY, QgsRectangle
from qgis.PyQt.QtCore import QAbstractListModel, QModelIndex, QSize, Qt, QTimer
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtWidgets import QListView

from ..core.progress import Progress
from ..plugin.chips import PlacePainter
from ..plugin.match_layer import MatchLayer
from ..plugin.resources import icon
from ..plugin.tasks import Errands
from .tiles import arrange, paint_hint, tile
from .widgets import as_tooltip, em, tipped

_PAGE, _BATCH, _KEPT_CHIPS = 300, 24, 3000
# A chip shows this many times the template's size.
_CONTEXT = 1.5
_ROOT = QModelIndex()


class Gallery(QListView):
    def __init__(self) -> None:
        super().__init__()
        arrange(self, 3.3, "0.88", 1)
        self.setUniformItemSizes(True)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        tipped(self, "Click a match to zoom to it. R marks the selected right, and W wrong.")
        self.chips = _Chips(self)
        self.setModel(self.chips)
        self.hint = ""

    def selected_rows(self) -> list[int]:
        """As numbers of the layer's rows."""
        return [int(self.chips.order[index.row()]) for index in self.selectedIndexes()]

    def resizeEvent(self, event: Any) -> None:
        """Shares the width out among the columns, so that no strip is left empty."""
        width = self.viewport().width() - 1
        columns = max(width // (self.iconSize().width() + em(self, 0.25)), 1)
        self.setGridSize(QSize(width // columns, self.gridSize().height()))
        super().resizeEvent(event)

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if not len(self.chips.order):
            paint_hint(self, self.hint)


class _Chips(QAbstractListModel):
    """`order` lists numbers of the layer's rows. The view is given a page of them at a time."""

    def __init__(self, view: Gallery) -> None:
        super().__init__(view)
        self.order, self.errands = np.empty(0, int), Errands(self)
        self._view, self._count = view, 0
        self._matches: Any = None
        self._painter: PlacePainter | None = None
        self._images: dict[int, QImage] = {}  # By feature id.
        self._wanted: dict[int, QgsRectangle] = {}
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._read)

    def set_matches(self, matches: MatchLayer | None) -> None:
        self.errands.drop()
        if self._painter is not None:
            self._painter.cancel()
        raster = matches and matches.raster
        self._painter = PlacePainter(raster) if raster and raster.isValid() else None
        self._matches, self._images = matches, {}
        self.set_order(np.empty(0, int))

    def set_order(self, order: np.ndarray) -> None:
        self.beginResetModel()
        self.order, self._count, self._wanted = order, min(len(order), _PAGE), {}
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else self._count

    def canFetchMore(self, _parent: QModelIndex) -> bool:
        return self._count < len(self.order)

    def fetchMore(self, _parent: QModelIndex) -> None:
        count = min(self._count + _PAGE, len(self.order))
        if count > self._count:
            self.beginInsertRows(_ROOT, self._count, count - 1)
            self._count = count
            self.endInsertRows()

    def data(self, index: QModelIndex, role: int) -> Any:
        number, roles = int(self.order[index.row()]), Qt.ItemDataRole
        row = self._matches.rows[number]
        if role == roles.DisplayRole:
            return "–" if math.isnan(row["score"]) else f"{row['score']:.2f}"
        if role == roles.ToolTipRole:
            return as_tooltip(_description(row))
        if role == roles.DecorationRole:
            badge = icon(row["mark"]) if row["mark"] else None
            return tile(self._view, self._image(number), badge)
        return None

    def _image(self, number: int) -> QImage | None:
        row = self._matches.rows[number]
        fid = int(row["fid"])
        if fid not in self._images and self._painter is not None:
            side = _CONTEXT * max(self._matches.size(number))
            self._wanted.pop(fid, None)
            self._wanted[fid] = QgsRectangle.fromCenterAndSize(
                QgsPointXY(row["x"], row["y"]), side, side
            )
            self._soon.start(0)
        return self._images.get(fid)

    def _read(self) -> None:
        """The last asked for come first, as the others may have been scrolled past."""
        if self._wanted and self._painter is not None and not self.errands.is_busy:
            places, self._wanted = dict(list(self._wanted.items())[-_BATCH:]), {}
            side_px = round(self._view.iconSize().width() * self._view.devicePixelRatioF())
            self.errands.run(functools.partial(_images, self._painter, places, side_px), self._take)

    def _take(self, images: dict[int, QImage]) -> None:
        self._images = dict(list({**self._images, **images}.items())[-_KEPT_CHIPS:])
        self._wanted = {}
        self._view.viewport().update()  # Which asks for those still missing.


def _images(
    painter: PlacePainter, places: dict[int, QgsRectangle], side_px: int, progress: Progress
) -> dict[int, QImage]:
    images = {}
    for fid, extent in places.items():
        progress.check()
        images[fid] = painter.image(extent, side_px)
    return images


def _description(row: Any) -> str:
    score = "not found by the search" if math.isnan(row["score"]) else f"score {row['score']:.3f}"
    parts = [f"{row['template']}: {score}"]
    parts += [f"angle {row['angle']:.0f}°"] if row["angle"] else []
    parts += [f"scale {row['scale']:.2f}"] if row["scale"] != 1 else []
    return ", ".join(parts + ([f"marked {row['mark']}"] if row["mark"] else []))
