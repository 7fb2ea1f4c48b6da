"""Work on the windows of many members at once, each with a matrix of its own."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .footprint import batches
from .places import Places, run_starts

_LENGTHS = np.array([1, 2, 4, 8, 16, 32, 64, 128, 256])


class Pieces:
    """Places that come member by member, dealt into pieces of one `length` and one member each.

    One stacked matrix product then serves many members, where a call for each would have threads
    queue for the interpreter. Starting a piece costs as much as `start_cost` places do.
    """

    def __init__(self, places: Places, longest: int, start_cost: float) -> None:
        members, total = places.members, len(places.rows)
        if total and members[0] == members[-1] and (members == members[0]).all():
            count = math.ceil(total / max(longest, 1))
            items = np.arange(total + -total % count).reshape(count, -1)
            self._kept: np.ndarray | slice = slice(total)
        else:
            items, self._kept = _dealt(members, longest, start_cost)
        self.shape, self.length = items.shape, items.shape[1]
        self._members = members[items[:, 0]]
        self._rows, self._cols = (axis.take(items, mode="clip") for axis in places[1:])

    def batches(self, values_each: int) -> Iterator[tuple[slice, Places]]:
        """Some pieces, with their places in a row. The members are those of the pieces, or just
        one if they all have the same."""
        for batch in batches(self.shape[0], self.length * values_each):
            members = self._members[batch]
            members = members[:1] if (members == members[0]).all() else members
            yield batch, Places(members, self._rows[batch].ravel(), self._cols[batch].ravel())

    def unpadded(self, values: np.ndarray) -> np.ndarray:
        """(places, ...) values from (pieces, length, ...) ones."""
        values = values.reshape(self.shape[0] * self.length, *values.shape[2:])
        kept = self._kept
        return values[kept] if isinstance(kept, slice) else values.take(kept, axis=0)


def _dealt(
    members: np.ndarray, longest: int, start_cost: float
) -> tuple[np.ndarray, np.ndarray | slice]:
    """The (pieces, length) numbers of the places, and where among them each member's own are."""
    starts = run_starts(members)
    ends = np.append(starts[1:], len(members))[: len(starts)]
    lengths = np.minimum(np.append(_LENGTHS, (ends - starts).max(initial=1)), max(longest, 1))
    counts = -((starts - ends)[:, None] // lengths)
    best = (counts.sum(axis=0) * (lengths + start_cost)).argmin()
    length, counts = int(lengths[best]), counts[:, best]
    run = np.arange(len(starts)).repeat(counts)
    firsts = starts[run] + (np.arange(len(run)) - (counts.cumsum() - counts)[run]) * length
    # A member's last piece is filled up with whatever follows it.
    items = firsts[:, None] + np.arange(length)
    is_full = items.size == len(members)
    return items, slice(None) if is_full else np.flatnonzero(items < ends[run, None])


def of_members(values: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The items of these members, without a copy where they follow each other."""
    first, count = members[0], len(members)
    if count == 1 or (members[1:] - members[:-1] == 1).all():
        return values[first : first + count]
    return values.take(members, axis=0)
