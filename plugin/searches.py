"""The panel's searches, one at a time: from a request to tasks, and from results to layers."""

from __future__ import annotations

import functools
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProcessingUtils, QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..core.errors import OptaError
from ..geo import FindJob, FindResult, SceneCache, find
from .keeping import copy_results, move_layers, new_folder
from .pixels import Pixels
from .request import Found, Request, find_matches
from .result_group import ResultGroup
from .tasks import Task, Work


class Searches(QObject):
    """`activity` says what is under way, and is empty when nothing is."""

    activity_changed = pyqtSignal()
    progressed = pyqtSignal(float)
    found = pyqtSignal(object, object)  # Found, MatchLayer
    mapped = pyqtSignal(object)  # FindResult
    kept = pyqtSignal(object)  # Path
    failed = pyqtSignal(str)
    cancelled = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.activity, self.is_searching = "", False
        self.group: ResultGroup | None = None
        self._cache = SceneCache()
        self._pixels: Pixels | None = None
        self._raster_id = ""
        self._task: Task | None = None
        self._unfinished: set[Task] = set()
        QgsProject.instance().layersRemoved.connect(self._on_layers_removed)

    def start(self, request: Request, raster: Any, keep_in: str, refined_id: str) -> None:
        """Without `keep_in`, results are temporary. `refined_id` is the layer of the marks."""
        if self._pixels and self._pixels.is_fetched and self._pixels.same_fetch(request.pixels):
            request = replace(request, pixels=self._pixels)
        self._pixels, self._raster_id = request.pixels, raster.id()
        folder = new_folder(keep_in or QgsProcessingUtils.tempFolder())
        group = ResultGroup(folder, raster, is_temporary=not keep_in)
        work = functools.partial(find_matches, request, folder, self._cache)
        then = functools.partial(self._show, group, refined_id)
        self._run("Searching", work, then, folder, is_search=True)

    def keep(self, folder: Path, parent: str) -> None:
        """Copies a folder of results into `parent`, and has its layers use the copies."""
        target = new_folder(parent)

        def moved(_: None) -> None:
            move_layers(folder, target)
            self.kept.emit(target)

        self._run("Saving", functools.partial(copy_results, folder, target), moved, target)

    def cancel(self) -> None:
        if self._task is not None:
            self._drop()
            self.cancelled.emit()

    def close(self) -> None:
        QgsProject.instance().layersRemoved.disconnect(self._on_layers_removed)
        self._drop()
        for task in self._unfinished:
            task.wait()

    def _show(self, group: ResultGroup, refined_id: str, found: Found) -> None:
        project, earlier = QgsProject.instance(), self.group
        matches = group.add_matches(found.result, project.mapLayer(group.raster_id), found.request)
        group.add_maps(found.result)
        if earlier and earlier.raster_id == group.raster_id and earlier.is_untouched(refined_id):
            earlier.remove()
        elif earlier:
            earlier.fold()
        group.outshine()
        self.group = group
        self.found.emit(found, matches)
        self._make_maps(group, found.map_jobs)

    def _make_maps(self, group: ResultGroup, jobs: list[FindJob]) -> None:
        def show(result: FindResult) -> None:
            group.add_maps(result)
            self.mapped.emit(result)
            self._make_maps(group, jobs[1:])

        if jobs:
            cache = self._cache
            self._run("Making maps", lambda progress: find(jobs[0], progress.report, cache), show)

    def _run(
        self,
        activity: str,
        work: Work,
        then: Callable[[Any], None],
        folder: Path | None = None,
        is_search: bool = False,
    ) -> None:
        """Takes the place of the task under way. `folder` goes unless the work succeeds."""
        self._drop()
        task = Task(f"OptA: {activity.lower()}", work)

        def end(is_done: bool, tell: Callable[..., None], *outcome: Any) -> None:
            self._unfinished.discard(task)
            if folder and not is_done:
                shutil.rmtree(folder, ignore_errors=True)
            if task is self._task:
                self._set_task(None)
                try:
                    tell(*outcome)
                except OptaError as error:
                    self.failed.emit(str(error))

        task.succeeded.connect(lambda value: end(True, then, value))
        task.failed.connect(lambda cause: end(False, lambda: self.failed.emit(cause)))
        task.stopped.connect(lambda: end(False, lambda: self.cancelled.emit()))
        task.progressChanged.connect(self.progressed)
        self._unfinished.add(task)
        self._set_task(task, activity, is_search)
        task.start()

    def _drop(self) -> None:
        if task := self._task:
            self._set_task(None)
            task.progressChanged.disconnect(self.progressed)
            task.cancel()

    def _set_task(self, task: Task | None, activity: str = "", is_search: bool = False) -> None:
        self._task, self.activity, self.is_searching = task, activity, is_search
        self.activity_changed.emit()

    def _on_layers_removed(self, ids: list[str]) -> None:
        if self._raster_id in ids:
            self.cancel()
            self._cache, self._pixels = SceneCache(), None
