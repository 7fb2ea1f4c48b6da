"""Work on the windows of many members at once, each with a matrix of its own."""

from __future__ import annotations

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
        total, starts = len(places.rows), run_starts(places.members)
        ends = np.append(starts[1:], total)[: len(starts)]
        lengths = np.append(_LENGTHS, (ends - starts).max(initial=1)).clip(1, max(longest, 1))
        counts = -((starts - ends)[:, None] // lengths)
        best = (counts.sum(axis=0) * (lengths + start_cost)).argmin()
        self.length, counts = int(lengths[best]), counts[:, best]
        run = np.arange(len(starts)).repeat(counts)
        firsts = starts[run] + (np.arange(len(run)) - (counts.cumsum() - counts)[run]) * self.length
        # A member's last piece is filled up with whatever follows it.
        items = firsts[:, None] + np.arange(self.length)
        self._kept = None if items.size == total else np.flatnonzero(items < ends[run, None])
        self._members = places.members[firsts]
        self._rows, self._cols = (axis.take(items, mode="clip") for axis in places[1:])
        self.shape = items.shape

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
        return values if self._kept is None else values.take(self._kept, axis=0)


def of_members(values: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The items of these members, without a copy where they follow each other."""
    first, count = members[0], len(members)
    if count == 1 or (members[1:] - members[:-1] == 1).all():
        return values[first : first + count]
    return values.take(members, axis=0)
