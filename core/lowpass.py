"""The `lowpass` method: an exact search from blurred pivots.

With the template and a group's frame each split into a blurred part and detail (see `cells`), a
window's dot product with the template is at most

    blurred pivot . blurred frame  +  misfit * |blurred frame|  +  |detail| * |frame's detail|.

Three sieves follow, each dearer and tighter: that bound for every group, from one small FFT; the
same without the misfit for each window of the groups left; and the score itself.
"""

from __future__ import annotations

import numpy as np

from . import costs
from .candidates import NONE, Candidates
from .cells import CellTemplate, Groups, cell_correlator, cell_template, groups_of
from .correlator import kernel_spectrum
from .fft import Tiles, fft_search
from .footprint import batches
from .frames import SIDE, dot_error, score_squares, squares_of
from .hunt import Hunt

_SAFETY = 1 - 1e-5  # Covers the rounding of the limits themselves.


def lowpass_search(hunt: Hunt, side: int) -> Candidates:
    """Searches with groups of `side` x `side` windows. The floor must be above zero."""
    cells = cell_template(hunt.template, side)
    groups = groups_of(hunt.windows, cells, side, hunt.uses)
    left = _sieve_groups(hunt, groups, cells)
    if len(left) == 0:
        return NONE
    whole_tiles = _WholeTiles(hunt)
    down, across = np.divmod(left, groups.shape[1])
    left = left[whole_tiles.sparse(down * side, across * side, side, costs.group_ns(cells.shifts))]
    down, across = squares_of(*_sieve_windows(hunt, groups, cells, left)[:2])
    sparse = whole_tiles.sparse(down * SIDE, across * SIDE, SIDE, costs.square_ns(hunt))
    found = [score_squares(hunt, down[sparse], across[sparse])]
    if whole_tiles.chosen.any():
        found.append(fft_search(hunt, np.flatnonzero(whole_tiles.chosen).tolist()))
    return Candidates.joined(found)


def group_limits(lengths: np.ndarray, cells: CellTemplate, floor: float) -> np.ndarray:
    """What a pivot's dot product must reach for its group to stay."""
    return np.array([floor * _SAFETY, -cells.misfit, -cells.detail], lengths.dtype) @ lengths


def window_limits(lengths: np.ndarray, cells: CellTemplate, floor: float) -> np.ndarray:
    """What the blurred dot product of each window in these groups must reach for it to stay."""
    weights = np.zeros((3, len(cells.details)), lengths.dtype)
    weights[0], weights[2] = floor * _SAFETY, -cells.details
    return lengths.T @ weights


def _sieve_groups(hunt: Hunt, groups: Groups, cells: CellTemplate) -> np.ndarray:
    block = hunt.windows.block
    correlator = cell_correlator(block, groups.side)
    spectrum = hunt.spectra.get(
        (groups.side, correlator.tile, block.dtype),
        lambda: kernel_spectrum(cells.pivot, correlator.tile, block.dtype),
    )
    products = correlator.correlate(spectrum)
    rows, cols = groups.shape
    if cells.interpolates:
        products = np.maximum(products[:rows], products[1 : rows + 1])
        products = np.maximum(products[:, :cols], products[:, 1 : cols + 1])
    products = products[:rows, :cols]
    limits = group_limits(groups.lengths, cells, hunt.floor)
    limits -= correlator.error
    left = np.flatnonzero(products >= limits.reshape(rows, cols))
    if not hunt.goal.best_only or len(left) < 4:
        return left

    # The second scan starts from the best window of the most promising groups.
    products, lengths = products[np.divmod(left, cols)], groups.lengths[:, left]
    promise = products / (lengths[1] + lengths[2])
    rows, cols, margins = _sieve_windows(
        hunt, groups, cells, left[np.argpartition(promise, -4)[-4:]]
    )
    if len(rows):
        best = margins.argmax()
        hunt.try_best(rows[best : best + 1], cols[best : best + 1])
    return left[products >= group_limits(lengths, cells, hunt.floor) - correlator.error]


def _sieve_windows(
    hunt: Hunt, groups: Groups, cells: CellTemplate, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of the windows that stay, and a rough score for each."""
    down, across = np.divmod(numbers, groups.shape[1])
    shift_count, size = cells.shifts.shape
    products = np.empty((len(numbers), shift_count), groups.lengths.dtype)
    energies = np.empty(len(numbers), products.dtype)
    for batch in batches(len(numbers), size):
        frames = groups.frames[down[batch], across[batch]].reshape(-1, size)
        np.matmul(frames, cells.shifts.T, out=products[batch])
        energies[batch] = np.einsum("fi,fi->f", frames, frames)
    products += dot_error(energies, size + 2 * groups.side)[:, None]
    lengths = groups.lengths[:, numbers]
    stay = np.flatnonzero(products >= window_limits(lengths, cells, hunt.floor))
    group, shift = np.divmod(stay, shift_count)
    rows = down[group] * groups.side + shift // groups.side
    cols = across[group] * groups.side + shift % groups.side
    inside = hunt.windows.among(hunt.windows.box, rows, cols)
    rough = products.ravel()[stay] / (lengths[1] + lengths[2])[group]
    return rows[inside], cols[inside], rough[inside]


class _WholeTiles:
    """Chooses the tiles in which so much is left that an FFT of all their windows is cheaper."""

    def __init__(self, hunt: Hunt) -> None:
        self._tiles = Tiles(hunt.windows.block)
        self._tile_ns = costs.tile_ns(hunt, self._tiles.tile)
        self.chosen = np.zeros(self._tiles.count, bool)

    def sparse(self, rows: np.ndarray, cols: np.ndarray, side: int, each_ns: float) -> np.ndarray:
        """Which of the squares of windows that start here must still be worked on one by one."""
        if len(rows) * each_ns <= self._tile_ns and not self.chosen.any():
            return np.ones(len(rows), bool)
        tiles = self._tiles
        first = tiles.number(rows, cols)
        self.chosen |= np.bincount(first, minlength=tiles.count) * each_ns > self._tile_ns
        straddles = (rows % tiles.step[0] > tiles.step[0] - side) | (
            cols % tiles.step[1] > tiles.step[1] - side
        )
        return straddles | ~self.chosen[first]
