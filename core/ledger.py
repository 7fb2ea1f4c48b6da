"""What a search did with each window: the source of both the shares and the elimination map."""

from __future__ import annotations

import enum
from dataclasses import dataclass

import numpy as np

from .box import Box
from .places import NOWHERE, Places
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
    """Records the windows whose score was computed for each member of a squad."""

    def __init__(self, windows: Windows, member_count: int) -> None:
        self._windows, self._member_count = windows, member_count
        self._boxes: dict[int, set[Box]] = {}
        self._is_all_scored = np.zeros(member_count, bool)
        self._singles: list[Places] = []
        self._pivots: tuple[slice, slice] | None = None

    def add_box(self, member: int, box: Box) -> None:
        """Boxes are tiles of one grid, or the whole of the block's windows."""
        boxes = self._boxes.setdefault(member, set())
        boxes.add(box)
        self._is_all_scored[member] = sum(one.area for one in boxes) >= self._windows.box.area

    def add(self, places: Places) -> None:
        if self._boxes:
            places = places.where(~self._is_all_scored[places.members])
        self._singles.append(places)

    def add_pivots(self, lattice: tuple[slice, slice]) -> None:
        self._pivots = lattice

    def singles(self) -> Places:
        """The searchable windows in the windows' box that were scored one by one."""
        if not self._singles:
            return NOWHERE
        places = Places.joined(self._singles)
        return places.where(self._windows.among(self._windows.box, places.rows, places.cols))

    def fates(self, member: int) -> np.ndarray:
        """The `Fate` of each window in the windows' box."""
        windows, singles = self._windows, self.singles()
        fates = np.full(windows.held.shape, Fate.ELIMINATED, np.uint8)
        for box in self._boxes.get(member, ()):
            fates[box.slices] = Fate.SCORED
        fates[singles.where(singles.members == member)[1:]] = Fate.SCORED
        if self._pivots is not None:
            fates[self._pivots] = Fate.PIVOT
        if windows.searchable is not None:
            fates *= windows.searchable
        return fates[windows.box.slices]

    def counts(self) -> list[WindowCounts]:
        inside, searchable = self._windows.counts()
        if self._pivots is None:
            pairs = [(scored, 0) for scored in self._count_scored(searchable)]
        else:
            pairs = [
                (
                    np.count_nonzero(fates == int(Fate.SCORED)),
                    np.count_nonzero(fates == int(Fate.PIVOT)),
                )
                for fates in map(self.fates, range(self._member_count))
            ]
        return [
            WindowCounts(searchable - scored - pivots, scored, pivots, inside - searchable)
            for scored, pivots in pairs
        ]

    def _count_scored(self, searchable_count: int) -> list[int]:
        """Counts without drawing the map, which would take longer than a fast search."""
        mask, singles = (
            self._windows.searchable if searchable_count else None,
            self.singles().distinct(),
        )
        counts = np.bincount(singles.members, minlength=self._member_count)
        for member, boxes in self._boxes.items():
            if self._is_all_scored[member]:
                counts[member] = searchable_count
                continue
            _, rows, cols = singles.where(
                slice(*singles.members.searchsorted([member, member + 1]))
            )
            for box in boxes:
                counts[member] += box.area if mask is None else np.count_nonzero(mask[box.slices])
                counts[member] -= np.count_nonzero(box.holds(rows, cols))
        return counts.tolist()
