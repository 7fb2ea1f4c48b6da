"""Scores every window of a tile by FFT, from its kept spectrum."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .block import Block
from .box import Box
from .candidates import Candidates
from .correlator import Correlator, kernel_spectrum, tile_length
from .hunt import Hunt
from .places import Places
from .scores import TIE_MARGIN
from .windows import NO_SPREAD, Spread

_LONGEST_TILE_PX = 512
# Bounds take the spread from below, which holds only for a floor above zero.
LOWEST_FLOOR = 1e-3


class Tiles:
    """The grid of FFT tiles over a block's windows, the same for all its templates."""

    def __init__(self, block: Block) -> None:
        self._block = block
        positions = block.positions
        rows, cols = (
            tile_length(count, reach, _LONGEST_TILE_PX)
            for count, reach in zip(positions, block.reach.largest)
        )
        self.tile = rows, cols
        self.step = rows - block.reach.largest[0] + 1, cols - block.reach.largest[1] + 1
        self.across = math.ceil(positions[1] / self.step[1])
        self.count = math.ceil(positions[0] / self.step[0]) * self.across

    def number(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """The tile that holds each of these windows."""
        return rows // self.step[0] * self.across + cols // self.step[1]

    def box(self, number: int) -> Box:
        down, across = divmod(number, self.across)
        return Box.of(self.step, down * self.step[0], across * self.step[1])

    def products(self, number: int, spectrum: np.ndarray, box: Box) -> tuple[np.ndarray, float]:
        """A template's dot products with the windows of `box` in a tile, and their error."""
        block, whole = self._block, self.box(number)
        correlator = block.memo.get(
            ("tile", number),
            lambda: Correlator(
                block.samples[:, whole.top :, whole.left :],
                self.step,
                block.reach.largest,
                self.tile,
            ),
        )
        products = correlator.correlate(spectrum)
        return products[box.moved(-whole.top, -whole.left).slices], correlator.error

    def spectrum(self, hunt: Hunt, member: int) -> np.ndarray:
        unit, dtype = hunt.squad.templates[member].unit, self._block.dtype
        key = member, self.tile, dtype
        return hunt.squad.spectra.get(key, lambda: kernel_spectrum(unit, self.tile, dtype))


def fft_search(hunt: Hunt, member: int, numbers: Iterable[int] | None = None) -> Candidates:
    """Scores every window of these tiles, or of all, for one member."""
    windows = hunt.windows
    tiles = Tiles(windows.block)
    if numbers is None:
        numbers = range(tiles.count)
        hunt.ledger.add_box(member, windows.box)
    if hunt.squad.uses > 1:
        windows.spread()
    spectrum = tiles.spectrum(hunt, member)
    found = []
    for number in numbers:
        box = tiles.box(number).clipped(windows.box)
        if box.area == 0:
            continue
        hunt.check_cancel()
        hunt.ledger.add_box(member, box)
        spread = windows.spread(box)
        products, error = tiles.products(number, spectrum, box)
        floor = hunt.squad.goals[member].floor - TIE_MARGIN
        if floor > LOWEST_FLOOR:
            limit = spread.low * (floor * (1 - 4 * windows.block.roundoff))
            limit -= error
            reached = np.flatnonzero(products >= limit)
        else:
            reached = np.flatnonzero(spread.low < NO_SPREAD / 2)
        if len(reached):
            at = np.divmod(reached, box.shape[1])
            places = Places.of(member, at[0] + box.top, at[1] + box.left)
            spread = Spread(spread.low[at], spread.high[at])
            found.append(hunt.sifted(Candidates.bounded(places, products[at], error, spread)))
    return Candidates.joined(found)


def fft_search_tiles(hunt: Hunt, chosen: np.ndarray) -> Iterator[Candidates]:
    """`chosen` is (members, tiles)."""
    for member in np.flatnonzero(chosen.any(axis=1)).tolist():
        yield fft_search(hunt, member, np.flatnonzero(chosen[member]).tolist())
