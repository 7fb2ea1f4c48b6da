"""The blurred template that `lowpass` searches with.

The blur replaces each square cell of pixels by its mean. It is an orthogonal projection, so a dot
product splits exactly into a blurred part and a detail part. The windows that start in one cell
form a group; the cells that any of them touches are the group's frame.
"""

from __future__ import annotations

import functools
import math
import threading
from typing import Callable

import numpy as np
from scipy import fft

from .footprint import Footprint, batches, dots, strided
from .hunt import Squad
from .pieces import of_members
from .places import Places, split
from .variation import energy_of, variation_error

# A frame's roughness is its squared differences between cells, plus this much of its variation.
ROUGHNESS_OF_VARIATION = 0.4
_SAFETY = 1.001  # Covers the rounding of the lengths that these multiply, and their own.
_EPSILON = float(np.finfo(np.float32).eps)


def frame_cells(length: int, side: int) -> int:
    return math.ceil((length + side - 1) / side)


class CellTemplates:
    """A squad's templates at each shift within a cell, split into blurred part and detail.

    Every array has one item for each member, filled in by `prepare`. The columns of `shifts` are
    the blurred parts, and `details` the lengths of the rest. Each column is a weighted mean of the
    pivot, placed at the frame's four corners, plus a remainder. No remainder's dot product with a
    frame exceeds `misfits` times the root of its roughness. Remainders are fine-grained and scenes
    are not, so this is far below their lengths' product.
    """

    def __init__(self, squad: Squad, side: int) -> None:
        self.side, self._units = side, squad.units.float32
        self.frame, self.core = frame_and_core(squad.templates[0].footprint, side)
        (count, bands), (rows, cols) = self._units.shape[:2], self.frame.shape
        self.size = bands * rows * cols
        self.shifts = np.empty((count, self.size, side * side), np.float32)
        self.details = np.zeros((count, side * side), np.float32)
        self.pivots = np.empty((count, bands, rows - 1, cols - 1), np.float32)
        self.misfits, self.pivot_lengths = np.zeros((2, count), np.float32)
        self._details_by_cell = np.empty((count, rows * cols, side * side), np.float32)
        self.nbytes: int = self.shifts.nbytes + self.pivots.nbytes + self._details_by_cell.nbytes
        self._is_ready, self._has_details = np.zeros((2, count), bool)
        self._lock = threading.Lock()

    def prepare(self, members: np.ndarray) -> None:
        self._fill_missing(members, self._is_ready, self._fill)

    def details_by_cell(self, members: np.ndarray) -> np.ndarray:
        """(members, cells, shifts): the length of the detail in each cell of the frame, rounded
        up. It is filled in for these members, which are prepared."""
        self._fill_missing(members, self._has_details, self._fill_details)
        return self._details_by_cell

    def shift(self, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        """The number of the window that lies so far from its group's first."""
        return across * self.side + down

    def window(self, groups: Places, shifts: np.ndarray) -> Places:
        """The window with this number in each group."""
        across, down = split(shifts, self.side)
        rows, cols = groups.rows * self.side + down, groups.cols * self.side + across
        return Places(groups.members, rows, cols)

    def _fill_missing(
        self, members: np.ndarray, is_filled: np.ndarray, fill: Callable[[np.ndarray], None]
    ) -> None:
        with self._lock:
            missing = members[~is_filled[members]]
            for batch in batches(len(missing), self.shifts[0].size):
                fill(missing[batch])
            is_filled[missing] = True

    def _fill(self, members: np.ndarray) -> None:
        side, count = self.side, len(members)
        blurred = _cell_sums_by_shift(of_members(self._units, members), side, 1 / side)
        self.shifts[members] = shifts = blurred.reshape(count, self.size, -1)
        rounding = (self.size + 128) * _EPSILON
        blurred_shares = np.einsum("mcs,mcs->ms", shifts, shifts)
        self.details[members] = _SAFETY * np.sqrt(np.abs(1 - blurred_shares) + rounding)

        self.pivots[members] = pivots = _best_pivots(blurred, side)
        flat = pivots.reshape(count, -1)
        self.pivot_lengths[members] = _SAFETY * np.sqrt(dots(flat, flat))
        placed = np.zeros((*blurred.shape[:-1], 4), np.float32)
        placed[..., :-1, :-1, 0] = placed[..., 1:, :-1, 1] = pivots
        placed[..., :-1, 1:, 2] = placed[..., 1:, 1:, 3] = pivots
        shifts -= placed.reshape(count, -1, 4) @ _corner_weights(side)
        self.misfits[members] = _SAFETY * np.sqrt(_smoothness(blurred).max(axis=1) + rounding)

    def _fill_details(self, members: np.ndarray) -> None:
        side, (_, cells, shifts) = self.side, self._details_by_cell.shape
        units = of_members(self._units, members).swapaxes(0, 1)
        energy = _cell_sums_by_shift(energy_of(units), side, 1).reshape(-1, cells, shifts)
        blurred = of_members(self.shifts, members).reshape(len(members), -1, cells, shifts)
        energy += variation_error(energy, 2 * side + len(units) + 4, shifts * len(units))
        energy -= energy_of(blurred.swapaxes(0, 1))
        np.sqrt(energy, out=energy)
        energy *= _SAFETY + cells * _EPSILON
        self._details_by_cell[members] = energy


def cell_templates(squad: Squad, side: int, members: np.ndarray) -> CellTemplates:
    cells = squad.blurs.get(side, lambda: CellTemplates(squad, side))
    cells.prepare(members)
    return cells


def _cell_sums_by_shift(values: np.ndarray, side: int, factor: float) -> np.ndarray:
    """(..., cell rows, cell cols, shifts): the cell sums at each shift within a cell, times
    `factor`. Shifts go down first, and then across."""
    *others, rows, cols = values.shape
    count, down, across = math.prod(others), frame_cells(rows, side), frame_cells(cols, side)
    reach, height, width = 2 * side - 1, (down + 1) * side - 1, (across + 1) * side - 1
    padded = np.zeros((count, height, width), np.float32)
    padded.reshape(*others, height, width)[..., side - 1 :, side - 1 :][..., :rows, :cols] = values
    run, adder = across * side, _shifted_adder(side)
    halves = np.empty((count, height, across, side), np.float32)
    columns = strided(padded, (count, across, height, reach), (height * width, side, width, 1))
    np.matmul(columns, adder, out=halves.swapaxes(1, 2))
    strips = strided(halves, (count, down, run, reach), (height * run, side * run, 1, run))
    return (strips @ (adder * np.float32(factor))).reshape(*others, down, across, -1)


@functools.cache
def _shifted_adder(side: int) -> np.ndarray:
    """Column i adds up the `side` values that start i before the middle one."""
    steps = np.add.outer(np.arange(1 - side, side), np.arange(side))
    return ((steps >= 0) & (steps < side)).astype(np.float32)


def _best_pivots(blurred: np.ndarray, side: int) -> np.ndarray:
    """The zero-mean pivots that leave the least remainders, in the sense of least squares."""
    rows, cols = blurred.shape[2:4]
    shares = _corner_weights(side) @ blurred.reshape(len(blurred), -1, side * side).swapaxes(1, 2)
    a, b, c, d = shares.swapaxes(0, 1).reshape(4, *blurred.shape[:-1])
    total = a[..., :-1, :-1] + b[..., 1:, :-1] + c[..., :-1, 1:] + d[..., 1:, 1:]
    pivots = _unmixing(rows - 1, side) @ total @ _unmixing(cols - 1, side)
    pivots -= pivots.mean(axis=(2, 3), keepdims=True, dtype=np.float64)
    return pivots


def _smoothness(remainders: np.ndarray) -> np.ndarray:
    """Each remainder's squared length in the norm that is dual to roughness.

    In a cosine basis, roughness weighs each coefficient on its own; this divides by those weights.
    """
    count, bands, rows, cols, _ = remainders.shape
    down = _cosines(rows) @ remainders.reshape(count, bands, rows, -1)
    both = _cosines(cols) @ down.reshape(remainders.shape)
    np.square(both, out=both)
    return (_dual_weights(rows, cols) @ both.reshape(count, bands, rows * cols, -1)).sum(axis=1)


@functools.lru_cache(maxsize=64)
def cell_cover(footprint: Footprint, side: int) -> np.ndarray:
    """(cell rows, cell cols, shifts): the share of each cell that a window covers."""
    return _cell_sums_by_shift(footprint.pixels, side, 1) / np.float32(side**2)


@functools.lru_cache(maxsize=64)
def frame_and_core(footprint: Footprint, side: int) -> tuple[Footprint, np.ndarray]:
    """The cells that some window of a group touches, and those that all of them cover."""
    cover = cell_cover(footprint, side)
    return Footprint((len(cover), cover.shape[1]), cover.any(axis=2)), (cover == 1).all(axis=2)


@functools.cache
def _corner_weights(side: int) -> np.ndarray:
    share = np.arange(side, dtype=np.float32) / side
    along = np.stack([1 - share, share])
    return np.kron(along, along)


@functools.lru_cache(maxsize=64)
def _unmixing(length: int, side: int) -> np.ndarray:
    share = np.arange(side) / side
    beside = (share @ (1 - share)) * (np.eye(length, k=1) + np.eye(length, k=-1))
    mixing = beside + (share @ share + (1 - share) @ (1 - share)) * np.eye(length)
    inverse = np.linalg.inv(mixing)
    return np.where(np.abs(inverse) < 1e-9, 0, inverse).astype(np.float32)  # Denormals are slow.


@functools.lru_cache(maxsize=64)
def _cosines(length: int) -> np.ndarray:
    return fft.dct(np.eye(length), axis=0, norm="ortho").astype(np.float32)


@functools.lru_cache(maxsize=64)
def _dual_weights(rows: int, cols: int) -> np.ndarray:
    down, across = (2 - 2 * np.cos(np.pi * np.arange(count) / count) for count in (rows, cols))
    return (1 / (ROUGHNESS_OF_VARIATION + down[:, None] + across)).astype(np.float32).ravel()
