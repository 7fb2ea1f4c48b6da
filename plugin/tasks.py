"""Work off the main thread. It touches no layer or widget, and its outcome comes back there."""

from __future__ import annotations

import threading
import traceback
from typing import Any, Callable

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QObject, QRunnable, QThreadPool, pyqtSignal

from ..core.errors import Cancelled, OptaError
from ..core.progress import Progress
from .resources import NAME

Work = Callable[[Progress], Any]
_PATIENCE_S = 5


class Task(QgsTask):
    """Long work, listed in QGIS's task manager. One of the three signals tells how it ended."""

    succeeded = pyqtSignal(object)
    failed = pyqtSignal(str)
    stopped = pyqtSignal()

    def __init__(self, description: str, work: Work) -> None:
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        # The panel tells the outcome. From QGIS 3.26 on, a task can spare the user a second notice.
        super().__init__(description, flags | getattr(QgsTask.Flag, "Silent", flags))
        self._work = work
        self._outcome: tuple[Any, str | None] = None, None
        self._working = threading.Lock()

    def start(self) -> None:
        QgsApplication.taskManager().addTask(self)

    def wait(self) -> None:
        """After `cancel`: returns once the work has let go of its files."""
        if self._working.acquire(timeout=_PATIENCE_S):
            self._working.release()

    def run(self) -> bool:
        with self._working:
            self._outcome = _attempt(self._work, self._report)
        return True  # Or QGIS would add a notice of its own to ours.

    def finished(self, _has_run: bool) -> None:
        (value, failure), self._outcome = self._outcome, (None, None)
        if self.isCanceled():
            self.stopped.emit()
        elif failure is None:
            self.succeeded.emit(value)
        else:
            self.failed.emit(failure)

    def _report(self, share: float) -> bool:
        if 100 * share >= self.progress() + 0.5:
            self.setProgress(100 * share)
        return bool(self.isCanceled())


class Errands(QObject):
    """Short work, such as thumbnails, in order, on a thread that no search can hold up."""

    failed = pyqtSignal(str)
    _ended = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = QThreadPool(self)
        self._pool.setMaxThreadCount(1)
        self._wanted: set[_Errand] = set()
        self._ended.connect(self._deliver)

    @property
    def is_busy(self) -> bool:
        return bool(self._wanted)

    def run(self, work: Work, then: Callable[[Any], None]) -> None:
        errand = _Errand(work, then, self._ended.emit)
        self._wanted.add(errand)
        self._pool.start(errand)

    def drop(self) -> None:
        """Cancels those under way; nothing more is heard of them."""
        while self._wanted:
            self._wanted.pop().is_dropped = True

    def close(self) -> None:
        self.drop()
        self._pool.waitForDone(1000 * _PATIENCE_S)

    def _deliver(self, errand: _Errand) -> None:
        if errand in self._wanted:
            self._wanted.remove(errand)
            value, failure = errand.outcome
            if failure is None:
                errand.then(value)
            else:
                self.failed.emit(failure)


class _Errand(QRunnable):
    def __init__(self, work: Work, then: Callable[[Any], None], end: Callable[[Any], None]) -> None:
        super().__init__()
        self._work, self.then, self._end = work, then, end
        self.is_dropped = False
        self.outcome: tuple[Any, str | None] = None, None

    def run(self) -> None:
        self.outcome = _attempt(self._work, lambda _share: self.is_dropped)
        if not self.is_dropped:
            self._end(self)


def _attempt(work: Work, report: Callable[[float], bool]) -> tuple[Any, str | None]:
    """What the work returns, or why it failed."""
    progress = Progress(report)
    try:
        progress.check()
        return work(progress), None
    except (Cancelled, OptaError, OSError) as error:
        return None, str(error)
    except MemoryError:
        return None, "Out of memory; use fewer bands, angles or scales, or a smaller template."
    except Exception as error:
        QgsMessageLog.logMessage(traceback.format_exc(), NAME, Qgis.MessageLevel.Critical)
        return None, f"An unexpected error stopped the work: {error}. Log Messages has the details."
