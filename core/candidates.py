"""Windows that may reach the threshold, with bounds on their scores."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .places import KEY_STEPS, NOWHERE, Places
from .scores import TIE_MARGIN
from .variation import NO_SPREAD, Spread


class Candidates(NamedTuple):
    members: np.ndarray
    rows: np.ndarray
    cols: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def bounded(
        cls, places: Places, products: np.ndarray, error: float | np.ndarray, spread: Spread
    ) -> Candidates:
        """From dot products with the template, known to within `error`, and the windows' spread.

        The lower bound is minus infinity where the window may have no score at all.
        """
        least, most = products.astype(np.float64) - error, products.astype(np.float64) + error
        low = np.maximum(spread.low, 1e-200, dtype=np.float64)
        high = np.maximum(spread.high, low)
        lower = np.where(spread.low > 0, np.minimum(least / low, least / high), -np.inf)
        upper = np.minimum(np.maximum(most / low, most / high), 1)
        return cls(*places, lower, upper).where(spread.low < NO_SPREAD / 2)

    @classmethod
    def joined(cls, parts: Sequence[Candidates]) -> Candidates:
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(NONE, *parts)))

    @property
    def places(self) -> Places:
        return Places(self.members, self.rows, self.cols)

    def where(self, chosen: np.ndarray) -> Candidates:
        if chosen.dtype == bool:
            chosen = chosen.nonzero()[0]
            if len(chosen) == len(self.rows):
                return self
        return Candidates(*(column[chosen] for column in self))

    def reaching(self, floors: np.ndarray) -> Candidates:
        return self.where(self.upper >= floors[self.members])

    def unbeaten(self) -> Candidates:
        """Each window once, less those that surely score below a neighbour."""
        if len(self.rows) < 2:
            return self
        keys = self.places.keys()
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        lower, upper = self.lower[order] - TIE_MARGIN, self.upper[order]
        steps = keys[1:] - keys[:-1]
        beaten = np.zeros(len(keys), bool)
        beaten[:-1] = (steps == 1) & (lower[1:] > upper[:-1])
        beaten[1:] |= (steps == 0) | ((steps == 1) & (lower[:-1] > upper[1:]))
        left = np.flatnonzero(~beaten)
        wanted = keys[left] + KEY_STEPS[np.abs(KEY_STEPS) > 1, None]
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        beaten = ((keys[found] == wanted) & (lower[found] > upper[left])).any(axis=0)
        return self.where(order[left[~beaten]])


NONE = Candidates(*NOWHERE, np.empty(0), np.empty(0))
