"""One template in one block: the unit of work that every method is given."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Callable, Optional

import numpy as np

from .candidates import Candidates
from .ledger import Ledger
from .memo import Memo
from .scores import TIE_MARGIN, exact_scores
from .template import Template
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
class Hunt:
    """`uses` is how many searches will share what is prepared for this footprint in this block.

    `spectra` keeps the template's transforms from one block to the next.
    """

    windows: Windows
    template: Template
    goal: Goal
    uses: int
    spectra: Memo
    check_cancel: Callable[[], None]
    ledger: Ledger = field(init=False)

    def __post_init__(self) -> None:
        self.ledger = Ledger(self.windows)

    @property
    def floor(self) -> float:
        """What a bound must reach for its window to stay."""
        return self.goal.floor - TIE_MARGIN

    def detour(self, windows: Windows, goal: Goal) -> Hunt:
        """The same windows in another form, or with another goal, on the same ledger."""
        other = Hunt(windows, self.template, goal, self.uses, self.spectra, self.check_cancel)
        other.ledger = self.ledger
        return other

    def score(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        self.ledger.add(rows, cols)
        return exact_scores(self.windows, self.template, rows, cols)

    def try_best(self, rows: np.ndarray, cols: np.ndarray) -> None:
        """The paper's early high threshold: promising windows raise the floor for all others."""
        self.goal.raise_to(self.score(rows, cols).max(initial=-np.inf))

    def sifted(self, candidates: Candidates) -> Candidates:
        """The candidates that reach the floor, after the likeliest has tried to raise it."""
        if self.goal.best_only and len(candidates.rows) > 1:
            best = candidates.lower.argmax()
            if candidates.lower[best] > self.goal.floor:
                self.try_best(candidates.rows[best : best + 1], candidates.cols[best : best + 1])
        return candidates.reaching(self.floor)
