"""The `lowpass` method: an exact search from blurred pivots.

With the template and a group's frame each split into a blurred part and detail (see
`cell_template`), a window's dot product with the template is at most

    pivot . blurred frame  +  misfit * sqrt(frame's roughness)  +  |detail| * |frame's detail|,

with the pivot at the best of the frame's four corners.

Three sieves follow, each dearer and tighter: that bound for every group, from one small FFT; the
same without the misfit for each window of the groups left; and the score itself.
"""

from __future__ import annotations

import numpy as np

from . import costs
from .candidates import NONE, Candidates
from .cell_template import CellTemplate, cell_template
from .correlator import kernel_spectrum
from .fft import Tiles, fft_search
from .footprint import batches
from .frames import SIDE, score_squares, squares_of
from .groups import Groups, cell_correlator, groups_of
from .hunt import Hunt

_SAFETY = 1 - 1e-5  # Covers the rounding of the limits themselves.
_FLOAT32_ROUNDOFF = 2.0**-24
_FIRST_SCAN_GROUPS = 4


def lowpass_search(hunt: Hunt, side: int) -> Candidates:
    """Searches with groups of `side` x `side` windows. The floor must be above zero."""
    cells = cell_template(hunt.template, side)
    groups = groups_of(hunt.windows, cells, side, hunt.uses)
    left = _sieve_groups(hunt, groups, cells)
    if len(left) == 0:
        return NONE
    whole_tiles = _WholeTiles(hunt)
    down, across = np.divmod(left, groups.width)
    left = left[whole_tiles.sparse(down * side, across * side, side, costs.group_ns(cells.shifts))]
    down, across = squares_of(*_sieve_windows(hunt, groups, cells, left)[:2])
    sparse = whole_tiles.sparse(down * SIDE, across * SIDE, SIDE, costs.square_ns(hunt))
    found = [score_squares(hunt, down[sparse], across[sparse])]
    if whole_tiles.chosen.any():
        found.append(fft_search(hunt, np.flatnonzero(whole_tiles.chosen).tolist()))
    return Candidates.joined(found)


def group_limits(lengths: np.ndarray, cells: CellTemplate, floor: float) -> np.ndarray:
    """What the pivot's dot product must reach, at a corner of each group, for the group to stay."""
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
    products, floor = correlator.correlate(spectrum).ravel(), hunt.floor
    error = correlator.error * cells.pivot_length + 64 * _FLOAT32_ROUNDOFF * groups.longest_frame
    count, width = groups.lengths.shape[1], groups.width
    higher = np.maximum(products[:count], products[width : width + count])
    products = products[:count]
    np.maximum(higher[:-1], higher[1:], out=products[:-1])
    shortfalls = group_limits(groups.lengths, cells, floor)
    shortfalls -= products
    left = np.flatnonzero(shortfalls <= error)
    if not hunt.goal.best_only or len(left) <= _FIRST_SCAN_GROUPS:
        return left
    spreads = groups.lengths[0].take(left)
    promise = products.take(left) / (spreads + groups.lengths[2].take(left))
    best = np.argpartition(promise, -_FIRST_SCAN_GROUPS)[-_FIRST_SCAN_GROUPS:]
    _raise_floor(hunt, groups, cells, left[best])
    return left[shortfalls.take(left) + (hunt.floor - floor) * _SAFETY * spreads <= error]


def _raise_floor(hunt: Hunt, groups: Groups, cells: CellTemplate, numbers: np.ndarray) -> None:
    """Scores the likeliest window of the likeliest groups, as the first of the paper's scans."""
    rows, cols, rough_scores = _sieve_windows(hunt, groups, cells, numbers)
    if len(rows):
        best = rough_scores.argmax()
        hunt.try_best(rows[best : best + 1], cols[best : best + 1])


def _sieve_windows(
    hunt: Hunt, groups: Groups, cells: CellTemplate, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of the windows that stay, and a rough score for each."""
    down, across = np.divmod(numbers, groups.width)
    size, shift_count = cells.shifts.shape
    products = np.empty((len(numbers), shift_count), groups.lengths.dtype)
    for batch in batches(len(numbers), size):
        frames = groups.frames(down[batch], across[batch])
        np.matmul(frames.reshape(-1, size), cells.shifts, out=products[batch])
    products += (size + 64) * _FLOAT32_ROUNDOFF * groups.longest_frame
    lengths = groups.lengths.take(numbers, axis=1)
    stay = np.flatnonzero(products >= window_limits(lengths, cells, hunt.floor))
    group, shift = np.divmod(stay, shift_count)
    rows = down[group] * groups.side + shift // groups.side
    cols = across[group] * groups.side + shift % groups.side
    inside = hunt.windows.among(hunt.windows.box, rows, cols)
    rough = products.ravel()[stay] / (lengths[0] + lengths[2])[group]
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
        high, wide = tiles.step
        straddles = (rows % high > high - side) | (cols % wide > wide - side)
        return straddles | ~self.chosen[first]
