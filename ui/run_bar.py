"""The foot of the panel: Find, the progress of the work, and what came of it."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QProgressBar, QPushButton, QVBoxLayout, QWidget

from ..geo import FindResult
from ..geo.find_result import share_text
from ..plugin.request import Found
from ..plugin.searches import Searches
from .help import HelpWindow
from .widgets import Note, as_tooltip, em, row, theme_icon, tipped, tool_button

_LINES = 5
# So few matches beyond the examples themselves call for advice.
_FEW = 2


class RunBar(QWidget):
    def __init__(self, searches: Searches) -> None:
        super().__init__()
        self._searches = searches
        self._lines: list[str] = []
        self.find_button = tipped(
            QPushButton(theme_icon("mActionStart"), "Find"), "Search the raster."
        )
        self.progress = tipped(QProgressBar(), "How much of the work is done.")
        self.cancel = tool_button(theme_icon("mTaskCancel"), "Cancel", "Stop the work.", True)
        self.help = tool_button(theme_icon("mActionHelpContents"), "Help", "Open the manual.")
        self.status = Note()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(*[em(self, 0.3)] * 4)
        layout.setSpacing(em(self, 0.25))
        layout.addWidget(self.status)
        layout.addWidget(self.progress)
        layout.addWidget(row(self.find_button, self.cancel, None, self.help))

        self.cancel.clicked.connect(searches.cancel)
        self.help.clicked.connect(self._show_help)
        searches.activity_changed.connect(self._on_activity)
        searches.progressed.connect(lambda percent: self.progress.setValue(round(percent)))
        searches.found.connect(self._on_found)
        searches.mapped.connect(self._on_mapped)
        searches.cancelled.connect(lambda: self.say([*self._lines, "Cancelled."]))
        self._on_activity()

    def say(self, lines: list[str]) -> None:
        """The first and last lines matter most; the tooltip has them all."""
        self._lines = lines
        shown = lines if len(lines) <= _LINES else [*lines[: _LINES - 3], "…", *lines[-2:]]
        self.status.say("\n".join(shown))
        self.status.setToolTip(as_tooltip("\n".join(lines)))

    def _on_activity(self) -> None:
        activity = self._searches.activity
        self.progress.setValue(0)
        self.progress.setFormat(f"{activity}: %p%")
        self.progress.setVisible(bool(activity))
        self.cancel.setVisible(bool(activity))
        self.find_button.setEnabled(not self._searches.is_searching)
        if self._searches.is_searching:
            self.say([])

    def _on_found(self, found: Found) -> None:
        # The legends and the OptA page give the figures of the maps.
        about_maps = "Elimination map", "Plan:", "Maps of a run"
        lines = [s for s in found.result.summary.splitlines() if not s.startswith(about_maps)]
        if count := len(found.request.options["marks"]):
            lines.insert(1, f"Refined with {count:,} mark{'s' * (count != 1)}")
        if (
            not found.result.job.limit
            and 0 < len(found.result.matches["score"]) <= len(found.request.picks) + _FEW
        ):
            lines.append("For more, lower the threshold or draw more examples.")
        self.say(lines + [found.note] * bool(found.note))

    def _on_mapped(self, result: FindResult) -> None:
        if result.job.elimination_map:
            share = result.mapped_counts.eliminated_share
            work = f"{share_text(share)} eliminated" if share else "every window was scored"
            whose = "OptA's maps" if result.job.method == "opta" else "Maps"
            self.say([*self._lines, f"{whose} added: {work}"])

    def _show_help(self) -> None:
        window = self.findChild(HelpWindow) or HelpWindow(self)
        window.show()
        window.raise_()
