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
from .places import Places
from .windows import Windows, energy_of, variation_of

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
    group, shift = np.divmod(np.flatnonzero(is_likely) * rough.shape[1] + best[is_likely], side**2)
    groups, (down, across) = groups.where(group), np.divmod(shift, side)
    rows = (groups.rows * side + down - SIDE // 2).clip(0, windows.box.bottom)
    cols = (groups.cols * side + across - SIDE // 2).clip(0, windows.box.right)
    score_squares(hunt, Places(groups.members, rows, cols))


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
    energy = cells.frame.reduce(energy_of(blurred))[grid.slices]
    sums = cells.frame.reduce(blurred)[(..., *grid.slices)]
    variation = np.abs(variation_of(energy, sums, cells.frame.count))
    gains = 1 / np.sqrt(variation + 1e-5 * energy + 1e-30)
    if windows.searchable is not None:
        gains *= windows.searchable[:: cells.side, :: cells.side][grid.slices]
    return gains


def _likeliest_groups(
    hunt: Hunt, cells: CellTemplates, members: np.ndarray, gains: np.ndarray
) -> Places:
    """For each member, the best group of each of its best rows, and those beside it."""
    cols = np.zeros((len(gains), len(members)), np.intp)
    scores = np.zeros(cols.shape, gains.dtype)
    for part, patch, _ in pivot_patches(hunt, cells, members):
        rough = np.ascontiguousarray(
            (patch.values * gains[patch.box.slices][..., None]).swapaxes(1, 2)
        )
        best, at = rough.argmax(axis=2), (patch.box.slices[0], part)
        highest = np.take_along_axis(rough, best[..., None], 2)[..., 0]
        np.copyto(cols[at], best + patch.left, where=highest > scores[at])
        np.maximum(scores[at], highest, out=scores[at])
    count = min(_ROWS_LOOKED_INTO, len(gains))
    best = np.argpartition(scores, -count, axis=0)[-count:]
    groups = Places(
        members.repeat(count), best.T.ravel(), np.take_along_axis(cols, best, 0).T.ravel()
    )
    groups = groups.around(_BESIDE)
    return groups._replace(cols=groups.cols.clip(0, gains.shape[1] - 1))
