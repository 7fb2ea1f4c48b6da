"""The blurred template that `lowpass` searches with.

The blur replaces each square cell of pixels by its mean. It is an orthogonal projection, so a dot
product splits exactly into a blurred part and a detail part. The windows that start in one cell
form a group; the cells that any of them touches are the group's frame.
"""

from __future__ import annotations

import functools
import math
import threading

import numpy as np
from scipy import fft

from .footprint import Footprint, batches, dots
from .hunt import Squad

# A frame's roughness is its squared differences between cells, plus this much of its variation.
ROUGHNESS_OF_VARIATION = 0.4
_SAFETY = 1.001  # Covers the rounding of the lengths that these multiply, and their own.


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
        self.side, self._units = side, squad.units
        self.frame, self.core = frame_and_core(squad.templates[0].footprint, side)
        (count, bands), (rows, cols) = self._units.shape[:2], self.frame.shape
        self.size = bands * rows * cols
        self.shifts = np.empty((count, self.size, side * side), np.float32)
        self.details = np.zeros((count, side * side), np.float32)
        self.pivots = np.empty((count, bands, rows - 1, cols - 1), np.float32)
        self.misfits, self.pivot_lengths = np.zeros((2, count), np.float32)
        self.nbytes: int = self.shifts.nbytes + self.pivots.nbytes
        self._is_ready, self._lock = np.zeros(count, bool), threading.Lock()

    def prepare(self, members: np.ndarray) -> None:
        with self._lock:
            missing = members[~self._is_ready[members]]
            for batch in batches(len(missing), 2 * self.shifts[0].size):
                self._fill(missing[batch])
            self._is_ready[missing] = True

    def _fill(self, members: np.ndarray) -> None:
        side, count = self.side, len(members)
        blurred = _cell_sums_by_shift(self._units[members], side, np.float32)
        blurred *= 1 / side
        self.shifts[members] = shifts = blurred.reshape(count, self.size, -1)
        rounding = (self.size + 64) * float(np.finfo(np.float32).eps)
        blurred_shares = np.ones(self.size, np.float32) @ np.square(shifts)
        self.details[members] = _SAFETY * np.sqrt(np.abs(1 - blurred_shares) + rounding)

        self.pivots[members] = pivots = _best_pivots(blurred, side)
        flat = pivots.reshape(count, -1)
        self.pivot_lengths[members] = _SAFETY * np.sqrt(dots(flat, flat))
        placed = np.zeros((4, *blurred.shape[:-1]), np.float32)
        placed[0, ..., :-1, :-1] = placed[1, ..., :-1, 1:] = pivots
        placed[2, ..., 1:, :-1] = placed[3, ..., 1:, 1:] = pivots
        blurred -= (placed.reshape(4, -1).T @ _corner_weights(side)).reshape(blurred.shape)
        self.misfits[members] = _SAFETY * np.sqrt(_smoothness(blurred).max(axis=1) + rounding)


def cell_templates(squad: Squad, side: int, members: np.ndarray) -> CellTemplates:
    cells = squad.blurs.get(side, lambda: CellTemplates(squad, side))
    cells.prepare(members)
    return cells


def cell_details(unit: np.ndarray, side: int) -> np.ndarray:
    """(cells, shifts): the length of a template's detail in each cell of the frame, rounded up."""
    energies = _cell_sums_by_shift(np.square(unit).sum(axis=0), side, np.float64)
    blurred = np.square(_cell_sums_by_shift(unit, side, np.float64)).sum(axis=0) / side**2
    lengths = np.sqrt(energies * (1 + 1e-12) - blurred).reshape(-1, side * side)
    return (lengths * (_SAFETY + len(lengths) * float(np.finfo(np.float32).eps))).astype(np.float32)


def _cell_sums_by_shift(values: np.ndarray, side: int, dtype: type) -> np.ndarray:
    """(..., cell rows, cell cols, side * side): the cell sums at each shift within a cell."""
    *others, rows, cols = values.shape
    down, across = frame_cells(rows, side), frame_cells(cols, side)
    padded: np.ndarray = np.zeros((*others, (down + 1) * side - 1, (across + 1) * side - 1), dtype)
    padded[..., side - 1 : side - 1 + rows, side - 1 : side - 1 + cols] = values
    sums = Footprint((side, side)).reduce(padded).reshape(*others, down, side, across, side)
    by_shift = sums[..., ::-1, :, ::-1].swapaxes(-3, -2)
    return np.ascontiguousarray(by_shift).reshape(*others, down, across, -1)


def _best_pivots(blurred: np.ndarray, side: int) -> np.ndarray:
    """The zero-mean pivots that leave the least remainders, in the sense of least squares."""
    rows, cols = blurred.shape[2:4]
    shares = _corner_weights(side) @ blurred.reshape(-1, side * side).T
    a, b, c, d = shares.reshape(4, *blurred.shape[:-1])
    total = a[..., :-1, :-1] + b[..., :-1, 1:] + c[..., 1:, :-1] + d[..., 1:, 1:]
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


def cell_cover(footprint: Footprint, side: int) -> np.ndarray:
    """(cell rows, cell cols, shifts): the share of each cell that a window covers."""
    return _cell_sums_by_shift(footprint.pixels, side, np.float32) / np.float32(side**2)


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
