"""The blurred scene and the blurred template that `lowpass` compares.

The blur replaces each square cell of pixels by its mean. It is an orthogonal projection, so a dot
product splits exactly into a blurred part and a detail part. The windows that start in one cell
form a group; the cells that any of them touches are the group's frame.
"""

from __future__ import annotations

import math

import numpy as np

from .block import Block
from .box import Box
from .correlator import Correlator, tile_length
from .footprint import Footprint, pooled, pooled_along, windows_of
from .template import Template
from .windows import NO_SPREAD, Windows, energy_of, variation_error, variation_of

_LONGEST_TILE = 256
_PROBE_SIZE = 384
# From this many uses on, the exact spread of every window pays for itself in tighter bounds.
_USES_FOR_EXACT_SPREAD = 12


def frame_cells(length: int, side: int) -> int:
    return math.ceil((length + side - 1) / side)


def _cell_sums_by_shift(values: np.ndarray, side: int) -> np.ndarray:
    """(side * side, bands, cell rows, cell cols): the cell sums at each shift within a cell."""
    bands, rows, cols = values.shape
    down, across = frame_cells(rows, side), frame_cells(cols, side)
    padded = np.zeros((bands, (down + 1) * side - 1, (across + 1) * side - 1), values.dtype)
    padded[:, side - 1 :, side - 1 :][:, :rows, :cols] = values
    sums = Footprint((side, side)).reduce(padded).reshape(bands, down, side, across, side)
    return sums[:, :, ::-1, :, ::-1].transpose(2, 4, 0, 1, 3).reshape(-1, bands, down, across)


