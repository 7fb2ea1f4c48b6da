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
from .cell_template import CellTemplates, cell_details
from .columns import ColumnCorrelator
from .correlator import Correlator, kernel_spectrum, tile_length
from .footprint import batches
from .gather import Gather
from .groups import group_grid
from .hunt import Hunt
from .patch import Patch
from .places import Places, run_starts, runs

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
    products = np.empty((len(groups.rows), cells.side**2), block.dtype)
    for batch in batches(len(products), cells.size):
        frames = every_frame(groups.rows[batch], groups.cols[batch]).reshape(-1, cells.size)
        for member, run in runs(groups.members[batch]):
            _multiply(frames[run], cells.shifts[member], products[batch][run])
    return products


def detail_products(
    hunt: Hunt, cells: CellTemplates, member: int, rows: np.ndarray, cols: np.ndarray
) -> np.ndarray:
    """Bounds the dot product of the member's detail with that of each of these windows, which
    come group by group."""
    block, side, unit = hunt.windows.block, cells.side, hunt.squad.templates[member].unit
    own = hunt.squad.blurs.get((side, member), lambda: cell_details(unit, side))
    every_frame = Gather(detail_lengths(block, side)[None], cells.frame.shape)
    (down, row_shifts), (across, col_shifts) = np.divmod(rows, side), np.divmod(cols, side)
    firsts = run_starts(down * block.box.right + across)
    bounds = np.empty((len(firsts), side**2), block.dtype)
    for batch in batches(len(firsts), len(own)):
        frames = every_frame(down[firsts[batch]], across[firsts[batch]])
        _multiply(frames.reshape(len(frames), -1), own, bounds[batch])
    group = np.arange(len(firsts)).repeat(np.diff(firsts, append=len(rows)))
    return bounds[group, row_shifts * side + col_shifts]


def _multiply(tall: np.ndarray, thin: np.ndarray, out: np.ndarray) -> None:
    """OpenBLAS does small products without repacking them, which halves the time of thin ones."""
    piece = max(_SMALL_PRODUCT // thin.size, 32)
    whole = len(tall) - len(tall) % piece
    if whole:
        pieces = out[:whole].reshape(-1, piece, thin.shape[1])
        np.matmul(tall[:whole].reshape(-1, piece, len(thin)), thin, out=pieces)
    np.matmul(tall[whole:], thin, out=out[whole:])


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
