"""Windows that may reach the threshold, with bounds on their scores."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .scores import TIE_MARGIN
from .windows import NO_SPREAD, Spread

NEIGHBOURS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)])
_ROW_KEY = 1 << 24  # Wider than any block.


class Candidates(NamedTuple):
    rows: np.ndarray
    cols: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def bounded(
        cls,
        rows: np.ndarray,
        cols: np.ndarray,
        products: np.ndarray,
        error: float | np.ndarray,
        spread: Spread,
    ) -> Candidates:
        """From dot products with the template, known to within `error`, and the windows' spread.

        The lower bound is minus infinity where the window may have no score at all.
        """
        least, most = products.astype(np.float64) - error, products.astype(np.float64) + error
        low = np.maximum(spread.low, 1e-200, dtype=np.float64)
        high = np.maximum(spread.high, low)
        lower = np.where(spread.low > 0, np.minimum(least / low, least / high), -np.inf)
        upper = np.minimum(np.maximum(most / low, most / high), 1)
        return cls(rows, cols, lower, upper).where(spread.low < NO_SPREAD / 2)

    @classmethod
    def joined(cls, parts: Sequence[Candidates]) -> Candidates:
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(NONE, *parts)))

    def where(self, chosen: np.ndarray) -> Candidates:
        return Candidates(*(column[chosen] for column in self))

    def reaching(self, floor: float) -> Candidates:
        return self.where(self.upper >= floor)

    def unbeaten(self) -> Candidates:
        """Each window once, less those that surely score below a neighbour."""
        keys = position_keys(self.rows, self.cols)
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        lower, upper = self.lower[order] - TIE_MARGIN, self.upper[order]
        steps = keys[1:] - keys[:-1]
        beaten = np.zeros(len(keys), bool)
        beaten[:-1] = (steps == 1) & (lower[1:] > upper[:-1])
        beaten[1:] |= (steps == 0) | ((steps == 1) & (lower[:-1] > upper[1:]))
        left = np.flatnonzero(~beaten)
        wanted = keys[left] + position_keys(*NEIGHBOURS[NEIGHBOURS[:, 0] != 0].T)[:, None]
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        beaten = ((keys[found] == wanted) & (lower[found] > upper[left])).any(axis=0)
        return self.where(order[left[~beaten]])


NONE = Candidates(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))


def position_keys(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """One number for each position, rising row by row."""
    return rows.astype(np.int64, copy=False) * _ROW_KEY + cols


def distinct_positions(rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.divmod(np.unique(position_keys(rows, cols)), _ROW_KEY)
