"""The blurred scene that `lowpass` searches, and what bounds the scores in each of its groups."""

from __future__ import annotations

import functools
import math

import numpy as np

from .block import CELL_RUN_PX, Block
from .box import Box
from .cell_template import ROUGHNESS_OF_VARIATION, CellTemplate, frame_cells
from .correlator import Correlator, covered_length, tile_length
from .footprint import Footprint, pooled
from .gather import Gather
from .windows import NO_SPREAD, Windows, energy_of, variation_error, variation_of

_LONGEST_TILE = 224
_PROBE_SIZE, _PROBE_VALUES = 512, 120_000
# From this many uses on, the exact spread of every window pays for itself in tighter bounds.
_MANY_USES = 12


class CellImage:
    """A block's cells. `blurred` is scaled so that its square is its share of the cell's `energy`;
    `detail` bounds the rest. `roughness` is its share of a frame's, before centring.
    """

    def __init__(self, block: Block, side: int) -> None:
        samples = block.samples
        bands, down, across = len(samples), samples.shape[1] // side, samples.shape[2] // side
        strips = samples[:, : down * side].reshape(bands, down, side, -1)
        self.blurred = _sums_across(np.einsum("bgyx->bgx", strips), side, 1 / side)
        self.energy = _sums_across(np.einsum("bgyx,bgyx->gx", strips, strips), side, 1)
        self.detail = variation_error(self.energy, 2 * side + bands, side * side * bands)
        self.detail += self.energy
        roughness = energy_of(self.blurred).ravel()
        self.detail -= roughness.reshape(down, across)
        roughness *= ROUGHNESS_OF_VARIATION
        flat = self.blurred.reshape(bands, -1)
        for step in (1, across):
            roughness[:-step] += energy_of(flat[:, step:] - flat[:, :-step])
        self.roughness = roughness.reshape(down, across)
        self.largest = float(max(flat.max(), -flat.min()))
        self.nbytes: int = self.blurred.nbytes + 3 * self.energy.nbytes


def cell_image(block: Block, side: int) -> CellImage:
    return block.memo.get(("cells", side), lambda: CellImage(block, side))


def cell_correlator(block: Block, side: int) -> Correlator:
    def make() -> Correlator:
        return Correlator(cell_image(block, side).blurred, *_layout(block, side))

    return block.memo.get(("cell spectra", side), make)


