"""Some templates in one block: the unit of work that every method is given."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Callable, Optional

import numpy as np

from .candidates import Candidates
from .ledger import Ledger
from .memo import Memo
from .places import Places, leaders
from .scores import TIE_MARGIN, exact_scores
from .template import Template
from .units import Units
from .windows import Windows

# Says which of these (count, bands, rows, cols) windows, under this mask, may be matches.
Check = Callable[[np.ndarray, Optional[np.ndarray]], np.ndarray]


@dataclass
class Goal:
    """What is wanted of one query, shared by all its templates, blocks and threads.

    No window below `floor` can be in the result. It starts at the threshold and, where only
    `limit` matches are wanted, rises as good ones turn up. `reach` is the largest template shape.
    """

    floor: float
    limit: int | None
    reach: tuple[int, int]
    check: Check | None = None

    @property
    def best_only(self) -> bool:
        """Whether any window's score, peak or not, is a floor."""
        return self.limit == 1 and self.check is None

    def raise_to(self, score: float) -> None:
        if score > self.floor:
            self.floor = float(score)


@dataclass
class Squad:
    """Templates of one footprint, its members, that are searched together. Each NumPy call then
    serves them all, which saves its overhead and keeps threads out of each other's way.

    `uses` is how many searches will share what is prepared for the footprint in a block. `blurs`
    and `spectra` keep the templates' other forms from one block to the next.
    """

    templates: Sequence[Template]
    goals: Sequence[Goal]
    uses: int
    blurs: Memo
    spectra: Memo

    def __len__(self) -> int:
        return len(self.templates)

    @property
    def units(self) -> Units:
        return self.blurs.get("units", lambda: Units(self.templates))

    @functools.cached_property
    def best_only(self) -> np.ndarray:
        return np.array([goal.best_only for goal in self.goals])


@dataclass
class Hunt:
    windows: Windows
    squad: Squad
    check_cancel: Callable[[], None]
    ledger: Ledger = field(init=False)

    def __post_init__(self) -> None:
        self.ledger = Ledger(self.windows, len(self.squad))

    @property
    def floors(self) -> np.ndarray:
        """For each member, what a bound must reach for its window to stay."""
        return np.array([goal.floor for goal in self.squad.goals]) - TIE_MARGIN

    def detour(self, windows: Windows, goals: Sequence[Goal]) -> Hunt:
        """The same windows in another form, or with other goals, on the same ledger."""
        own = self.squad
        squad = Squad(own.templates, goals, own.uses, own.blurs, own.spectra)
        other = Hunt(windows, squad, self.check_cancel)
        other.ledger = self.ledger
        return other

    def score(self, places: Places) -> np.ndarray:
        self.ledger.add(places)
        return exact_scores(self.windows, self.squad.units, places)

    def sifted(self, candidates: Candidates) -> Candidates:
        """The candidates that reach the floor, after the likeliest have tried to raise it: the
        paper's early high threshold."""
        members, squad = candidates.members, self.squad
        if squad.best_only.any():
            floors = np.where(squad.best_only, self.floors + 2 * TIE_MARGIN, np.inf)
            rising = np.flatnonzero(candidates.lower > floors[members])
            if len(rising):
                best = rising[leaders(members[rising], candidates.lower[rising])]
                scores = self.score(candidates.places.where(best))
                for member, score in zip(members[best].tolist(), scores.tolist()):
                    squad.goals[member].raise_to(score)
        return candidates.reaching(self.floors)
