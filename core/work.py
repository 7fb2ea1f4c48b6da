"""The tile jobs of a search: the same whether threads run them or a cluster does."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Callable, NamedTuple

import numpy as np

from .block import Block
from .box import Box
from .hunt import Goal, Hunt, Squad
from .index import Blocks
from .ledger import WindowCounts
from .maps import PLAN_MAPS, elimination_map, plan_maps, score_map
from .memo import Memo
from .methods import find_peaks
from .opta import Plan
from .peaks import NO_PEAKS
from .places import Places
from .query import Query
from .scout import scout
from .settings import Settings
from .squads import rosters
from .windows import Windows

_KEPT_SPECTRA_BYTES = 128 << 20
_KEPT_BLURS_BYTES = 192 << 20
_REGULAR_SEARCHES = 3
_SIEVING_METHODS = ("auto", "lowpass")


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
        self._spectra = Memo(_KEPT_SPECTRA_BYTES if len(blocks.boxes) > 1 else 0)
        self._blurs = Memo(_KEPT_BLURS_BYTES)
        self._scouted: dict[tuple[Box, int], Places] = {}
        self.squads = list(rosters(self.templates, settings, len(blocks.boxes)))
        self._identity = object()

    @property
    def scouts(self) -> bool:
        return self.settings.method in _SIEVING_METHODS and self.settings.two_scans

    def scout(self, box: Box, block: Block, squad: int, check_cancel: Callable[[], None]) -> None:
        """Does ahead of time what `run` would begin with."""
        hunt = self._hunt(block, squad, check_cancel)
        if hunt.windows.counts()[1] and not block.is_blank:
            scout(hunt)
        self._scouted[box, squad] = hunt.ledger.singles()

    def run(
        self, box: Box, block: Block, squads: Sequence[int], check_cancel: Callable[[], None]
    ) -> Report:
        report = Report(box, block.is_blank)
        for squad in squads:
            check_cancel()
            hunt, numbers = self._hunt(block, squad, check_cancel), self.squads[squad].numbers
            peaks = [NO_PEAKS] * len(numbers)
            is_searchable = hunt.windows.counts()[1] > 0
            if is_searchable and not block.is_blank:
                if (box, squad) in self._scouted:
                    hunt.ledger.add(self._scouted.pop((box, squad)))
                elif self.scouts:
                    scout(hunt)
                query = self.query_of[numbers[0]]
                threshold = self.queries[query].threshold
                peaks = find_peaks(hunt, self.settings, self.plans[query], threshold)
                for member, number in enumerate(numbers):
                    peaks[member]["template"] = number
                    if "score" in self.maps:
                        keep_best_scores(report.maps, score_map(hunt, member))
            if numbers[0] == 0:
                self._add_first_maps(report, hunt, is_searchable)
            report.outcomes += map(Outcome, numbers, peaks, hunt.ledger.counts())
        return report

    def _hunt(self, block: Block, number: int, check_cancel: Callable[[], None]) -> Hunt:
        numbers, uses = self.squads[number]
        templates = [self.templates[n] for n in numbers]
        goals = [self.goals[self.query_of[n]] for n in numbers]
        template = templates[0]
        pixels = block if template.band_count == len(block.pixels) else block.grey()
        windows = Windows(pixels, template.footprint, self.settings.min_valid)
        # In a kept block, a footprint that has come back will come again, and is worth preparing.
        searches: set[object] = block.memo.get(("searches", windows.key), set)
        if len(searches) < _REGULAR_SEARCHES:
            searches.add(self._identity)
        uses *= len(searches) ** 3
        memos = self._blurs.within(number), self._spectra.within(number)
        return Hunt(windows, Squad(templates, goals, uses, *memos), check_cancel)

    def _add_first_maps(self, report: Report, hunt: Hunt, is_searchable: bool) -> None:
        if "elimination" in self.maps and is_searchable:
            report.maps["elimination"] = elimination_map(hunt)
        plan, names = self.plans[0], self.maps.intersection(PLAN_MAPS)
        if plan and names and is_searchable and not report.is_blank:
            report.maps.update(plan_maps(hunt.windows, plan, names, hunt.check_cancel))


def keep_best_scores(maps: dict[str, np.ndarray], scores: np.ndarray) -> None:
    maps["score"] = np.fmax(maps["score"], scores) if "score" in maps else scores