class Groups:
    """What holds for each group whatever the template, on the grid of the correlator's results.

    Groups are numbered row by row. The rows of `lengths` are a lower bound on the spread of the
    group's windows, and upper bounds on the root of its frame's roughness and on its detail.
    """

    def __init__(self, windows: Windows, cells: CellTemplate, side: int, uses: int) -> None:
        self.side, block = side, windows.block
        self.frames = Gather(cell_image(block, side).blurred, cells.frame.shape)
        self.longest_frame = cell_image(block, side).largest * math.sqrt(len(cells.shifts))
        self.width = covered_length(*(pair[1] for pair in _layout(block, side)))
        self._used = Box(0, 0, math.ceil(windows.box.bottom / side), math.ceil(windows.box.right / side))
        whole = np.empty((3, self._used.bottom, self.width), block.dtype)
        whole[0, :, self._used.right :], whole[1:, :, self._used.right :] = NO_SPREAD, 0
        self.lengths, lengths = whole.reshape(3, -1), whole[:, :, : self._used.right]

        image = cell_image(block.precise() if block.has_faint_areas else block, side)
        if uses >= _MANY_USES or windows.has_spread or not cells.core.any():
            lengths[0] = self._pooled(windows, windows.spread().low, NO_SPREAD, np.minimum)
        else:
            lengths[0] = self._core_spread(windows, image, cells.core)
        np.sqrt(self._roughness(image, Footprint(cells.frame.shape)), out=lengths[1])
        np.sqrt(cells.frame.reduce(image.detail)[self._used.slices], out=lengths[2])

        size = min(_PROBE_SIZE, _PROBE_VALUES // len(cells.shifts) + 32)
        # Steps of the golden ratio spread the probes evenly over rows and columns.
        probed = (np.arange(size) * 0.6180339887 % 1 * self._used.area).astype(int)
        down, across = np.divmod(probed, self._used.right)
        self.probe_lengths = lengths[:, down, across]
        self.probe_frames = self.frames(down, across).reshape(size, -1)
        self.nbytes: int = whole.nbytes + self.probe_frames.nbytes

    def _roughness(self, image: CellImage, frame: Footprint) -> np.ndarray:
        rows, cols = self._used.slices
        total, sums = frame.reduce(image.roughness)[rows, cols], frame.reduce(image.blurred)
        roughness = variation_of(total, sums[:, rows, cols], frame.count / ROUGHNESS_OF_VARIATION)
        roughness += variation_error(total, frame.depth + len(sums), frame.count * len(sums))
        return roughness

    def _core_spread(self, windows: Windows, image: CellImage, cells: np.ndarray) -> np.ndarray:
        """A window varies at least as much as the cells that all windows of its group cover."""
        rows, cols = np.flatnonzero(cells.any(axis=1)), np.flatnonzero(cells.any(axis=0))
        cells = cells[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
        core, bands = Footprint((len(cells), cells.shape[1]), cells), len(image.blurred)
        area = self._used.moved(rows[0], cols[0]).slices
        total, sums = core.reduce(image.energy)[area], core.reduce(image.blurred)[(..., *area)]
        variation = variation_of(total, sums, core.count)
        depth, count = core.depth + 2 * self.side + bands, core.count * self.side**2 * bands
        variation -= variation_error(total, depth, count)
        spread = np.sqrt(np.maximum(variation, 0, out=variation), out=variation)
        spread[: windows.box.top // self.side] = NO_SPREAD
        spread[:, : windows.box.left // self.side] = NO_SPREAD
        if np.count_nonzero(spread == 0) > spread.size // 1000:
            spread[~self._pooled(windows, windows.scorable(windows.box), 0, np.maximum)] = NO_SPREAD
        elif (searchable := windows.searchable) is not None:
            spread[~self._pooled(windows, searchable[windows.box.slices], 0, np.maximum)] = NO_SPREAD
        return spread

    def _pooled(
        self, windows: Windows, values: np.ndarray, fill: float, combine: np.ufunc
    ) -> np.ndarray:
        """One value for each group, from one for each window."""
        padded = np.full(np.multiply(self._used.shape, self.side), fill, values.dtype)
        padded[windows.box.slices] = values
        return pooled(padded, self.side, combine)


def groups_of(windows: Windows, cells: CellTemplate, side: int, uses: int) -> Groups:
    key = "groups", windows.key, side
    return windows.block.memo.get(key, lambda: Groups(windows, cells, side, uses))


def has_groups(windows: Windows, side: int) -> bool:
    return ("groups", windows.key, side) in windows.block.memo


def _layout(block: Block, side: int) -> tuple[tuple[int, int], tuple[int, int], tuple[int, int]]:
    """The positions, reach and tile of the pivots' correlator. Pivots sit at groups' corners."""
    down, across = (math.ceil(count / side) + 1 for count in block.positions)
    rows, cols = (frame_cells(length, side) - 1 for length in block.reach.largest)
    tile = tile_length(down, rows, _LONGEST_TILE), tile_length(across, cols, _LONGEST_TILE)
    return (down, across), (rows, cols), tile


def _sums_across(strips: np.ndarray, side: int, factor: float) -> np.ndarray:
    """Adds up each run of `side` columns; a matrix product beats strided additions at it."""
    adder = _adder(side, factor, strips.dtype)
    return (strips.reshape(-1, len(adder)) @ adder).reshape(*strips.shape[:-1], -1)


@functools.cache
def _adder(side: int, factor: float, dtype: np.dtype) -> np.ndarray:
    return np.repeat(factor * np.eye(CELL_RUN_PX // side), side, axis=0).astype(dtype)
