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
from .places import NOWHERE, Places, runs
from .run_sums import least_spread_at
from .tiles import Tiles

_SAFETY = 1 - 1e-5  # Covers the rounding of the limits themselves.
_FLOAT32_ROUNDOFF = 2.0**-24
_UNDERFLOW = 2.0**-63  # Beside a huge value, the other samples are too small for float32.
# About the share of a bound's slack that the next finer cells leave.
FINER_SLACK = 0.65
_GROUPS_AT_ONCE, _MOST_GROUPS_HELD = 50_000, 2_000_000


def group_weights(hunt: Hunt, cells: CellTemplates) -> np.ndarray:
    """(4, members): times a group's lengths, what the pivot must reach for the group to stay."""
    rounding = _rounding(cells) * np.maximum(cells.pivot_lengths, 1)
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
        weights, grid = group_weights(self._hunt, self._cells)[:, members], self._groups.grid
        lengths, width = self._groups.lengths.reshape(-1, *grid.shape), grid.right
        longest_pivot, numbers, owners = float(self._cells.pivot_lengths[members].max()), [], []
        held = 0
        for part, patch, error in pivot_patches(self._hunt, self._cells, members):
            own = lengths[(..., *patch.box.slices)]
            kernels, rows, cols = patch.reaching(own, weights[:, part], error * longest_pivot)
            numbers.append(
                (rows * width + cols + (patch.top * width + patch.left)).astype(np.int32)
            )
            owners.append(members[part].astype(np.int16)[kernels])
            if len(members) > 1 and (held := held + len(rows)) > _MOST_GROUPS_HELD:
                del numbers, owners
                for fewer in np.array_split(members, min(len(members), 4)):
                    yield from self._sieve_groups(fewer)
                return
        number, owner = np.concatenate(numbers), np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        start = 0
        for _, run in runs(owner[order]):
            if run.stop - start >= _GROUPS_AT_ONCE or run.stop == len(order):
                some, start = order[start : run.stop], run.stop
                yield Places(owner[some].astype(int), *np.divmod(number[some].astype(int), width))

    def _sieve_windows(self, groups: Places) -> Places:
        """The squares that hold the windows that stay."""
        hunt = self._hunt
        left = self._blurred_windows(groups)
        is_exact = hunt.windows.has_spread
        if is_exact:
            left = self._within(left, hunt.windows.spread_at(*left.places[1:]).low)
        left = self._by_cells(left)
        count = len(left.slack)
        if costs.is_worth_running_sums(hunt, count):
            left = self._within(left, least_spread_at(hunt.windows, *left.places[1:]))
        elif not is_exact and count > costs.windows_worth_a_spread(hunt):
            if self._finer_ns < costs.spreads_ns(hunt) / 2:
                self.given_up[left.members] = True
                return NOWHERE
            left = self._within(left, hunt.windows.spread_at(*left.places[1:]).low)

        squares = squares_of(left.places)
        spared = left.blurred + FINER_SLACK * left.slack < self._floors[left.members] * left.spreads
        spared_share = self._count(left.members[spared]) / self._count(left.members).clip(1)
        saved_ns = self._count(squares.members) * spared_share * costs.square_ns(hunt)
        self.given_up |= saved_ns > self._finer_ns
        return squares.where(~self.given_up[squares.members])

    def _blurred_windows(self, groups: Places) -> _Left:
        hunt, cells, side = self._hunt, self._cells, self._groups.side
        numbers = groups.rows * self._groups.grid.right + groups.cols
        spreads, _, details, lengths = self._groups.lengths.take(numbers, axis=1)
        blurred = window_products(hunt.windows.block, cells, groups).ravel()
        rounding = _rounding(cells) * lengths + _UNDERFLOW
        most_slack = cells.details.max(axis=1)[groups.members] * details
        limits = self._floors[groups.members] * spreads - most_slack - rounding
        reached = np.flatnonzero(blurred >= limits.repeat(side**2))
        group, shift = np.divmod(reached, side**2)
        (members, rows, cols), (down, across) = groups.where(group), np.divmod(shift, side)
        rows, cols = rows * side + down, cols * side + across
        slack = cells.details[members, shift] * details[group]
        left = _Left(members, rows, cols, blurred[reached] + rounding[group], slack, spreads[group])
        return self._within(left.where(hunt.windows.among(hunt.windows.box, rows, cols)), 0)

    def _within(self, left: _Left, spreads: np.ndarray | float) -> _Left:
        """Those whose bound reaches the floor, given that their spread is this or more."""
        left = left._replace(spreads=np.maximum(left.spreads, spreads))
        return left.where(left.blurred + left.slack >= self._floors[left.members] * left.spreads)

    def _by_cells(self, left: _Left) -> _Left:
        """Bounds the details' dot product cell by cell, for members with many windows left.

        Detail gathers along edges, so this is far below the product of the lengths.
        """
        least = costs.windows_worth_tightening(self._hunt, self._cells)
        for member, run in runs(left.members):
            if run.stop - run.start >= least:
                at = left.rows[run], left.cols[run]
                left.slack[run] = detail_products(self._hunt, self._cells, member, *at)
        return self._within(left, 0)

    def _count(self, members: np.ndarray) -> np.ndarray:
        return np.bincount(members, minlength=len(self._hunt.squad))

    def _sparse(self, firsts: Places, side: int, each_ns: float) -> np.ndarray | slice:
        """Which of the squares of windows that start here must still be worked on one by one.

        Where so many are left in a tile that an FFT of it is cheaper, the tile is noted for that.
        """
        most, tiles = np.bincount(firsts.members).max(initial=0), self._tiles
        if most * each_ns <= self._tile_ns and not self._whole_tiles.any():
            return slice(None)
        whole = self._whole_tiles.ravel()
        tile = firsts.members * tiles.count + tiles.number(firsts.rows, firsts.cols)
        whole |= np.bincount(tile, minlength=len(whole)) * each_ns > self._tile_ns
        high, wide = tiles.step
        straddles = (firsts.rows % high > high - side) | (firsts.cols % wide > wide - side)
        return straddles | ~whole[tile]
