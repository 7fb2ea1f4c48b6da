"""The pixels of a raster layer as a file, whether it is one or a service such as XYZ or WMS."""

from __future__ import annotations

import threading
from typing import Any

from ..core.errors import Cancelled
from ..core.progress import Progress
from .snapshot import Snapshot
from .sources import RasterSource

_POLL_S = 0.1


def is_service(layer: Any) -> bool:
    return bool(layer.providerType() != "gdal")


class Pixels:
    """Make it on the main thread. Of a service, `extent` is fetched once, at `pixel_size`."""

    def __init__(self, layer: Any, extent: Any = None, pixel_size: float | None = None) -> None:
        self._path = RasterSource(layer).path
        self._snapshot = None if self._path else Snapshot(layer, extent, pixel_size)
        self._lock = threading.Lock()
        self._source = layer.source()

    @property
    def is_fetched(self) -> bool:
        return self._path is not None

    def same_fetch(self, other: Pixels) -> bool:
        """Whether both are the same part of the same service."""
        mine, theirs = self._snapshot, other._snapshot
        if mine is None or theirs is None or self._source != other._source:
            return False
        return (mine.georef, mine.shape) == (theirs.georef, theirs.shape)

    def path(self, progress: Progress) -> str:
        """A name that GDAL opens. Any thread may ask."""
        while not self._lock.acquire(timeout=_POLL_S):
            progress.check()
        try:
            if self._snapshot and self._path is None:
                self._path = _fetched(self._snapshot, progress)
            return str(self._path)
        finally:
            self._lock.release()


def _fetched(snapshot: Snapshot, progress: Progress) -> str:
    """A second thread listens for Cancel, as this one may be waiting for a silent server."""
    done = threading.Event()

    def listen() -> None:
        try:
            while not done.wait(_POLL_S):
                progress.check()
        except Cancelled:
            snapshot.cancel()

    listener = threading.Thread(target=listen)
    listener.start()
    try:
        return snapshot.write(progress)
    finally:
        done.set()
        listener.join()
