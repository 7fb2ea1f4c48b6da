"""Dot products with every window of a tile, by FFT from its kept spectrum."""

from __future__ import annotations

import math

import numpy as np

from .block import Block
from .box import Box
from .correlator import Correlator, kernel_spectrum, tile_length
from .hunt import Hunt

_LONGEST_TILE_PX = 512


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
        def transform() -> np.ndarray:
            (unit,) = hunt.squad.units.of(np.array([member]))
            return kernel_spectrum(unit, self.tile, self._block.dtype)

        return hunt.squad.spectra.get((member, self.tile, self._block.dtype), transform)
