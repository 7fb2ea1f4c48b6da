"""Values that are made on first use and shared between threads."""

from __future__ import annotations

import math
import threading
from collections.abc import Hashable
from typing import Any, Callable, TypeVar

Value = TypeVar("Value")
_MISSING: Any = object()


class _Store:
    def __init__(self, limit_bytes: float) -> None:
        self.limit_bytes, self.used_bytes = limit_bytes, 0
        self.values: dict[Hashable, Any] = {}  # The longest unused comes first.
        self.makers: dict[Hashable, threading.Lock] = {}
        self.lock = threading.Lock()

    def take(self, key: Hashable) -> Any:
        with self.lock:
            value = self.values.pop(key, _MISSING)
            if value is not _MISSING:
                self.values[key] = value
            return value

    def put(self, key: Hashable, value: Any) -> None:
        with self.lock:
            self.values[key] = value
            self.used_bytes += getattr(value, "nbytes", 0)
            while self.used_bytes > self.limit_bytes:
                oldest = self.values.pop(next(iter(self.values)))
                self.used_bytes -= getattr(oldest, "nbytes", 0)


class Memo:
    """Makes each value once, however many threads ask.

    Once the values' `nbytes` add up to more than the limit, the longest unused are dropped.
    """

    def __init__(self, limit_bytes: float = math.inf) -> None:
        self._store = _Store(limit_bytes)
        self._scope: Hashable = None

    def within(self, scope: Hashable) -> Memo:
        """A memo with keys of its own, under the same limit."""
        inner = Memo.__new__(Memo)
        inner._store, inner._scope = self._store, (self._scope, scope)
        return inner

    def __contains__(self, key: Hashable) -> bool:
        return (self._scope, key) in self._store.values

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        store, key = self._store, (self._scope, key)
        value = store.take(key)
        if value is _MISSING:
            with store.makers.setdefault(key, threading.Lock()):
                value = store.take(key)
                if value is _MISSING:
                    value = make()
                    store.put(key, value)
        return value

    def __reduce__(self) -> tuple[type[Memo], tuple[float]]:
        return Memo, (self._store.limit_bytes,)  # Another process makes its own values.
