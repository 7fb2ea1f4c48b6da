"""The plugin's life in QGIS. Nothing here loads NumPy, SciPy or GDAL until a tool is used."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import Qgis, QgsApplication
from qgis.PyQt.QtWidgets import QAction

from .provider import ALGORITHMS, OptaProvider
from .resources import NAME, icon, missing_library_advice

_MENU = f"&{NAME}"


class OptaPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: OptaProvider | None = None
        self._actions: list[QAction] = []
        self._panel: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = OptaProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        action = self._add_action("Template Matching Panel", self.open_panel)
        action.setToolTip(f"<b>{NAME}</b><br>Draw a box round one object and find its look-alikes.")
        self._iface.addToolBarIcon(action)
        for algorithm in ALGORITHMS:
            self._add_action(f"{algorithm.title}…", self._opener(f"opta:{algorithm.key}"))

    def open_panel(self) -> None:
        if advice := missing_library_advice():
            self._iface.messageBar().pushMessage(advice, Qgis.MessageLevel.Warning, 0)
            return
        if self._panel is None:
            from ..ui.panel import Panel

            self._panel = Panel(self._iface)
        self._panel.open()

    def unload(self) -> None:
        if self._panel is not None:
            self._panel.dispose()
            self._panel = None
        while self._actions:
            action = self._actions.pop()
            self._iface.removePluginRasterMenu(_MENU, action)
            self._iface.removeToolBarIcon(action)
            action.deleteLater()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None

    def _add_action(self, text: str, run: Callable[[], None]) -> QAction:
        action = QAction(icon(), text, self._iface.mainWindow())
        action.triggered.connect(lambda _checked: run())
        self._iface.addPluginToRasterMenu(_MENU, action)
        self._actions.append(action)
        return action

    def _opener(self, algorithm_id: str) -> Callable[[], None]:
        def open_dialog() -> None:
            import processing

            processing.execAlgorithmDialog(algorithm_id)

        return open_dialog
