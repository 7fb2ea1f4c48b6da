"""A whole search: plans it, has its tile jobs run, and turns their peaks into matches."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Generator, Sequence
from typing import Callable

import numpy as np

from .block import Reach
from .box import Box
from .errors import OptaError
from .index import Area, Blocks, Index
from .ledger import WindowCounts
from .limits import MAX_PEAKS
from .maps import MapSink
from .opta import Plan
from .overlap import without_overlaps
from .peaks import NO_PEAKS, joined, raise_floor
from .plans import plan_for
from .progress import Progress
from .query import Query
from .result import Result
from .runner import run_on_threads
from .settings import TRANSITIVE_METHODS, Settings
from .template import Template
from .threads import core_count
from .work import Report, Work, keep_best_scores

Runner = Callable[[Work, Progress], Generator[Report, None, None]]


def search(
    index: Index,
    queries: Sequence[Query],
    settings: Settings,
    progress: Progress,
    area: Area | None = None,
    maps: MapSink | None = None,
    runner: Runner = run_on_threads,
) -> list[Result]:
    """One result for each query, in order."""
    templates = [template for query in queries for template in query.templates]
    if not templates:
        return []
    shapes = np.array([template.shape for template in templates])
    reach = Reach(tuple(shapes.min(axis=0).tolist()), tuple(shapes.max(axis=0).tolist()))
    blocks = Blocks(
        index, area, reach, settings.tile_size, _fewest_blocks(settings, len(templates))
    )
    for template in templates:
        _require_fit(template, blocks)

    start = 0.2 if settings.method in ("egs", "opta") else 0
    is_charted = maps is not None and bool(maps.names)
    plans = _plans(blocks, queries, settings, is_charted, progress.part(0, start))
    work = Work(blocks, queries, plans, settings, maps.names if maps else ())
    tally, stage = _Tally(work, maps), progress.part(start, 0.98)
    with contextlib.closing(runner(work, stage)) as reports:
        for report in reports:
            tally.add(report)
            stage.report(tally.share_done)
    results = tally.results(progress.part(0.98, 1))
    progress.report(1)
    return results


def _fewest_blocks(settings: Settings, template_count: int) -> int:
    """Threads share out many templates better than small blocks. The paper's methods place their
    groups block by block, which must not follow the machine."""
    threads = settings.threads or core_count()
    return 1 if settings.method in TRANSITIVE_METHODS or template_count >= 16 * threads else threads


def _require_fit(template: Template, blocks: Blocks) -> None:
    bands = blocks.scene.band_count
    if template.band_count != bands and (template.band_count, bands) != (1, 3):
        raise OptaError(
            f"{template.label} has {template.band_count} band(s), but the scene has {bands}. "
            "Choose as many bands in both."
        )
    blocks.require_room(template.shape, template.label)


def _plans(
    blocks: Blocks,
    queries: Sequence[Query],
    settings: Settings,
    is_charted: bool,
    progress: Progress,
) -> list[Plan | None]:
    if settings.method not in TRANSITIVE_METHODS:
        return [None] * len(queries)
    plans: list[Plan | None] = []
    for query in queries:
        first = query.templates[0]
        in_grey = first.band_count != blocks.scene.band_count
        plans.append(
            plan_for(
                blocks,
                first.footprint,
                in_grey,
                query.threshold,
                settings,
                is_charted and not plans,
                progress.check,
            )
        )
        progress.report(len(plans) / len(queries))
    return plans


class _Tally:
    """Gathers reports, in any order."""

    def __init__(self, work: Work, maps: MapSink | None) -> None:
        self._work, self._maps = work, maps
        self._peaks = [[NO_PEAKS] for _ in work.queries]
        self._peak_count = 0
        self._counts = [WindowCounts()] * len(work.templates)
        self._is_blank = True
        self._done_in: collections.Counter[Box] = collections.Counter()
        self._unfinished: dict[Box, dict[str, np.ndarray]] = {}
        self.share_done = 0.0

    def add(self, report: Report) -> None:
        work = self._work
        self._is_blank &= report.is_blank
        for number, peaks, counts in report.outcomes:
            self._counts[number] += counts
            if len(peaks):
                self._add_peaks(work.query_of[number], peaks)
        self.share_done += len(report.outcomes) / len(work.templates) / len(work.blocks.boxes)
        if self._maps is not None:
            self._pass_on_maps(report, self._maps)

    def results(self, progress: Progress) -> list[Result]:
        work, settings = self._work, self._work.settings
        footprints = [template.footprint for template in work.templates]
        peaks = [joined(parts) for parts in self._peaks]
        if settings.independent or len(peaks) == 1:
            peaks = [
                without_overlaps(part, footprints, settings.overlap, settings.limit, progress)
                for part in peaks
            ]
        else:
            joint = without_overlaps(
                np.concatenate(peaks), footprints, settings.overlap, None, progress
            )
            query_of = np.array(work.query_of)[joint["template"]]
            peaks = [joint[query_of == number][: settings.limit] for number in range(len(peaks))]
        results, first = [], 0
        for query, plan, matches in zip(work.queries, work.plans, peaks):
            matches["template"] -= first
            counts = tuple(self._counts[first : first + len(query.templates)])
            results.append(Result(query, matches, counts, plan, self._is_blank))
            first += len(query.templates)
        return results

    def _add_peaks(self, query: int, peaks: np.ndarray) -> None:
        parts, goal = self._peaks[query], self._work.goals[query]
        parts.append(peaks)
        self._peak_count += len(peaks)
        # Merging only once there is as much new as old keeps the cost linear.
        if goal.limit is not None and sum(map(len, parts[1:])) >= len(parts[0]):
            merged = joined(parts)
            parts[:] = [raise_floor(goal, merged)]
            self._peak_count -= len(merged) - len(parts[0])
        if self._peak_count > MAX_PEAKS:
            raise OptaError(
                f"More than {MAX_PEAKS:,} places reach the threshold. "
                "Raise the threshold, set a limit, or search a smaller area."
            )

    def _pass_on_maps(self, report: Report, sink: MapSink) -> None:
        maps = self._unfinished.setdefault(report.box, {})
        if "score" in report.maps:
            keep_best_scores(maps, report.maps.pop("score"))
        maps.update(report.maps)
        self._done_in[report.box] += len(report.outcomes)
        if self._done_in[report.box] == len(self._work.templates):
            for name, values in self._unfinished.pop(report.box).items():
                sink.write(name, report.box, values)
