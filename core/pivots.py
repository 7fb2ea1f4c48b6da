"""Dot products of blurred templates with the blurred scene: of pivots in every group, and of each
window in chosen groups."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from . import costs
from .block import Block
from .box import Box
from .cell_image import blurred_cells, detail_lengths, pivot_layout
from .cell_template import CellTemplates
from .columns import ColumnCorrelator
from .correlator import Correlator, kernel_spectrum, tile_length
from .gather import Gather
from .groups import group_grid
from .hunt import Hunt
from .patch import Patch
from .pieces import Pieces, of_members
from .places import Places, first_of_runs, run_starts, split

_LONGEST_TILE = 224
_SMALL_PRODUCT = 250_000


def pivot_patches(
    hunt: Hunt, cells: CellTemplates, members: np.ndarray
) -> Iterator[tuple[slice, Patch, float]]:
    """The best dot product of the pivot at each group's four corners.

    Each patch is for a part of the members, and comes with its error for a pivot of length 1.
    """
    by_columns, by_fft = costs.pivot_ns(hunt, cells.side, len(members))
    way = _by_columns if by_columns < by_fft else _by_fft
    for found in way(hunt, cells, members, group_grid(hunt.windows, cells.side)):
        hunt.check_cancel()
        yield found


def window_products(block: Block, cells: CellTemplates, groups: Places) -> np.ndarray:
    """(groups, windows in a group): the blurred dot product of each window with its member."""
    every_frame = Gather(blurred_cells(block, cells.side), cells.frame.shape)
    return _frame_products(every_frame, groups, cells.shifts)


def detail_products(block: Block, cells: CellTemplates, windows: Places) -> np.ndarray:
    """Bounds each window's dot product with its member's detail. They come group by group."""
    side, members = cells.side, windows.members
    (down, row_steps), (across, col_steps) = split(windows.rows, side), split(windows.cols, side)
    groups = Places(members, down, across)
    is_first = first_of_runs(groups.keys())
    every_frame = Gather(detail_lengths(block, side)[None], cells.frame.shape)
    details = cells.details_by_cell(members[run_starts(members)])
    bounds = _frame_products(every_frame, groups.where(is_first), details)
    return bounds.take((is_first.cumsum() - 1) * side**2 + cells.shift(row_steps, col_steps))


def _frame_products(every_frame: Gather, groups: Places, matrices: np.ndarray) -> np.ndarray:
    """Each group's frame times its member's matrix, of (members, cells, shifts)."""
    _, size, shifts = matrices.shape
    # OpenBLAS does small products without repacking them, which halves the time of thin ones.
    pieces = Pieces(groups, max(_SMALL_PRODUCT // (size * shifts), 64), 10)
    products = np.empty((*pieces.shape, shifts), np.float32)
    for batch, (members, rows, cols) in pieces.batches(size):
        frames = every_frame(rows, cols).reshape(-1, pieces.length, size)
        np.matmul(frames, of_members(matrices, members), out=products[batch])
    return pieces.unpadded(products)


def _by_columns(
    hunt: Hunt, cells: CellTemplates, members: np.ndarray, grid: Box
) -> Iterator[tuple[slice, Patch, float]]:
    block, side = hunt.windows.block, cells.side
    correlator = block.memo.get(
        ("cell columns", side),
        lambda: ColumnCorrelator(blurred_cells(block, side), *pivot_layout(block, side), True),
    )
    for patch in correlator.patches(cells.pivots[members], grid.shape):
        yield slice(None), patch, correlator.error


def _by_fft(
    hunt: Hunt, cells: CellTemplates, members: np.ndarray, grid: Box
) -> Iterator[tuple[slice, Patch, float]]:
    block, side = hunt.windows.block, cells.side
    correlator = block.memo.get(("cell spectra", side), lambda: _correlator(block, side))
    for number, member in enumerate(members.tolist()):
        transform = functools.partial(
            kernel_spectrum, cells.pivots[member], correlator.tile, block.dtype
        )
        corners = correlator.correlate(
            hunt.squad.spectra.get((member, side, correlator.tile), transform)
        )
        higher = np.maximum(corners[: grid.bottom], corners[1 : grid.bottom + 1])
        products = np.maximum(higher[:, : grid.right], higher[:, 1 : grid.right + 1])
        yield slice(number, number + 1), Patch(0, 0, products[..., None]), correlator.error


def _correlator(block: Block, side: int) -> Correlator:
    (down, across), (rows, cols) = pivot_layout(block, side)
    tile = tile_length(down + 1, rows, _LONGEST_TILE), tile_length(across + 1, cols, _LONGEST_TILE)
    return Correlator(blurred_cells(block, side), (down + 1, across + 1), (rows, cols), tile)
