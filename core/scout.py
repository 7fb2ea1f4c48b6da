"""A quick look for each member's best match, whose score then raises the floor for all windows.

It is the first of the paper's two scans, on a coarse blur. A miss costs time, never a match.
"""

from __future__ import annotations

import numpy as np

from .cell_image import blurred_cells
from .cell_template import CellTemplates, cell_cover, cell_templates
from .frames import SIDE, score_squares
from .gather import Gather
from .groups import group_grid
from .hunt import Hunt
from .pivots import pivot_patches, window_products
from .places import Places, split
from .variation import energy_of, variation_of
from .window_sums import window_sums
from .windows import Windows

_SIDES = (12, 8, 6, 4, 3, 2)
_FEWEST_CELLS = 7
_ROWS_LOOKED_INTO = 10
# Groups side by side share corners, and so tie.
_BESIDE = np.array([(0, -1), (0, 0), (0, 1)])


def scout(hunt: Hunt) -> None:
    windows, members = hunt.windows, np.flatnonzero(hunt.squad.best_only)
    side = next((s for s in _SIDES if s * _FEWEST_CELLS <= min(windows.footprint.shape)), None)
    if side is None or len(members) == 0 or windows.has_gaps:
        return
    cells = cell_templates(hunt.squad, side, members)
    gains = windows.block.memo.get(("gains", windows.key, side), lambda: _gains(windows, cells))
    groups = _likeliest_groups(hunt, cells, members, gains)

    rough = _blurred_scores(hunt, cells, groups).reshape(len(members), -1)
    best = rough.argmax(axis=1)
    is_likely = rough[np.arange(len(members)), best] > hunt.floors[members]
    group, shift = split(np.flatnonzero(is_likely) * rough.shape[1] + best[is_likely], side**2)
    members, rows, cols = cells.window(groups.where(group), shift)
    rows = (rows - SIDE // 2).clip(0, windows.box.bottom)
    score_squares(hunt, Places(members, rows, (cols - SIDE // 2).clip(0, windows.box.right)))


def _blurred_scores(hunt: Hunt, cells: CellTemplates, groups: Places) -> np.ndarray:
    """(groups, windows in a group): about the ZNCC of each blurred window and template."""
    block, footprint = hunt.windows.block, hunt.windows.footprint
    cover = cell_cover(footprint, cells.side).reshape(-1, cells.side**2)
    frames = Gather(blurred_cells(block, cells.side), cells.frame.shape)(groups.rows, groups.cols)
    frames = frames.reshape(-1, len(cover))
    frames -= frames[:, len(cover) // 2, None].copy()
    variation = np.square(frames) @ cover - np.square(frames @ cover) / cover.sum(axis=0)
    variation = variation.reshape(len(groups.rows), -1, cells.side**2).sum(axis=1)
    variation *= 1 - np.square(cells.details[groups.members])
    return window_products(block, cells, groups) / np.sqrt(
        np.where(variation > 0, variation, np.inf)
    )


def _gains(windows: Windows, cells: CellTemplates) -> np.ndarray:
    """About one over the spread of each blurred frame; zero where nothing is to be found."""
    blurred, grid = blurred_cells(windows.block, cells.side), group_grid(windows, cells.side)
    energy = window_sums(cells.frame, energy_of(blurred), grid.bottom)
    sums = window_sums(cells.frame, blurred, grid.bottom)
    variation = np.abs(variation_of(energy, sums, cells.frame.count))
    # In a flat frame a product is all rounding, which follows the energy of the whole block too.
    variation += 1e-5 * energy + (1e-7 * energy[grid.slices].mean() + 1e-30)
    gains = 1 / np.sqrt(variation)[grid.slices]
    if windows.searchable is not None:
        gains *= windows.searchable[:: cells.side, :: cells.side][grid.slices]
    return gains


def _likeliest_groups(
    hunt: Hunt, cells: CellTemplates, members: np.ndarray, gains: np.ndarray
) -> Places:
    """For each member, the best group of each of its best rows, and those beside it."""
    # A score's last bits are swapped for its column, as a maximum is much faster than an argmax.
    numbers = np.arange(gains.shape[1], dtype=np.int32)[:, None]
    low_bits = (1 << gains.shape[1].bit_length()) - 1
    scores = np.zeros((len(gains), len(members)), np.int32)
    for part, patch, _ in pivot_patches(hunt, cells, members):
        rows, cols = patch.box.slices
        rough = (patch.values * gains[rows, cols, None]).view(np.int32)
        rough &= ~low_bits
        rough |= numbers[cols]
        np.maximum(scores[rows, part], rough.max(axis=1), out=scores[rows, part])
    count = min(_ROWS_LOOKED_INTO, len(gains))
    best = np.argpartition(scores, -count, axis=0)[-count:]
    best_cols = np.take_along_axis(scores, best, 0) & low_bits
    groups = Places(members.repeat(count), best.T.ravel(), best_cols.T.ravel()).around(_BESIDE)
    return groups._replace(cols=groups.cols.clip(0, gains.shape[1] - 1))
