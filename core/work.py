"""The tile jobs of a search: the same whether threads run them or a cluster does."""

from __future__ import annotations

import collections
import math
from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Callable, NamedTuple

import numpy as np

from .block import Block
from .box import Box
from .hunt import Goal, Hunt
from .index import Blocks
from .ledger import WindowCounts
from .maps import PLAN_MAPS, elimination_map, plan_maps, score_map
from .memo import Memo
from .methods import find_peaks
from .opta import Plan
from .peaks import NO_PEAKS
from .progress import Progress
from .query import Query
from .settings import Settings
from .threads import core_count, in_parallel
from .windows import Windows

_KEPT_SPECTRA_BYTES = 128 << 20
_LARGEST_BATCH = 16


class Outcome(NamedTuple):
    """What came of one template in one block."""

    number: int
    peaks: np.ndarray
    counts: WindowCounts


@dataclass
class Report:
    """What came of some templates in the block whose centres are `box`."""

    box: Box
    is_blank: bool
    outcomes: list[Outcome] = field(default_factory=list)
    maps: dict[str, np.ndarray] = field(default_factory=dict)


class Work:
    """Templates are numbered through all queries. All maps but the score map are the first's."""

    def __init__(
        self,
        blocks: Blocks,
        queries: Sequence[Query],
        plans: Sequence[Plan | None],
        settings: Settings,
        maps: Collection[str],
    ) -> None:
        self.blocks, self.queries, self.plans = blocks, queries, plans
        self.settings, self.maps = settings, frozenset(maps)
        self.templates = [template for query in queries for template in query.templates]
        self.query_of = [n for n, query in enumerate(queries) for _ in query.templates]
        # Where classes compete, a class's best may yet be lost, so nothing can be cut early.
        limit = settings.limit if settings.independent or len(queries) == 1 else None
        self.goals = [Goal(q.threshold, limit, blocks.reach.largest, q.check) for q in queries]
        keys = [template.footprint.key for template in self.templates]
        uses = collections.Counter(keys)
        self._uses = [uses[key] for key in keys]
        # Templates of one footprint follow each other, while what they share is at hand.
        rank = {key: place for place, key in enumerate(uses)}
        self.order = sorted(range(len(keys)), key=lambda number: rank[keys[number]])
        self._spectra = Memo(_KEPT_SPECTRA_BYTES if len(blocks.boxes) > 1 else 0)

    def run(
        self, box: Box, block: Block, numbers: Sequence[int], check_cancel: Callable[[], None]
    ) -> Report:
        report = Report(box, block.is_blank)
        for number in numbers:
            check_cancel()
            template, query = self.templates[number], self.query_of[number]
            pixels = block if template.band_count == len(block.pixels) else block.grey()
            windows = Windows(pixels, template.footprint, self.settings.min_valid)
            spectra = self._spectra.within(number)
            hunt = Hunt(
                windows, template, self.goals[query], self._uses[number], spectra, check_cancel
            )
            peaks = NO_PEAKS
            is_searchable = windows.counts()[1] > 0
            if is_searchable and not block.is_blank:
                threshold = self.queries[query].threshold
                peaks = find_peaks(hunt, self.settings, self.plans[query], threshold)
                peaks["template"] = number
                if "score" in self.maps:
                    keep_best_scores(report.maps, score_map(hunt))
            if number == 0:
                self._add_first_maps(report, hunt, is_searchable)
            report.outcomes.append(Outcome(number, peaks, hunt.ledger.counts()))
        return report

    def _add_first_maps(self, report: Report, hunt: Hunt, is_searchable: bool) -> None:
        if "elimination" in self.maps and is_searchable:
            report.maps["elimination"] = elimination_map(hunt)
        plan, names = self.plans[0], self.maps.intersection(PLAN_MAPS)
        if plan and names and is_searchable and not report.is_blank:
            report.maps.update(plan_maps(hunt.windows, plan, names, hunt.check_cancel))


def keep_best_scores(maps: dict[str, np.ndarray], scores: np.ndarray) -> None:
    maps["score"] = np.fmax(maps["score"], scores) if "score" in maps else scores


def run_on_threads(work: Work, progress: Progress) -> Generator[Report, None, None]:
    """Each thread starts on a block of its own; they then share out the templates."""
    threads = work.settings.threads or core_count()
    boxes, order = work.blocks.boxes, work.order
    size = min(math.ceil(len(order) / (8 * threads)), _LARGEST_BATCH)

    def jobs() -> Iterator[tuple[Box, Memo, Sequence[int]]]:
        for first in range(0, len(boxes), threads):
            wave = [(box, Memo()) for box in boxes[first : first + threads]]
            for start in range(0, len(order), size):
                for box, reader in wave:
                    yield box, reader, order[start : start + size]

    def run(job: tuple[Box, Memo, Sequence[int]]) -> Report:
        box, reader, numbers = job
        progress.check()
        block = reader.get(box, lambda: work.blocks.read(box))
        return work.run(box, block, numbers, progress.check)

    return in_parallel(run, jobs(), 1 if len(boxes) * len(order) == 1 else threads)
