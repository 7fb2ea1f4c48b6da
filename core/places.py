"""Lists of windows, each meant for one member of a squad."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

NEIGHBOURS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)])
_BITS = 24  # More than any block's rows or columns take.


class Places(NamedTuple):
    members: np.ndarray
    rows: np.ndarray
    cols: np.ndarray

    @classmethod
    def of(cls, member: int, rows: np.ndarray, cols: np.ndarray) -> Places:
        return cls(np.full(len(rows), member), rows, cols)

    @classmethod
    def joined(cls, parts: Sequence[Places]) -> Places:
        return cls(*map(np.concatenate, zip(NOWHERE, *parts)))

    def where(self, chosen: np.ndarray | slice) -> Places:
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
            chosen = chosen.nonzero()[0]
        return Places(self.members[chosen], self.rows[chosen], self.cols[chosen])

    def keys(self) -> np.ndarray:
        """One number for each, rising by member, then row, then column."""
        return (((self.members.astype(np.int64) << _BITS) + self.rows) << _BITS) + self.cols

    def distinct(self) -> Places:
        """Each once, in the order of `keys`. No row or column may be negative."""
        keys, low = np.sort(self.keys()), (1 << _BITS) - 1
        keys = keys[run_starts(keys)]
        return Places(keys >> 2 * _BITS, keys >> _BITS & low, keys & low)

    def around(self, steps: np.ndarray) -> Places:
        """Each place moved by each of these (rows, cols) steps in turn."""
        rows, cols = self.rows[:, None] + steps[:, 0], self.cols[:, None] + steps[:, 1]
        members = np.broadcast_to(self.members[:, None], rows.shape)
        return Places(members.ravel(), rows.ravel(), cols.ravel())


NOWHERE = Places(*np.empty((3, 0), np.int64))
KEY_STEPS = NEIGHBOURS[:, 0] * (1 << _BITS) + NEIGHBOURS[:, 1]


def split(numbers: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """`np.divmod`, in a third of the time."""
    quotients = numbers // size
    return quotients, numbers - quotients * size


def golden_sample(size: int, count: int) -> np.ndarray:
    """`count` numbers below `size`. Steps of the golden ratio spread over rows and columns."""
    return (np.arange(count) * 0.6180339887 % 1 * size).astype(int)


def first_of_runs(members: np.ndarray) -> np.ndarray:
    """Whether each differs from the one before."""
    is_first = np.ones(len(members), bool)
    np.not_equal(members[1:], members[:-1], out=is_first[1:])
    return is_first


def run_starts(members: np.ndarray) -> np.ndarray:
    """Where each run of one member begins."""
    return first_of_runs(members).nonzero()[0]


def runs(members: np.ndarray) -> Iterator[tuple[int, slice]]:
    starts = run_starts(members)
    ends = [*starts[1:].tolist(), len(members)]
    return zip(members[starts].tolist(), map(slice, starts.tolist(), ends))


def leaders(members: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The index of the highest value in each run of one member."""
    starts = run_starts(members)
    highest = np.maximum.reduceat(values, starts).repeat(np.diff(starts, append=len(members)))
    tied = np.flatnonzero(values == highest)
    return tied[run_starts(members[tied])]
