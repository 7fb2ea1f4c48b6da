"""A histogram of scores, with a cut to drag."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QPainter, QPalette, QPen

from .widgets import Drawing, em, tipped

_BINS = 40
_KEY_STEPS = {Qt.Key.Key_Left: -0.005, Qt.Key.Key_Right: 0.005}


class Histogram(Drawing):
    cut_moved = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__()
        self.cut, self._low, self._high = -1.0, 0.0, 1.0
        self._counts = np.zeros(_BINS)
        tipped(self, "The matches by score. Drag the line to hide those to its left.")
        self.setFixedHeight(em(self, 4.5))
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def show_scores(self, scores: np.ndarray, cut: float) -> None:
        scores = scores[np.isfinite(scores)]
        low, high = (scores.min(), scores.max()) if len(scores) else (0, 1)
        self._high = max(math.ceil(100 * high), math.floor(100 * low) + 1) / 100
        self._low = min(math.floor(100 * low), 99) / 100
        self._high = min(self._high, 1.0)
        self._counts = np.histogram(scores, _BINS, (self._low, self._high))[0]
        self.cut = cut
        self.update()

    def x_of(self, score: float) -> float:
        plot = self._plot()
        share = (score - self._low) / (self._high - self._low)
        return plot.left() + plot.width() * min(max(share, 0), 1)

    def mousePressEvent(self, event: Any) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        plot = self._plot()
        share = (event.pos().x() - plot.left()) / plot.width()
        self._move(self._low + share * (self._high - self._low))

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in _KEY_STEPS:
            self._move(max(self.cut, self._low) + _KEY_STEPS[event.key()])
        else:
            super().keyPressEvent(event)

    def paintEvent(self, _event: Any) -> None:
        painter, plot, roles = QPainter(self), self._plot(), QPalette.ColorRole
        ink, hidden = self.colour(roles.WindowText), self.colour(roles.WindowText, 0.3)
        kept = self.palette().color(QPalette.ColorGroup.Active, roles.Highlight)
        painter.fillRect(plot, self.colour(roles.Base))
        # By the square root, so that a few good matches show beside many weak ones.
        heights = np.sqrt(self._counts / max(self._counts.max(), 1)) * (plot.height() - 2)
        step, cut_x = plot.width() / _BINS, self.x_of(self.cut)
        for number, height in enumerate(heights):
            bar = QRectF(plot.left() + number * step, plot.bottom() - height, step - 1, height)
            painter.fillRect(bar, kept if bar.center().x() >= cut_x else hidden)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(ink, 1.5))
        painter.setBrush(ink)
        painter.drawLine(QPointF(cut_x, plot.top()), QPointF(cut_x, plot.bottom()))
        painter.drawEllipse(QPointF(cut_x, plot.center().y()), em(self, 0.3), em(self, 0.3))
        axis, sides = (
            QRectF(plot.left(), plot.bottom(), plot.width(), em(self, 1.1)),
            Qt.AlignmentFlag,
        )
        middle = f"Cut at {self.cut:.3f}" if self.cut > self._low else "Drag to cut by score"
        painter.drawText(axis, sides.AlignLeft, f"{self._low:.2f}")
        painter.drawText(axis, sides.AlignHCenter, middle)
        painter.drawText(axis, sides.AlignRight, f"{self._high:.2f}")
        painter.end()

    def _plot(self) -> QRectF:
        return QRectF(self.rect()).adjusted(em(self, 0.4), 1, -em(self, 0.4), -em(self, 1.1))

    def _move(self, score: float) -> None:
        self.cut = round(min(max(score, self._low), self._high), 3)
        self.update()
        self.cut_moved.emit(self.cut)