class CellTemplate:
    """A template at each shift within a cell, split into blurred part and detail.

    Each blurred shift is a weighted mean of the `pivot` placed at `corners`, plus a remainder no
    longer than `misfit`. `details` holds the length of each shift's detail.
    """

    def __init__(self, template: Template, side: int) -> None:
        blurred = _cell_sums_by_shift(template.unit, side) / side
        shape = blurred.shape[2], blurred.shape[3]
        cover = _cell_sums_by_shift(template.footprint.pixels[None].astype(np.int16), side)[:, 0]
        self.frame = Footprint(shape, cover.any(axis=0))
        self.core = (cover == side * side).all(axis=0)
        flat = blurred.reshape(side * side, -1)
        self.details = np.sqrt(np.maximum(1 - np.einsum("si,si->s", flat, flat), 0) + 1e-6)
        self.detail = float(self.details.max())
        # In the smallest groups all shifts are close to their mean; in larger ones, interpolating
        # between the pivots of four neighbouring groups fits much better.
        self.interpolates = side > 2
        if self.interpolates:
            self.pivot, corners = self._corner_pivots(blurred[0])
            share = np.arange(side) / side
            weights = np.kron(*[np.stack([1 - share, share], axis=1)] * 2)
        else:
            self.pivot = corners = blurred.mean(axis=0)
            weights = np.ones((side * side, 1))
        corners = corners.reshape(weights.shape[1], -1)
        remainder = flat - weights @ corners
        self.misfit = math.sqrt(np.einsum("si,si->s", remainder, remainder).max() + 1e-6)
        self.corners = corners.astype(np.float32)
        self.shifts = flat.astype(np.float32)
        self.nbytes: int = self.shifts.nbytes + self.corners.nbytes + self.pivot.nbytes

    def _corner_pivots(self, unshifted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A zero-mean pivot that stays in the frame at all four corners, and those placements."""
        frame = self.frame.pixels
        room = frame[:-1, :-1] & frame[1:, :-1] & frame[:-1, 1:] & frame[1:, 1:]
        pivot = unshifted[:, :-1, :-1] * room
        pivot -= room * (pivot.sum(axis=(1, 2), keepdims=True) / max(room.sum(), 1))
        corners = np.zeros((2, 2, *unshifted.shape))
        for i, j in np.ndindex(2, 2):
            corners[i, j, :, i : i + room.shape[0], j : j + room.shape[1]] = pivot
        return pivot, corners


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


def cell_template(template: Template, side: int) -> CellTemplate:
    return template.memo.get(("cells", side), lambda: CellTemplate(template, side))


def cell_correlator(block: Block, side: int) -> Correlator:
    def make() -> Correlator:
        down, across = (math.ceil(count / side) + 1 for count in block.positions)
        rows, cols = (frame_cells(length, side) for length in block.reach.largest)
        tile = tile_length(down, rows, _LONGEST_TILE), tile_length(across, cols, _LONGEST_TILE)
        return Correlator(cell_image(block, side).blurred, (down, across), (rows, cols), tile)

    return block.memo.get(("cell spectra", side), make)


class Groups:
    """What bounds the scores in each group, whatever the template. Groups are numbered by rows.

    The rows of `lengths` are: a lower bound on the spread of the group's windows, and upper bounds
    on the length of its frame's centred blurred part and of its detail.
    """

    def __init__(self, windows: Windows, cells: CellTemplate, side: int, uses: int) -> None:
        self.side = side
        self.shape = math.ceil(windows.box.bottom / side), math.ceil(windows.box.right / side)
        image, frame = cell_image(windows.block, side), cells.frame
        rows, cols = Box.of(self.shape).pixels(frame.shape).slices
        blurred, energy = image.blurred[:, rows, cols], image.energy[rows, cols]
        self.frames = windows_of(image.blurred, frame.shape)
        self._depth = frame.depth + 2 * side + len(blurred)
        self._count = frame.count * side * side * len(blurred)

        lengths = np.empty((3, *self.shape), blurred.dtype)
        total, coarse = frame.reduce(energy), frame.reduce(energy_of(blurred))
        error = variation_error(total, self._depth, self._count)
        np.add(variation_of(coarse, frame.reduce(blurred), frame.count), error, out=lengths[1])
        np.add(total - coarse, error, out=lengths[2])
        np.sqrt(np.abs(lengths[1:], out=lengths[1:]), out=lengths[1:])
        exact = uses >= _USES_FOR_EXACT_SPREAD or windows.has_spread or not cells.core.any()
        if exact:
            lengths[0] = self._least(windows, windows.spread().low)
        else:
            lengths[0] = self._core_spread(windows, blurred, energy, cells.core)
        self.lengths = lengths.reshape(3, -1)

        size = min(_PROBE_SIZE, 2**20 // self.frames[0, 0].size + 32)
        probed = np.random.default_rng(0).integers(self.lengths.shape[1], size=size)
        self.probe_lengths = self.lengths[:, probed]
        self.probe_frames = self.frames[np.divmod(probed, self.shape[1])].reshape(size, -1)
        self.nbytes: int = lengths.nbytes + self.probe_frames.nbytes

    def _least(self, windows: Windows, spread: np.ndarray) -> np.ndarray:
        padded = np.full(np.multiply(self.shape, self.side), NO_SPREAD, spread.dtype)
        padded[windows.box.slices] = spread
        return pooled(padded, self.side, np.minimum)

    def _core_spread(
        self, windows: Windows, blurred: np.ndarray, energy: np.ndarray, cells: np.ndarray
    ) -> np.ndarray:
        """A window varies at least as much as the cells that all windows of its group cover."""
        rows, cols = np.flatnonzero(cells.any(axis=1)), np.flatnonzero(cells.any(axis=0))
        cells = cells[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
        core = Footprint((len(cells), cells.shape[1]), cells)
        area = Box.of(self.shape, rows[0], cols[0]).pixels(core.shape).slices
        total = core.reduce(energy[area])
        variation = variation_of(total, core.reduce(blurred[:, area[0], area[1]]), core.count)
        variation -= variation_error(total, self._depth + core.depth, self._count)
        spread = np.sqrt(np.maximum(variation, 0, out=variation), out=variation)
        spread[: windows.box.top // self.side] = NO_SPREAD
        spread[:, : windows.box.left // self.side] = NO_SPREAD
        has_flat = spread.min() == 0
        if has_flat or windows.searchable is not None:
            alive = np.zeros(np.multiply(self.shape, self.side), bool)
            alive[windows.box.slices] = windows.scorable(windows.box)
            spread[~pooled(alive, self.side, np.logical_or)] = NO_SPREAD
        return spread


def groups_of(windows: Windows, cells: CellTemplate, side: int, uses: int) -> Groups:
    key = "groups", windows.key, side
    return windows.block.memo.get(key, lambda: Groups(windows, cells, side, uses))
