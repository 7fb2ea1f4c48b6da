"""A progress bar where there is a terminal, and Ctrl-C as a request to cancel."""

from __future__ import annotations

import signal
import sys
import threading
from typing import Any

_WIDTH = 30


class Terminal:
    def __init__(self) -> None:
        self._is_shown = sys.stderr.isatty()
        self._percent = -1
        self._is_cancelled = False
        self._former_handlers: dict[int, Any] = {}

    def __enter__(self) -> Terminal:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._former_handlers[number] = signal.signal(number, self._cancel)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._former_handlers.items():
            signal.signal(number, handler)
        self._show(" " * (_WIDTH + 7) + "\r")

    def report(self, share: float) -> bool:
        if int(100 * share) > self._percent:
            self._percent = int(100 * share)
            self._show(f"[{'#' * int(_WIDTH * share):<{_WIDTH}}] {self._percent:3d}%")
        return self._is_cancelled

    def _cancel(self, *_: object) -> None:
        if self._is_cancelled:  # Asked twice: stop waiting for the threads to notice.
            raise KeyboardInterrupt
        self._is_cancelled = True

    def _show(self, text: str) -> None:
        if self._is_shown:
            print(f"\r{text}", end="", file=sys.stderr, flush=True)
