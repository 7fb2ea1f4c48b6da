"""The blurred scene that `lowpass` searches: a block with each square cell as one value."""

from __future__ import annotations

import functools
import math

import numpy as np

from . import blas
from .block import CELL_RUN_PX, Block
from .cell_template import ROUGHNESS_OF_VARIATION, frame_cells
from .variation import energy_of, variation_error

_SMALL_PRODUCT_ROWS = 2048


def blurred_cells(block: Block, side: int) -> np.ndarray:
    """(bands, rows, cols), scaled so that a cell's square is its share of the cell's energy."""
    return block.memo.get(("blurred cells", side), lambda: cell_blur(block.samples, side))


def cell_blur(samples: np.ndarray, side: int) -> np.ndarray:
    return _sums_across(np.ones(side, samples.dtype) @ _strips(samples, side), side, 1 / side)


def cell_energy(samples: np.ndarray, side: int) -> np.ndarray:
    strips = _strips(samples, side)
    return _sums_across(np.einsum("bgyx,bgyx->gx", strips, strips), side, 1)


class CellImage:
    """`detail` bounds the part of each cell's `energy` that the blur loses. `roughness` is the
    cell's share of a frame's, before centring."""

    def __init__(self, blurred: np.ndarray, energy: np.ndarray, side: int) -> None:
        self.blurred, self.energy = blurred, energy
        bands, down, across = blurred.shape
        self.detail = variation_error(energy, 2 * side + bands, side * side * bands)
        self.detail += energy
        roughness = energy_of(blurred).ravel()
        self.detail -= roughness.reshape(down, across)
        roughness *= ROUGHNESS_OF_VARIATION
        flat = blurred.reshape(bands, -1)
        for step in (1, across):
            roughness[:-step] += energy_of(flat[:, step:] - flat[:, :-step])
        self.roughness = roughness.reshape(down, across)
        self.nbytes: int = (3 + bands * (energy.dtype != np.float32)) * energy.nbytes


def cell_image(block: Block, side: int) -> CellImage:
    def make() -> CellImage:
        # Float32 would lose faint detail, though not in sums of small whole numbers.
        is_widened = block.has_faint_areas and block.energy_fits(side * side, 2**24)
        source = block.precise() if block.has_faint_areas and not is_widened else block
        blurred, energy = blurred_cells(source, side), cell_energy(source.samples, side)
        if is_widened:
            blurred = np.rint(blurred * side).astype(np.float64) / side
        return CellImage(blurred, energy.astype(blurred.dtype, copy=False), side)

    return block.memo.get(("cells", side), make)


def detail_lengths(block: Block, side: int) -> np.ndarray:
    def make() -> np.ndarray:
        return np.sqrt(cell_image(block, side).detail).astype(block.dtype, copy=False)

    return block.memo.get(("detail lengths", side), make)


def pivot_layout(block: Block, side: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The most groups that any of a block's templates has, and the shape of the largest pivot."""
    down, across = (math.ceil(count / side) for count in block.positions)
    rows, cols = (max(frame_cells(length, side) - 1, 1) for length in block.reach.largest)
    return (down, across), (rows, cols)


def enlarged(cells: np.ndarray, side: int) -> np.ndarray:
    """Each cell's value at all its pixels."""
    adder = _adder(side, 1, cells.dtype)
    return _product(cells, np.ascontiguousarray(adder.T)).repeat(side, axis=0)


def _strips(samples: np.ndarray, side: int) -> np.ndarray:
    bands, rows, cols = samples.shape
    return samples[:, : rows - rows % side].reshape(bands, -1, side, cols)


def _sums_across(strips: np.ndarray, side: int, factor: float) -> np.ndarray:
    """Adds up each run of `side` columns."""
    if blas.has_small_kernels():
        return _product(strips, _adder(side, factor, strips.dtype))
    sums = strips.reshape(-1, side) @ np.full(side, factor, strips.dtype)
    return sums.reshape(*strips.shape[:-1], -1)


def _product(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Each run of values along the rows times the matrix, in products small enough for OpenBLAS
    not to repack them."""
    runs = rows.reshape(-1, len(matrix))
    out = np.empty((len(runs), matrix.shape[1]), rows.dtype)
    whole, piece = len(runs) - len(runs) % _SMALL_PRODUCT_ROWS, _SMALL_PRODUCT_ROWS
    pieces = runs[:whole].reshape(-1, piece, len(matrix))
    np.matmul(pieces, matrix, out=out[:whole].reshape(-1, piece, out.shape[1]))
    np.matmul(runs[whole:], matrix, out=out[whole:])
    return out.reshape(*rows.shape[:-1], -1)


@functools.cache
def _adder(side: int, factor: float, dtype: np.dtype) -> np.ndarray:
    return np.repeat(factor * np.eye(CELL_RUN_PX // side), side, axis=0).astype(dtype)
