"""The `lowpass` method: an exact search from blurred pivots.

With the template and a group's frame each split into a blurred part and detail (see
`cell_template`), a window's dot product with the template is at most

    pivot . blurred frame  +  misfit * sqrt(frame's roughness)  +  |detail| * |frame's detail|,

with the pivot at the best of the frame's four corners.

Three sieves follow, each dearer and tighter: that bound for every group; the same without the
misfit for each window of the groups left; and the score itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import costs
from .candidates import Candidates
from .cell_template import CellTemplates
from .dense import tile_search
from .frames import SIDE, score_squares, squares_of
from .groups import Groups
from .hunt import Hunt
from .pivots import detail_products, pivot_patches, window_products
from .places import NOWHERE, Places, run_starts, split
from .run_sums import least_spread_at
from .spreads import has_spreads, spreads_of
from .tiles import Tiles
from .variation import NO_SPREAD

_SAFETY = 1 - 1e-5  # Covers the rounding of the limits themselves.
_FLOAT32_ROUNDOFF = 2.0**-24
_UNDERFLOW = 2.0**-63  # Beside a huge value, the other samples are too small for float32.
# About the share of a bound's slack that the next finer cells leave.
FINER_SLACK = 0.65
_GROUPS_AT_ONCE, _MOST_GROUPS_HELD = 50_000, 2_000_000


def group_weights(hunt: Hunt, cells: CellTemplates, longest: float) -> np.ndarray:
    """(4, members): times a group's lengths, what the pivot must reach for the group to stay."""
    rounding = _rounding(cells) * longest * np.maximum(cells.pivot_lengths, 1) + _UNDERFLOW
    weights = hunt.floors * _SAFETY, -cells.misfits, -cells.details.max(axis=1), -rounding
    return np.array(weights, np.float32)


def _rounding(cells: CellTemplates) -> float:
    """Of a blurred dot product and the cell sums in it, as a share of the frame's length."""
    return (cells.size + 64) * _FLOAT32_ROUNDOFF


class _Left(NamedTuple):
    """Windows still in question. Their dot product is at most `blurred` plus `slack`, and their
    spread at least `spreads`."""

    members: np.ndarray
    rows: np.ndarray
    cols: np.ndarray
    blurred: np.ndarray
    slack: np.ndarray
    spreads: np.ndarray

    @property
    def places(self) -> Places:
        return Places(self.members, self.rows, self.cols)

    def where(self, chosen: np.ndarray) -> _Left:
        at = np.flatnonzero(chosen)
        return _Left(*(column.take(at) for column in self))


