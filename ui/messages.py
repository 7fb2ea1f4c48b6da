"""What the panel says in QGIS's message bar."""

from __future__ import annotations

import html
from typing import Any, Callable

from qgis.core import Qgis
from qgis.PyQt import sip

from ..core.errors import OptaError

_WARNING_S, _SUCCESS_S = 15, 6


class Messages:
    """A new message takes the place of the last, so that they never pile up."""

    def __init__(self, bar: Any) -> None:
        self._bar = bar
        self._item: Any = None

    def warn(self, text: str) -> None:
        self._push(text, Qgis.MessageLevel.Warning, _WARNING_S)

    def confirm(self, text: str) -> None:
        self._push(text, Qgis.MessageLevel.Success, _SUCCESS_S)

    def clear(self) -> None:
        if self._item is not None and not sip.isdeleted(self._item):
            self._bar.popWidget(self._item)
        self._item = None

    def guarded(self, action: Callable[..., None], takes_arguments: bool = False) -> Any:
        """A slot that shows the action's `OptaError`."""

        def slot(*arguments: Any) -> None:
            try:
                action(*arguments) if takes_arguments else action()
            except OptaError as error:
                self.warn(str(error))

        return slot

    def _push(self, text: str, level: Any, seconds: int) -> None:
        self.clear()
        self._item = self._bar.createMessage("OptA", html.escape(text, quote=False))
        self._bar.pushWidget(self._item, level, seconds)
