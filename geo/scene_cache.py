"""Keeps one raster prepared from search to search."""

from __future__ import annotations

import threading
from collections.abc import Hashable

from ..core.index import Index
from .raster import Raster


class SceneCache:
    """Pass the same one to several jobs, and those on an unchanged raster share their work."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stamp: Hashable = None
        self._index: Index | None = None

    def _index_of(self, raster: Raster) -> Index:
        with self._lock:
            if self._index is None or self._stamp != raster.stamp:
                self._stamp, self._index = raster.stamp, Index(raster)
            return self._index._reading(raster)


def index_of(raster: Raster, cache: SceneCache | None) -> Index:
    return Index(raster, memory_bytes=0) if cache is None else cache._index_of(raster)
