"""The `fft` method: every window's dot product is computed, in the cheaper of two ways."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from . import costs
from .candidates import Candidates
from .columns import ColumnCorrelator
from .frames import score_squares, squares_of
from .groups import rough_side, rough_spread
from .hunt import Hunt
from .patch import Patch
from .places import Places, split
from .run_sums import least_spread_at
from .spreads import has_spreads, spreads_of
from .tiles import Tiles

# Bounds take the spread from below, which holds only for a floor above zero.
LOWEST_FLOOR = 1e-3
_WINDOWS_AT_ONCE = 30_000

# Some members, their dot products, and the error of those.
_Products = tuple[np.ndarray, Patch, float]


def dense_search(hunt: Hunt, members: np.ndarray) -> Iterator[Candidates]:
    tiles = Tiles(hunt.windows.block)
    by_columns, by_tiles = costs.dense_ns(hunt, tiles, len(members))
    if by_columns < by_tiles:
        for member in members.tolist():
            hunt.ledger.add_box(member, hunt.windows.box)
        return _screened(hunt, _by_columns(hunt, members))
    chosen = np.zeros((len(hunt.squad), tiles.count), bool)
    chosen[members] = True
    return tile_search(hunt, chosen)


def tile_search(hunt: Hunt, chosen: np.ndarray) -> Iterator[Candidates]:
    """Searches the (members, tiles) that are chosen."""
    return _screened(hunt, _by_tiles(hunt, chosen)) if chosen.any() else iter(())


def _by_columns(hunt: Hunt, members: np.ndarray) -> Iterator[_Products]:
    block, box = hunt.windows.block, hunt.windows.box
    correlator = block.memo.get(
        "columns",
        lambda: ColumnCorrelator(block.samples, block.positions, block.reach.largest, False),
    )
    units = hunt.squad.units.of(members, block.dtype)
    for patch in correlator.patches(units, (box.bottom, box.right)):
        yield members, patch.clipped(box), correlator.error


def _by_tiles(hunt: Hunt, chosen: np.ndarray) -> Iterator[_Products]:
    tiles = Tiles(hunt.windows.block)
    for member in np.flatnonzero(chosen.any(axis=1)).tolist():
        spectrum = tiles.spectrum(hunt, member)
        for number in np.flatnonzero(chosen[member]).tolist():
            box = tiles.box(number).clipped(hunt.windows.box)
            if box.area:
                hunt.ledger.add_box(member, box)
                products, error = tiles.products(number, spectrum, box)
                yield np.array([member]), Patch(box.top, box.left, products[..., None]), error


def _screened(hunt: Hunt, products: Iterable[_Products]) -> Iterator[Candidates]:
    """Keeps the windows that may reach the floor, by a rough bound on their spread if it serves."""
    windows, floors = hunt.windows, hunt.floors
    side = rough_side(hunt)
    spreads = rough_spread(windows, side) if side else spreads_of(windows).low
    found, count = [], 0
    for members, patch, error in products:
        hunt.check_cancel()
        reached = _reaching(patch, spreads, floors[members], error)
        positions, kernels = split(reached, len(members))
        rows, cols = split(positions, max(patch.values.shape[1], 1))
        places = Places(members[kernels], rows + patch.top, cols + patch.left)
        found.append((*places, patch.values[rows, cols, kernels], np.full(len(rows), error)))
        count += len(rows)
        if count > _WINDOWS_AT_ONCE:
            yield _bounded(hunt, found)
            found, count, floors = [], 0, hunt.floors
            spreads = spreads_of(windows).low if has_spreads(windows) else spreads
    if count:
        yield _bounded(hunt, found)


def _reaching(patch: Patch, spreads: np.ndarray, floors: np.ndarray, error: float) -> np.ndarray:
    if floors.min() <= LOWEST_FLOOR:
        return np.arange(patch.values.size)
    lengths = np.empty((2, *patch.box.shape), spreads.dtype)
    lengths[0], lengths[1] = spreads[patch.box.slices], -error
    weights = np.ones((2, len(floors)), spreads.dtype)
    weights[0] = floors * (1 - 4 * np.finfo(spreads.dtype).eps)
    return np.flatnonzero(patch.reaches(lengths, weights))


def _bounded(hunt: Hunt, found: Sequence[tuple[np.ndarray, ...]]) -> Candidates:
    columns = [np.concatenate(column) for column in zip(*found)]
    order = np.argsort(columns[0].astype(np.int16), kind="stable")
    members, rows, cols, products, errors = (column[order] for column in columns)
    places = left = Places(members, rows, cols)
    if hunt.floors.min() > 0 and costs.is_worth_running_sums(hunt, len(rows)):
        limits = hunt.floors[members] * least_spread_at(hunt.windows, rows, cols)
        left = places.where(products + errors >= limits)
    if not has_spreads(hunt.windows) and len(left.rows) < costs.windows_worth_a_spread(hunt):
        return score_squares(hunt, squares_of(left))
    spread = spreads_of(hunt.windows).at(rows, cols)
    return hunt.sifted(Candidates.bounded(places, products, errors, spread))
