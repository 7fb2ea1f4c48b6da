"""The plugin's life in QGIS. Nothing here loads NumPy, SciPy or GDAL until a tool is used."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QAction

from .provider import ALGORITHMS, OptaProvider
from .resources import NAME, icon

_MENU = f"&{NAME}"


class OptaPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: OptaProvider | None = None
        self._actions: list[QAction] = []

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = OptaProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        for algorithm in ALGORITHMS:
            self._add_action(f"{algorithm.title}…", self._opener(f"opta:{algorithm.key}"))

    def unload(self) -> None:
        while self._actions:
            action = self._actions.pop()
            self._iface.removePluginRasterMenu(_MENU, action)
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
