"""The examples of the template, as thumbnails."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Callable

from qgis.PyQt.QtCore import QSize, Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QAction, QInputDialog, QListWidget, QListWidgetItem, QSizePolicy

from ..plugin.picks import Pick
from ..plugin.previews import Preview
from ..plugin.resources import icon
from .tiles import arrange, paint_hint, tile
from .widgets import as_tooltip, em, theme_icon, tipped


class ExampleList(QListWidget):
    """`picks` are its first items. Merged templates follow them, and cannot be selected."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.picks: list[Pick] = []
        tipped(self, "Examples of one class are merged into one template. Five or so work well.")
        arrange(self, 2.8, "888 × 888 px", 2)
        self.setFlow(QListWidget.Flow.LeftToRight)
        self.setWrapping(False)
        self.setHorizontalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(
            self.gridSize().height() + self.horizontalScrollBar().sizeHint().height()
        )
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self._add_action("Change Class…", self.ask_class)
        self._add_action("Remove", self.remove).setShortcut(QKeySequence.StandardKey.Delete)
        self.itemDoubleClicked.connect(self.ask_class)

    @property
    def classes(self) -> Counter[str]:
        return Counter(pick.name for pick in self.picks)

    def sizeHint(self) -> QSize:
        return QSize(em(self, 10), self.height())

    def set_picks(self, picks: Sequence[Pick]) -> None:
        self.picks = list(picks)
        self.clear()
        self.changed.emit()

    def remove(self) -> None:
        """The selected examples, or else all."""
        chosen = self._chosen()
        self.set_picks([pick for pick in self.picks if pick not in chosen])

    def ask_class(self) -> None:
        if chosen := self._chosen():
            names = list(self.classes)
            name, is_given = QInputDialog.getItem(
                self, "Change Class", "Class", names, names.index(chosen[0].name)
            )
            if is_given and name.strip():
                renamed = {pick: replace(pick, name=name.strip()) for pick in chosen}
                self.set_picks([renamed.get(pick, pick) for pick in self.picks])

    def show_examples(self, previews: Sequence[Preview]) -> None:
        self.clear()
        for preview in previews:
            badge = icon("wrong") if preview.is_wrong else None
            badge = theme_icon("mIconWarning") if preview.warning else badge
            image = preview.image
            size = "unusable" if image is None else f"{image.width()} × {image.height()} px"
            item = self._add(preview, size, badge)
            item.setToolTip(as_tooltip(f"{preview.name}, {size}\n{preview.warning}".strip()))
        self.scrollToItem(self.item(self.count() - 1))

    def show_merged(self, previews: Sequence[Preview]) -> None:
        for preview in previews:
            item = self._add(preview, "merged", theme_icon("mActionSum"))
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)
            item.setToolTip(
                as_tooltip(
                    f"The {self.classes[preview.name]} examples of {preview.name}, aligned and "
                    f"merged. They propose a threshold of {preview.threshold:.2f}."
                )
            )
        self.scrollToItem(self.item(self.count() - 1))

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if not self.count():
            hint = "Drag a box round one object on the map, then press Find."
            paint_hint(self, "Reading…" if self.picks and self.isEnabled() else hint)

    def _add(self, preview: Preview, caption: str, badge: Any) -> QListWidgetItem:
        name = " ".join(preview.name.split())
        item = QListWidgetItem(tile(self, preview.image, badge), f"{name}\n{caption}", self)
        item.setSizeHint(self.gridSize())
        return item

    def _chosen(self) -> list[Pick]:
        return [self.picks[index.row()] for index in self.selectedIndexes()] or self.picks

    def _add_action(self, text: str, run: Callable[[], None]) -> QAction:
        action = QAction(text, self)
        action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        action.triggered.connect(lambda: run())
        self.addAction(action)
        return action
