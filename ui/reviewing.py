"""Which layer of matches is under review, and which examples it came from."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QFileDialog

from ..core.errors import OptaError
from ..geo.shapes import Shape
from ..plugin.match_layer import MatchLayer, row_reader
from ..plugin.picks import Pick, load_picks
from ..plugin.request import TEMPLATES_FILE
from ..plugin.search_facts import facts_of
from ..plugin.searches import Searches
from ..plugin.tasks import Errands
from .messages import Messages
from .remembered import recalled, store
from .review_page import ReviewPage
from .search_page import SearchPage


class Reviewing(QObject):
    def __init__(
        self, page: ReviewPage, search: SearchPage, searches: Searches, messages: Messages
    ) -> None:
        super().__init__(page)
        self._page, self._search, self._searches = page, search, searches
        self._messages = messages
        self._picks: Sequence[Pick] = ()
        self.errands = Errands(self)
        self.errands.failed.connect(messages.warn)
        page.keep.clicked.connect(messages.guarded(self._keep))
        searches.kept.connect(self._on_kept)
        searches.activity_changed.connect(self._enable)

    def review(self, matches: MatchLayer | None, picks: Sequence[Pick] = ()) -> None:
        """`picks` are those that the matches came from, if they are still at hand."""
        self.errands.drop()
        if self._page.matches is not None:
            self._page.matches.layer.afterCommitChanges.disconnect(self._read_again)
        self._picks = picks
        self._page.review(matches)
        if matches is not None:
            matches.layer.afterCommitChanges.connect(self._read_again)
        self._enable()

    def take_up(self, layer: Any) -> None:
        """Reviews the matches of an earlier search; any other layer is passed over."""
        is_new = self._page.matches is None or layer is not self._page.matches.layer
        if is_new and facts_of(layer):
            self._read(layer, ())

    def marks(self) -> list[Shape]:
        """The marks that go with the raster and the examples now on the search page."""
        matches = self._page.matches
        if not self._has_examples() or matches.raster is not self._search.rasters.layer:
            return []
        return [mark for mark in matches.marks() if mark.name in self._search.examples.classes]

    def with_own_examples(self, then: Callable[[], None]) -> None:
        """Puts the matches' raster on the search page, and their examples unless they are there."""
        matches = self._page.matches
        if matches.raster is None:
            raise OptaError("The raster of these matches is no longer in the project.")
        self._search.rasters.offer(matches.raster)
        if self._has_examples():
            then()
            return

        def take(loaded: Any) -> None:
            self._picks, settings = loaded
            self._search.rasters.set_pixel_size(matches.facts.pixel_size)
            self._search.examples.set_picks(self._picks)
            self._search.take_settings(settings)
            then()

        paths = [str(matches.folder / TEMPLATES_FILE)]
        self.errands.drop()
        self.errands.run(lambda _progress: load_picks(paths), self._messages.guarded(take, True))

    def _has_examples(self) -> bool:
        return not set(self._picks).isdisjoint(self._search.examples.picks)

    def _read_again(self) -> None:
        self._read(self._page.matches.layer, self._picks)

    def _read(self, layer: Any, picks: Sequence[Pick]) -> None:
        def take(rows: Any) -> None:
            facts = None if sip.isdeleted(layer) else facts_of(layer)
            self.review(facts and MatchLayer(layer, facts, rows), picks)
            matches = self._page.matches
            is_whole = matches and matches.raster and (matches.folder / TEMPLATES_FILE).is_file()
            if is_whole and not self._search.examples.picks:
                self.with_own_examples(lambda: None)

        self.errands.drop()
        self.errands.run(row_reader(layer), take)

    def _keep(self) -> None:
        offer = recalled("keep_folder", QgsProject.instance().homePath())
        parent = QFileDialog.getExistingDirectory(self._page, "Keep the Results in a Folder", offer)
        if parent and self._page.matches:
            store("keep_folder", parent)
            self._searches.keep(self._page.matches.folder, parent)

    def _on_kept(self, folder: Path) -> None:
        self._messages.confirm(f"The layers are now in {folder}.")
        self._enable()

    def _enable(self) -> None:
        matches, is_idle = self._page.matches, not self._searches.activity
        self._page.keep.setEnabled(bool(matches and is_idle and matches.layer.isTemporary()))
        self._page.setEnabled(bool(matches) and not self._searches.is_searching)
