"""The manual, read from the plugin's own folder."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QImage
from qgis.PyQt.QtWidgets import QDialog, QTextBrowser, QVBoxLayout, QWidget

from ..plugin.resources import NAME, ROOT
from .widgets import em, row, theme_icon, tool_button


class HelpWindow(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"{NAME} Help")
        self.resize(em(self, 48), em(self, 36))
        self.browser = _Browser()
        back = tool_button(theme_icon("mActionArrowLeft"), "Back", "The page before.", True)
        back.setEnabled(False)
        back.clicked.connect(self.browser.backward)
        self.browser.backwardAvailable.connect(back.setEnabled)
        layout = QVBoxLayout(self)
        layout.addWidget(row(back, None))
        layout.addWidget(self.browser)
        self.browser.setSource(QUrl.fromLocalFile(str(ROOT / "docs" / "panel.md")))


class _Browser(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setOpenLinks(False)
        self.document().setDocumentMargin(em(self, 1))
        self.anchorClicked.connect(self._follow)

    def loadResource(self, kind: int, name: QUrl) -> Any:
        image = QImage(self.source().resolved(name).toLocalFile())
        if image.isNull():
            return super().loadResource(kind, name)
        width = min(image.width(), em(self, 42))
        return image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)

    def _follow(self, link: QUrl) -> None:
        address = self.source().resolved(link)
        if address.isLocalFile() and address.path().endswith(".md"):
            self.setSource(address)
        else:
            QDesktopServices.openUrl(address)
