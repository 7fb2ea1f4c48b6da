"""The blurred scene that `lowpass` searches, and what bounds the scores in each of its groups."""

from __future__ import annotations

import math

import numpy as np

from .block import Block
from .box import Box
from .cell_template import CellTemplate, frame_cells
from .correlator import Correlator, tile_length
from .footprint import Footprint, pooled, pooled_along
from .gather import Gather
from .windows import NO_SPREAD, Windows, energy_of, variation_error, variation_of

_LONGEST_TILE = 224
_PROBE_SIZE, _PROBE_VALUES = 512, 150_000
# From this many uses on, exact spreads and float64 sums pay for themselves in tighter bounds.
_MANY_USES = 12


class CellImage:
    """A block's cells: `blurred` is scaled so that it keeps its share of the pixels' `energy`."""

    def __init__(self, block: Block, side: int) -> None:
        samples = block.samples
        self.blurred = pooled(samples, side)
        self.blurred *= 1 / side
        bands, down, _ = self.blurred.shape
        strips = samples[:, : down * side].reshape(bands, down, side, -1)
        self.energy = pooled_along(np.einsum("bgyx,bgyx->gx", strips, strips), side, -1, np.add)
        self.nbytes: int = self.blurred.nbytes + self.energy.nbytes


def cell_image(block: Block, side: int) -> CellImage:
    return block.memo.get(("cells", side), lambda: CellImage(block, side))


def cell_correlator(block: Block, side: int) -> Correlator:
    def make() -> Correlator:
        down, across = (math.ceil(count / side) + 1 for count in block.positions)
        rows, cols = (frame_cells(length, side) for length in block.reach.largest)
        tile = tile_length(down, rows, _LONGEST_TILE), tile_length(across, cols, _LONGEST_TILE)
        return Correlator(cell_image(block, side).blurred, (down, across), (rows, cols), tile)

    return block.memo.get(("cell spectra", side), make)


class Groups:
    """What holds for each group whatever the template. Groups are numbered row by row.

    The rows of `lengths` are a lower bound on the spread of the group's windows, and upper bounds
    on the length of its frame's centred blurred part, of its detail, and of the frame as it is.
    """

    def __init__(self, windows: Windows, cells: CellTemplate, side: int, uses: int) -> None:
        self.side = side
        self.shape = math.ceil(windows.box.bottom / side), math.ceil(windows.box.right / side)
        block, frame = windows.block, cells.frame
        self.frames = Gather(cell_image(block, side).blurred, frame.shape)
        lengths = np.empty((4, *self.shape), block.dtype)
        if uses >= _MANY_USES or windows.has_spread or not cells.core.any():
            lengths[0] = self._pooled(windows, windows.spread().low, NO_SPREAD, np.minimum)
        else:
            lengths[0] = self._core_spread(windows, cells.core)
        self._measure_frames(block, frame, lengths[1:])
        if uses >= _MANY_USES and (lengths[0] < 0.02 * lengths[3]).mean() > 0.001:
            self._measure_frames(block.precise(), frame, lengths[1:])
        self.lengths = lengths.reshape(4, -1)

        size = min(_PROBE_SIZE, _PROBE_VALUES // len(cells.shifts) + 32)
        # Steps of the golden ratio spread the probes evenly over rows and columns.
        probed = (np.arange(size) * 0.6180339887 % 1 * self.lengths.shape[1]).astype(int)
        self.probe_lengths = self.lengths[:, probed]
        self.probe_frames = self.frames(*np.divmod(probed, self.shape[1])).reshape(size, -1)
        self.nbytes: int = lengths.nbytes + self.probe_frames.nbytes

    def _measure_frames(self, block: Block, frame: Footprint, lengths: np.ndarray) -> None:
        blurred, energy = self._cells(block, Box.of(self.shape).pixels(frame.shape))
        total, coarse = frame.reduce(energy), frame.reduce(energy_of(blurred))
        error = self._error(total, frame, len(blurred))
        np.add(variation_of(coarse, frame.reduce(blurred), frame.count), error, out=lengths[0])
        error += total
        np.subtract(error, coarse, out=lengths[1])
        lengths[2] = error
        np.sqrt(np.abs(lengths, out=lengths), out=lengths)

    def _core_spread(self, windows: Windows, cells: np.ndarray) -> np.ndarray:
        """A window varies at least as much as the cells that all windows of its group cover."""
        rows, cols = np.flatnonzero(cells.any(axis=1)), np.flatnonzero(cells.any(axis=0))
        cells = cells[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
        core = Footprint((len(cells), cells.shape[1]), cells)
        area = Box.of(self.shape, rows[0], cols[0]).pixels(core.shape)
        blurred, energy = self._cells(windows.block, area)
        total = core.reduce(energy)
        variation = variation_of(total, core.reduce(blurred), core.count)
        variation -= self._error(total, core, len(blurred))
        spread = np.sqrt(np.maximum(variation, 0, out=variation), out=variation)
        spread[: windows.box.top // self.side] = NO_SPREAD
        spread[:, : windows.box.left // self.side] = NO_SPREAD
        if spread.min() == 0:
            spread[~self._pooled(windows, windows.scorable(windows.box), 0, np.maximum)] = NO_SPREAD
        elif (searchable := windows.searchable) is not None:
            spread[~self._pooled(windows, searchable[windows.box.slices], 0, np.maximum)] = (
                NO_SPREAD
            )
        return spread

    def _cells(self, block: Block, area: Box) -> tuple[np.ndarray, np.ndarray]:
        image = cell_image(block, self.side)
        return image.blurred[(..., *area.slices)], image.energy[area.slices]

    def _error(self, energy: np.ndarray, cells: Footprint, bands: int) -> np.ndarray:
        depth = cells.depth + 2 * self.side + bands
        return variation_error(energy, depth, cells.count * self.side**2 * bands)

    def _pooled(
        self, windows: Windows, values: np.ndarray, fill: float, combine: np.ufunc
    ) -> np.ndarray:
        """One value for each group, from one for each window."""
        padded = np.full(np.multiply(self.shape, self.side), fill, values.dtype)
        padded[windows.box.slices] = values
        return pooled(padded, self.side, combine)


def groups_of(windows: Windows, cells: CellTemplate, side: int, uses: int) -> Groups:
    key = "groups", windows.key, side
    return windows.block.memo.get(key, lambda: Groups(windows, cells, side, uses))


def has_groups(windows: Windows, side: int) -> bool:
    return ("groups", windows.key, side) in windows.block.memo
