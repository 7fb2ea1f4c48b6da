"""The blurred template that `lowpass` searches with.

The blur replaces each square cell of pixels by its mean. It is an orthogonal projection, so a dot
product splits exactly into a blurred part and a detail part. The windows that start in one cell
form a group; the cells that any of them touches are the group's frame.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from .footprint import Footprint, pooled
from .template import Template


def frame_cells(length: int, side: int) -> int:
    return math.ceil((length + side - 1) / side)


class CellTemplate:
    """A template at each shift within a cell, split into blurred part and detail.

    The columns of `shifts` are the blurred parts, and `details` the lengths of the rest. Each
    column is a weighted mean of placements of `pivot`, plus a remainder no longer than `misfit`.
    Where it `interpolates`, the pivot is placed at the four corners of the frame; else it fills it.
    """

    def __init__(self, template: Template, side: int) -> None:
        blurred = _cell_sums_by_shift(template.unit.astype(np.float32), side)
        blurred *= 1 / side
        self.frame, self.core = _frame_and_core(template.footprint, side)
        self.shifts = shifts = blurred.reshape(-1, side * side)
        rounding = (len(shifts) + 64) * float(np.finfo(np.float32).eps)
        self.details = np.sqrt(np.abs(1 - np.einsum("is,is->s", shifts, shifts)) + rounding)
        self.detail = float(self.details.max())
        # In the smallest groups all shifts are close to their mean; in larger ones, interpolating
        # between the pivots of four neighbouring groups fits much better.
        self.interpolates = side > 2
        if self.interpolates:
            self.pivot, placed = self._corner_pivots(blurred[..., 0])
            weights = _bilinear_weights(side)
        else:
            placed = shifts @ np.full((4, 1), 0.25, np.float32)
            self.pivot, weights = placed.reshape(blurred.shape[:3]), np.ones((1, 4), np.float32)
        self.placed_pivot = np.ascontiguousarray(placed[:, 0])
        remainders = shifts - placed @ weights
        self.misfit = math.sqrt(np.einsum("is,is->s", remainders, remainders).max() + rounding)
        # The most that a remainder has of the pivot in it, and the pivot's squared length.
        self.pivot_energy = float(self.placed_pivot @ self.placed_pivot) + rounding
        self.lean = (
            float(np.abs(self.placed_pivot @ remainders).max()) + rounding
        ) / self.pivot_energy

    def _corner_pivots(self, unshifted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A zero-mean pivot that stays in the frame at all four corners, and those placements."""
        frame = self.frame.pixels
        room = frame[:-1, :-1] & frame[1:, :-1] & frame[:-1, 1:] & frame[1:, 1:]
        pivot = unshifted[:, :-1, :-1] * room
        means = pivot.sum(axis=(1, 2), keepdims=True, dtype=np.float64) / max(room.sum(), 1)
        pivot -= room * means.astype(np.float32)
        placed = np.zeros((*unshifted.shape, 4), np.float32)
        placed[:, :-1, :-1, 0] = placed[:, :-1, 1:, 1] = pivot
        placed[:, 1:, :-1, 2] = placed[:, 1:, 1:, 3] = pivot
        return pivot, placed.reshape(-1, 4)


def cell_template(template: Template, side: int) -> CellTemplate:
    return template.memo.get(("cells", side), lambda: CellTemplate(template, side))


def rough_detail(template: Template, side: int) -> float:
    """About what `CellTemplate.detail` would be, at a fraction of the cost."""

    def measure() -> float:
        _, rows, cols = template.unit.shape
        unit = template.unit[:, : rows - rows % side, : cols - cols % side]
        cells = pooled(unit, side).ravel()
        energy = np.einsum("byx,byx->", unit, unit) * side**2
        return math.sqrt(
            max(1 - cells @ cells / max(energy, 1e-9), 0) + 0.4 * side / min(rows, cols)
        )

    return template.memo.get(("rough detail", side), measure)


def _cell_sums_by_shift(values: np.ndarray, side: int) -> np.ndarray:
    """(bands, cell rows, cell cols, side * side): the cell sums at each shift within a cell."""
    bands, rows, cols = values.shape
    down, across = frame_cells(rows, side), frame_cells(cols, side)
    padded = np.zeros((bands, (down + 1) * side - 1, (across + 1) * side - 1), values.dtype)
    padded[:, side - 1 :, side - 1 :][:, :rows, :cols] = values
    sums = Footprint((side, side)).reduce(padded).reshape(bands, down, side, across, side)
    return sums[:, :, ::-1, :, ::-1].swapaxes(2, 3).reshape(bands, down, across, -1)


@functools.lru_cache(maxsize=64)
def _frame_and_core(footprint: Footprint, side: int) -> tuple[Footprint, np.ndarray]:
    """The cells that some window of a group touches, and those that all of them cover."""
    cover = _cell_sums_by_shift(footprint.pixels[None].astype(np.int16), side)[0]
    return Footprint((len(cover), cover.shape[1]), cover.any(axis=2)), (cover == side**2).all(
        axis=2
    )


@functools.cache
def _bilinear_weights(side: int) -> np.ndarray:
    share = np.arange(side, dtype=np.float32) / side
    along = np.stack([1 - share, share])
    return np.kron(along, along)
