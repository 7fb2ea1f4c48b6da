"""What a search did with each window: the source of both the shares and the elimination map."""

from __future__ import annotations

import enum
from dataclasses import dataclass

import numpy as np

from .box import Box
from .candidates import distinct_positions
from .windows import Windows


class Fate(enum.IntEnum):
    """The values of the elimination map."""

    NOT_SEARCHABLE = 0
    ELIMINATED = 1
    SCORED = 2
    PIVOT = 3


@dataclass(frozen=True)
class WindowCounts:
    """`skipped` windows lie in the search area but have too few valid pixels."""

    eliminated: int = 0
    scored: int = 0
    pivots: int = 0
    skipped: int = 0

    def __add__(self, other: WindowCounts) -> WindowCounts:
        return WindowCounts(
            self.eliminated + other.eliminated,
            self.scored + other.scored,
            self.pivots + other.pivots,
            self.skipped + other.skipped,
        )

    @property
    def searchable(self) -> int:
        return self.eliminated + self.scored + self.pivots

    @property
    def eliminated_share(self) -> float:
        return self.eliminated / max(self.searchable, 1)


class Ledger:
    """Records the windows whose score was computed, as whole boxes or one by one."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        self._boxes: set[Box] = set()
        self._singles: list[tuple[np.ndarray, np.ndarray]] = []
        self._pivots: tuple[slice, slice] | None = None

    def add_box(self, box: Box) -> None:
        """Boxes are tiles of one grid, or the whole of the block's windows."""
        self._boxes.add(box)

    def add(self, rows: np.ndarray, cols: np.ndarray) -> None:
        self._singles.append((rows, cols))

    def add_pivots(self, lattice: tuple[slice, slice]) -> None:
        self._pivots = lattice

    def fates(self) -> np.ndarray:
        """The `Fate` of each window in the windows' box."""
        windows = self._windows
        fates = np.full(windows.held.shape, Fate.ELIMINATED, np.uint8)
        for box in self._boxes:
            fates[box.slices] = Fate.SCORED
        for rows, cols in self._singles:
            held = windows.held.holds(rows, cols)
            fates[rows[held], cols[held]] = Fate.SCORED
        if self._pivots is not None:
            fates[self._pivots] = Fate.PIVOT
        if windows.searchable is not None:
            fates *= windows.searchable
        return fates[windows.box.slices]

    def counts(self) -> WindowCounts:
        inside, searchable = self._windows.counts()
        if self._pivots is None:
            scored, pivots = self._count_scored(searchable), 0
        else:
            fates = self.fates()
            scored, pivots = (np.count_nonzero(fates == int(f)) for f in (Fate.SCORED, Fate.PIVOT))
        return WindowCounts(searchable - scored - pivots, scored, pivots, inside - searchable)

    def _count_scored(self, searchable_count: int) -> int:
        """Counts without drawing the map, which would take longer than a fast search."""
        windows = self._windows
        if windows.box in self._boxes or searchable_count == 0:
            return searchable_count
        mask = windows.searchable
        count = sum(
            b.area if mask is None else np.count_nonzero(mask[b.slices]) for b in self._boxes
        )
        if self._singles:
            rows, cols = map(np.concatenate, zip(*self._singles))
            fresh = windows.among(windows.box, rows, cols)
            for box in self._boxes:
                fresh &= ~box.holds(rows, cols)
            count += len(distinct_positions(rows[fresh], cols[fresh])[0])
        return count
