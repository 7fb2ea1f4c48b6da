"""What a search of a raster file found, in figures and in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.ledger import WindowCounts
from ..core.opta import Plan
from ..core.result import Result
from .classes import TemplateClass
from .find_job import FindJob
from .matches import Columns
from .shapes import WRONG

_CLASSES_LISTED = 20


@dataclass(frozen=True, eq=False, repr=False)
class FindResult:
    """`matches` holds one array for each field of the output, best first.

    It and the properties `counts`, `thresholds`, `eliminated`, `skipped` and `summary` are public.
    """

    job: FindJob
    matches: Columns
    searches: Sequence[Result]
    classes: Sequence[TemplateClass]
    plan: Plan | None
    seconds: float

    @property
    def counts(self) -> dict[str, int]:
        """The matches of each class, less those marked wrong."""
        names = self.matches["template"]
        if "mark" in self.matches:
            names = names[self.matches["mark"] != WRONG]
        return {name: int(np.count_nonzero(names == name)) for name in self.thresholds}

    @property
    def thresholds(self) -> dict[str, float]:
        """The threshold that was used for each class."""
        return {search.query.name: search.query.threshold for search in self.searches}

    @property
    def eliminated(self) -> float:
        """The share of the searchable windows whose score was never computed."""
        return sum((search.counts for search in self.searches), WindowCounts()).eliminated_share

    @property
    def skipped(self) -> int:
        """How many windows of the first template were skipped for nodata."""
        return int(self.searches[0].skipped)

    @property
    def best_score(self) -> float:
        return float(np.nanmax(self.matches["score"], initial=min(self.thresholds.values())))

    @property
    def mapped_counts(self) -> WindowCounts:
        """What the elimination map shows: the windows of the first template."""
        return self.searches[0].counts_by_template[0]

    @property
    def summary(self) -> str:
        counts = self.counts
        total = sum(counts.values())
        work = "every window was scored"
        if self.eliminated:
            work = f"{share_text(self.eliminated)} of windows eliminated"
        lines = [f"{_counted(total, 'match', 'matches')} in {self.seconds:.1f} s; {work}"]
        proposed = {c.name for c in self.classes if c.job.threshold is None and len(c.examples) > 1}
        if len(counts) > 1 or proposed:
            for name, threshold in list(self.thresholds.items())[:_CLASSES_LISTED]:
                origin = ", proposed from the examples" if name in proposed else ""
                lines.append(f"{name}: {counts[name]:,} (threshold {threshold:.2f}{origin})")
        if len(counts) > _CLASSES_LISTED:
            lines.append(f"and {_counted(len(counts) - _CLASSES_LISTED, 'class', 'classes')} more")
        if self.skipped:
            share = self.skipped / (self.skipped + self.mapped_counts.searchable)
            lines.append(
                f"{_counted(self.skipped, 'window', 'windows')} ({share_text(share)}) skipped for "
                "nodata; a lower minimum valid share searches more of them"
            )
        lines += self._map_lines()
        if total == 0:
            lines.append(self._advice())
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<FindResult: {self.summary.splitlines()[0]}>"

    def _map_lines(self) -> list[str]:
        lines = []
        if self.job.elimination_map:
            is_one_of_many = len(self.searches) > 1 or len(self.searches[0].query.templates) > 1
            subject = f" of '{self.searches[0].query.name}' as given" if is_one_of_many else ""
            lines.append(f"Elimination map{subject}: {shares_text(self.mapped_counts)}")
        if self.plan:
            is_own = self.plan is self.searches[0].plan
            lines.append(f"{'Plan' if is_own else 'Maps of a run of OptA'}: {plan_text(self.plan)}")
        return lines

    def _advice(self) -> str:
        ideas = [f"a threshold below {min(self.thresholds.values()):.2f}", "a tighter template"]
        if len(self.searches[0].query.templates) == 1:
            ideas.append("a range of angles or scales")
        if any(search.query.check is not None for search in self.searches):
            ideas.append("turning the contrast and colour checks off")
        return f"Try {', '.join(ideas)}, or more examples."


def share_text(share: float) -> str:
    """A percentage that is never rounded to all or nothing."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    return "over 99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def shares_text(counts: WindowCounts) -> str:
    parts = ("pivots", counts.pivots), ("scored", counts.scored), ("eliminated", counts.eliminated)
    return ", ".join(f"{share_text(n / max(counts.searchable, 1))} {name}" for name, n in parts)


def plan_text(plan: Plan) -> str:
    parts = [f"groups of {plan.group[1]} x {plan.group[0]}"]
    if plan.blur_limit < 1:
        parts += [
            _counted(plan.passes, "blur pass", "blur passes"),
            f"lambda {plan.blur_limit:.4f}",
        ]
    if plan.predicted_elimination is not None:
        parts.append(f"{share_text(plan.predicted_elimination)} elimination predicted")
    return ", ".join(parts)


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
