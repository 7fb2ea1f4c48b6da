"""The blurred scene that `lowpass` searches: a block with each square cell as one value."""

from __future__ import annotations

import functools
import math

import numpy as np

from .block import CELL_RUN_PX, Block
from .cell_template import ROUGHNESS_OF_VARIATION, frame_cells
from .windows import energy_of, variation_error


def blurred_cells(block: Block, side: int) -> np.ndarray:
    """(bands, rows, cols), scaled so that a cell's square is its share of the cell's energy."""

    def make() -> np.ndarray:
        return _sums_across(np.einsum("bgyx->bgx", _strips(block, side)), side, 1 / side)

    return block.memo.get(("blurred cells", side), make)


class CellImage:
    """`detail` bounds the part of each cell's `energy` that the blur loses. `roughness` is the
    cell's share of a frame's, before centring."""

    def __init__(self, block: Block, side: int) -> None:
        # Float32 would lose faint detail, though not in sums of small whole numbers.
        is_widened = block.has_faint_areas and block.energy_fits(side * side, 2**24)
        if block.has_faint_areas and not is_widened:
            block = block.precise()
        self.blurred, strips = blurred_cells(block, side), _strips(block, side)
        bands, down, across = self.blurred.shape
        self.energy = _sums_across(np.einsum("bgyx,bgyx->gx", strips, strips), side, 1)
        if is_widened:
            self.blurred = np.rint(self.blurred * side).astype(np.float64) / side
            self.energy = self.energy.astype(np.float64)
        self.detail = variation_error(self.energy, 2 * side + bands, side * side * bands)
        self.detail += self.energy
        roughness = energy_of(self.blurred).ravel()
        self.detail -= roughness.reshape(down, across)
        roughness *= ROUGHNESS_OF_VARIATION
        flat = self.blurred.reshape(bands, -1)
        for step in (1, across):
            roughness[:-step] += energy_of(flat[:, step:] - flat[:, :-step])
        self.roughness = roughness.reshape(down, across)
        self.nbytes: int = (3 + is_widened * bands) * self.energy.nbytes


def cell_image(block: Block, side: int) -> CellImage:
    return block.memo.get(("cells", side), lambda: CellImage(block, side))


def detail_lengths(block: Block, side: int) -> np.ndarray:
    def make() -> np.ndarray:
        return np.sqrt(cell_image(block, side).detail).astype(block.dtype, copy=False)

    return block.memo.get(("detail lengths", side), make)


def pivot_layout(block: Block, side: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The most groups that any of a block's templates has, and the shape of the largest pivot."""
    down, across = (math.ceil(count / side) for count in block.positions)
    rows, cols = (max(frame_cells(length, side) - 1, 1) for length in block.reach.largest)
    return (down, across), (rows, cols)


def _strips(block: Block, side: int) -> np.ndarray:
    bands, rows, cols = block.samples.shape
    return block.samples[:, : rows - rows % side].reshape(bands, -1, side, cols)


def _sums_across(strips: np.ndarray, side: int, factor: float) -> np.ndarray:
    """Adds up each run of `side` columns; a matrix product beats strided additions at it."""
    adder = _adder(side, factor, strips.dtype)
    return (strips.reshape(-1, len(adder)) @ adder).reshape(*strips.shape[:-1], -1)


@functools.cache
def _adder(side: int, factor: float, dtype: np.dtype) -> np.ndarray:
    return np.repeat(factor * np.eye(CELL_RUN_PX // side), side, axis=0).astype(dtype)
