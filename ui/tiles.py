"""Lists of small square pictures with a caption."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QRect, QSize, Qt
from qgis.PyQt.QtGui import QIcon, QImage, QPainter, QPalette, QPixmap
from qgis.PyQt.QtWidgets import QAbstractItemView, QListView

from .widgets import em


def arrange(view: QListView, side_em: float, widest_caption: str, caption_lines: int) -> None:
    view.setViewMode(QListView.ViewMode.IconMode)
    view.setMovement(QListView.Movement.Static)
    view.setResizeMode(QListView.ResizeMode.Adjust)
    view.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
    view.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
    view.setIconSize(QSize(em(view, side_em), em(view, side_em)))
    width = max(view.fontMetrics().horizontalAdvance(widest_caption), em(view, side_em))
    view.setGridSize(QSize(width + em(view, 0.7), em(view, side_em + caption_lines + 0.5)))


def tile(view: QListView, image: QImage | None, badge: QIcon | None = None) -> QIcon:
    """The image fitted in the view's square, with a sign in its corner."""
    side, ratio = view.iconSize().width(), view.devicePixelRatioF()
    pixmap = QPixmap(round(side * ratio), round(side * ratio))
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    if image is None or image.isNull():
        painter.fillRect(0, 0, side, side, view.palette().color(QPalette.ColorRole.Window))
    else:
        size = image.size().scaled(side, side, Qt.AspectRatioMode.KeepAspectRatio)
        left, top = (side - size.width()) // 2, (side - size.height()) // 2
        painter.drawImage(QRect(left, top, max(size.width(), 1), max(size.height(), 1)), image)
    if badge is not None:
        badge.paint(painter, 1, 1, side * 2 // 5, side * 2 // 5)
    painter.end()
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # Untinted, as it is there to be judged.
    return icon


def paint_hint(view: Any, text: str) -> None:
    """Says, in an empty list, how to fill it."""
    painter = QPainter(view.viewport())
    colour = view.palette().color(QPalette.ColorGroup.Active, QPalette.ColorRole.Text)
    colour.setAlpha(170)
    painter.setPen(colour)
    margin = em(view, 0.6)
    place = view.viewport().rect().adjusted(margin, 0, -margin, 0)
    painter.drawText(place, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, text)
    painter.end()
