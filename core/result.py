"""What a search returns."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from .ledger import WindowCounts
from .opta import Plan
from .query import Query


@dataclass(frozen=True)
class Match:
    """`row` and `col` are the top-left pixel of a window of `shape`, which is the template's own
    unless it was turned or resized. The offsets, within half a pixel, give the sub-pixel peak."""

    row: int
    col: int
    score: float
    row_offset: float
    col_offset: float
    angle: float
    scale: float
    shape: tuple[int, int]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The matches of one template. Only `matches`, `eliminated` and `skipped` are public.

    `peaks` holds the matches as an array of `peaks.PEAK`, whose `template` indexes the query's
    templates, as does `counts_by_template`. `is_blank` says that the scene has nothing in it.
    """

    query: Query
    peaks: np.ndarray
    counts_by_template: tuple[WindowCounts, ...]
    plan: Plan | None
    is_blank: bool

    @functools.cached_property
    def matches(self) -> list[Match]:
        """Best first."""
        poses = [(t.angle, t.scale, t.shape) for t in self.query.templates]
        return [Match(*peak, *poses[number]) for *peak, number in self.peaks.tolist()]

    @property
    def counts(self) -> WindowCounts:
        return sum(self.counts_by_template, WindowCounts())

    @property
    def eliminated(self) -> float:
        """The share of the searchable windows whose score was never computed."""
        return self.counts.eliminated_share

    @property
    def skipped(self) -> int:
        """How many windows had too few valid pixels to be searched."""
        return self.counts_by_template[0].skipped

    def __repr__(self) -> str:
        return f"<Result: {len(self.peaks)} matches, {self.eliminated:.1%} eliminated>"
