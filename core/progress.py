"""The one callback through which long work reports progress and is cancelled."""

from __future__ import annotations

from typing import Callable, Optional

from .errors import Cancelled

# Takes the share done, 0..1, and returns True to cancel. It may be called from any thread.
Callback = Callable[[float], Optional[bool]]


class Progress:
    """A stretch of the whole job's progress."""

    def __init__(self, callback: Callback | None = None, start: float = 0, end: float = 1) -> None:
        self._callback = callback
        self._start, self._end = start, end
        self._done = start

    def part(self, start: float, end: float) -> Progress:
        """The stretch between two shares of this one."""
        return Progress(self._callback, self._position(start), self._position(end))

    def report(self, share: float) -> None:
        """Says how much of this stretch is done; raises `Cancelled` if asked to stop."""
        self._done = max(self._done, self._position(share))
        self.check()

    def check(self) -> None:
        """Raises `Cancelled` if asked to stop."""
        if self._callback is not None and self._callback(self._done):
            raise Cancelled("Cancelled.")

    def _position(self, share: float) -> float:
        return self._start + (self._end - self._start) * min(share, 1.0)