class Sieves:
    """One cell size for one hunt. Floors must be above zero.

    A member for which finer cells would save more than `finer_ns` is given up, and marked so.
    """

    def __init__(self, hunt: Hunt, groups: Groups, cells: CellTemplates, finer_ns: float) -> None:
        self._hunt, self._groups, self._cells, self._finer_ns = hunt, groups, cells, finer_ns
        self._floors = (hunt.floors * _SAFETY).astype(np.float32)
        self._tiles = Tiles(hunt.windows.block)
        self._tile_ns = costs.tile_ns(hunt, self._tiles.tile)
        self._whole_tiles = np.zeros((len(hunt.squad), self._tiles.count), bool)
        self.given_up = np.zeros(len(hunt.squad), bool)

    def search(self, members: np.ndarray) -> Iterator[Candidates]:
        hunt, side = self._hunt, self._groups.side
        for groups in self._sieve_groups(members):
            firsts = Places(groups.members, groups.rows * side, groups.cols * side)
            groups = groups.where(self._sparse(firsts, side, costs.group_ns(self._cells)))
            squares = self._sieve_windows(groups)
            squares = squares.where(self._sparse(squares, SIDE, costs.square_ns(hunt)))
            yield score_squares(hunt, squares)
        self._whole_tiles[self.given_up] = False
        yield from tile_search(hunt, self._whole_tiles)

    def _sieve_groups(self, members: np.ndarray) -> Iterator[Places]:
        """The groups that stay, for a few whole members at a time."""
        keys, held = [], 0
        for some in self._reaching(members):
            keys.append(some)
            if len(members) > 1 and (held := held + len(some)) > _MOST_GROUPS_HELD:
                del keys
                for fewer in np.array_split(members, min(len(members), 4)):
                    yield from self._sieve_groups(fewer)
                return
        numbers, owners = split(np.concatenate(keys), len(members))
        del keys
        order = np.argsort(owners.astype(np.int16), kind="stable")
        owners, start = members[owners[order]], 0
        for end in [*run_starts(owners)[1:].tolist(), len(order)]:
            if end - start >= _GROUPS_AT_ONCE or start < end == len(order):
                some = numbers[order[start:end]]
                yield Places(owners[start:end], *split(some, self._groups.grid.right))
                start = end

    def _reaching(self, members: np.ndarray) -> Iterator[np.ndarray]:
        """Where pivots reach their limits, as flat indices into (rows, cols, members)."""
        cells, groups, width = self._cells, self._groups, self._groups.grid.right
        weights = group_weights(self._hunt, cells, groups.longest)[:, members]
        rounding, pivot_lengths = weights[3].copy(), cells.pivot_lengths[members]
        for part, patch, error in pivot_patches(self._hunt, cells, members):
            box, count = patch.box, patch.values.shape[2]
            if box.left == 0:
                strip = np.empty((box.shape[0], width, count), bool)
                weights[3] = rounding - error * pivot_lengths
            lengths = groups.lengths[(..., *box.slices)]
            patch.reaches(lengths, weights[:, part], strip[:, box.left : box.right])
            if box.right == width:
                keys = np.flatnonzero(strip)
                keys += box.top * width * count
                yield keys if count == len(members) else keys * len(members) + part.start

    def _sieve_windows(self, groups: Places) -> Places:
        """The squares that hold the windows that stay."""
        hunt = self._hunt
        is_exact = has_spreads(hunt.windows)
        left = self._by_cells(self._blurred_windows(groups))
        count = len(left.slack)
        if costs.is_worth_running_sums(hunt, count):
            left = self._within(left, least_spread_at(hunt.windows, *left.places[1:]))
        elif not is_exact and count > costs.windows_worth_a_spread(hunt):
            if self._finer_ns < costs.spreads_ns(hunt) / 2:
                self.given_up[left.members] = True
                return NOWHERE
            left = self._within(left, spreads_of(hunt.windows).low_at(left.rows, left.cols))

        squares = squares_of(left.places)
        spared = left.blurred + FINER_SLACK * left.slack < self._floors[left.members] * left.spreads
        spared_share = self._count(left.members[spared]) / self._count(left.members).clip(1)
        saved_ns = self._count(squares.members) * spared_share * costs.square_ns(hunt)
        self.given_up |= saved_ns > self._finer_ns
        return squares.where(~self.given_up[squares.members])

    def _blurred_windows(self, groups: Places) -> _Left:
        hunt, cells, side = self._hunt, self._cells, self._groups.side
        spreads, details = self._groups.at(groups.rows, groups.cols, 0, 2)
        blurred = window_products(hunt.windows.block, cells, groups)
        rounding = _rounding(cells) * self._groups.longest + _UNDERFLOW
        limits = self._floors[groups.members] * spreads - rounding
        limits -= cells.details.max(axis=1)[groups.members] * details
        reached = np.flatnonzero(blurred >= limits[:, None])
        group, shifts = split(reached, side**2)
        places = cells.window(groups.where(group), shifts)
        slack = cells.details.take(places.members * side**2 + shifts) * details[group]
        if has_spreads(hunt.windows):
            spreads = spreads_of(hunt.windows).low_at(places.rows, places.cols)
        else:
            spreads = spreads[group]
            spreads[~hunt.windows.among(hunt.windows.box, places.rows, places.cols)] = NO_SPREAD
        return self._within(_Left(*places, blurred.take(reached) + rounding, slack, spreads))

    def _within(self, left: _Left, spreads: np.ndarray | None = None) -> _Left:
        """Those whose bound reaches the floor, given that their spread is also this or more."""
        if spreads is not None:
            left = left._replace(spreads=np.maximum(left.spreads, spreads))
        return left.where(left.blurred + left.slack >= self._floors[left.members] * left.spreads)

    def _by_cells(self, left: _Left) -> _Left:
        """Bounds the details' dot product cell by cell, for members with many windows left.

        Detail gathers along edges, so this is far below the product of the lengths.
        """
        is_worth = costs.is_worth_tightening(self._hunt, self._cells, self._count(left.members))
        chosen = np.flatnonzero(is_worth[left.members])
        if len(chosen) == 0:
            return left
        at = slice(None) if len(chosen) == len(left.rows) else chosen
        block = self._hunt.windows.block
        left.slack[at] = detail_products(block, self._cells, left.places.where(at))
        return self._within(left)

    def _count(self, members: np.ndarray) -> np.ndarray:
        """How often each member stands in this rising list."""
        return np.diff(members.searchsorted(np.arange(len(self._hunt.squad) + 1)))

    def _sparse(self, firsts: Places, side: int, each_ns: float) -> np.ndarray | slice:
        """Which of the squares of windows that start here must still be worked on one by one.

        Where so many are left in a tile that an FFT of it is cheaper, the tile is noted for that.
        """
        most, tiles = self._count(firsts.members).max(), self._tiles
        if most * each_ns <= self._tile_ns and not self._whole_tiles.any():
            return slice(None)
        whole = self._whole_tiles.ravel()
        tile = firsts.members * tiles.count + tiles.number(firsts.rows, firsts.cols)
        whole |= np.bincount(tile, minlength=len(whole)) * each_ns > self._tile_ns
        high, wide = tiles.step
        straddles = (firsts.rows % high > high - side) | (firsts.cols % wide > wide - side)
        return straddles | ~whole[tile]
