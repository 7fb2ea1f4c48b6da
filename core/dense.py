"""Scores every window, in the cheaper of two ways: the `fft` method."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from . import costs
from .candidates import Candidates
from .columns import ColumnCorrelator
from .fft import LOWEST_FLOOR, Tiles, fft_search
from .hunt import Hunt
from .places import Places

_CANDIDATES_AT_ONCE = 30_000


def dense_search(hunt: Hunt, members: np.ndarray) -> Iterator[Candidates]:
    by_columns, by_fft = costs.dense_ns(hunt, Tiles(hunt.windows.block), max(len(members), 1))
    together = (hunt.floors[members] > LOWEST_FLOOR) & (by_columns < by_fft)
    if together.any():
        yield from _by_columns(hunt, members[together])
    for member in members[~together].tolist():
        yield fft_search(hunt, member)


def _by_columns(hunt: Hunt, members: np.ndarray) -> Iterator[Candidates]:
    windows, block, box = hunt.windows, hunt.windows.block, hunt.windows.box
    correlator = block.memo.get(
        "columns",
        lambda: ColumnCorrelator(block.samples, block.positions, block.reach.largest, False),
    )
    for member in members.tolist():
        hunt.ledger.add_box(member, box)
    spreads, errors = windows.spread().low, np.full(len(members), correlator.error)
    weights = hunt.floors[None, members] * (1 - 8 * block.roundoff)
    found: list[tuple[Places, np.ndarray]] = []
    count = 0
    for patch in correlator.patches(hunt.squad.units[members], (box.bottom, box.right)):
        hunt.check_cancel()
        patch = patch.clipped(box)
        own = spreads[patch.box.moved(-box.top, -box.left).slices]
        kernels, rows, cols = patch.reaching(own[None], weights, errors)
        places = Places(members[kernels], rows + patch.top, cols + patch.left)
        found.append((places, patch.values[rows, cols, kernels]))
        count += len(rows)
        if count > _CANDIDATES_AT_ONCE:
            yield _candidates(hunt, found, correlator.error)
            found, count = [], 0
            weights = hunt.floors[None, members] * (1 - 8 * block.roundoff)
    if found:
        yield _candidates(hunt, found, correlator.error)


def _candidates(hunt: Hunt, found: list[tuple[Places, np.ndarray]], error: float) -> Candidates:
    places = Places.joined([part for part, _ in found])
    order = np.argsort(places.members.astype(np.int16), kind="stable")
    places, products = places.where(order), np.concatenate([part for _, part in found])[order]
    spread = hunt.windows.spread_at(places.rows, places.cols)
    return hunt.sifted(Candidates.bounded(places, products, error, spread))
