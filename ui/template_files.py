"""Loading and saving the template."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsFileUtils
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QFileDialog

from ..geo.shapes import Shape
from ..plugin.picks import load_picks
from ..plugin.tasks import Errands
from .messages import Messages
from .remembered import recalled, store
from .search_page import SearchPage

_PICTURES = "Template sets and pictures (*.tif *.tiff *.png *.jpg *.jpeg *.jp2);;All files (*)"


class TemplateFiles(QObject):
    """`marks` gives the marks that are saved with the examples."""

    def __init__(
        self, page: SearchPage, messages: Messages, marks: Callable[[], list[Shape]]
    ) -> None:
        super().__init__(page)
        self._page, self._messages, self._marks = page, messages, marks
        self.errands = Errands(self)
        self.errands.failed.connect(messages.warn)
        page.template.buttons["load"].clicked.connect(self._ask_to_load)
        page.template.buttons["save"].clicked.connect(messages.guarded(self._ask_to_save))

    def _take(self, loaded: Any) -> None:
        picks, settings = loaded
        is_first = not self._page.examples.picks
        self._page.template.add(picks)
        if settings and is_first:
            self._page.take_settings(settings)

    def _ask_to_load(self) -> None:
        folder = recalled("template_folder", "")
        paths, _ = QFileDialog.getOpenFileNames(self._page, "Load Templates", folder, _PICTURES)
        if paths:
            store("template_folder", str(Path(paths[0]).parent))
            self.errands.run(lambda _progress: load_picks(paths), self._take)

    def _ask_to_save(self) -> None:
        request = self._page.template_request(self._marks())
        stem = QgsFileUtils.stringToSafeFilename(request.picks[0].name)
        offer = str(Path(recalled("template_folder", str(Path.home())), f"{stem}.tif"))
        path, _ = QFileDialog.getSaveFileName(
            self._page, "Save Template Set", offer, "GeoTIFF (*.tif)"
        )
        if not path:
            return
        named = QgsFileUtils.ensureFileNameHasExtension(path, ["tif", "tiff"])
        if named != path and Path(named).exists():  # The dialog has not asked about this one.
            self._messages.warn(f"{named} exists; choose that very file to replace it.")
            return
        store("template_folder", str(Path(named).parent))
        self.errands.run(
            functools.partial(request.save_templates, named),
            lambda _: self._messages.confirm(f"Saved the template set as {named}."),
        )
