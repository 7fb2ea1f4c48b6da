"""What bounds the scores in each group of windows, whatever the template."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from .box import Box
from .cell_image import CellImage, cell_image
from .cell_template import ROUGHNESS_OF_VARIATION, frame_and_core
from .footprint import Footprint, pooled
from .hunt import Hunt
from .windows import NO_SPREAD, Windows, variation_error, variation_of

# From this many uses on, the exact spread of every window pays for itself in tighter bounds.
MANY_USES = 12
# With more uses or a lower floor, a rough spread leaves too many windows to score.
_FEW_USES, _LOWEST_ROUGH_FLOOR = 4, 0.5


def group_grid(windows: Windows, side: int) -> Box:
    return Box(0, 0, math.ceil(windows.box.bottom / side), math.ceil(windows.box.right / side))


class Groups:
    """Groups are numbered row by row. The rows of `lengths` are a lower bound on the spread of the
    group's windows, and upper bounds on the root of its frame's roughness, on its detail, and on
    the length of the blurred frame, which rounding errors follow.
    """

    def __init__(self, windows: Windows, side: int) -> None:
        self.side, self.grid, block = side, group_grid(windows, side), windows.block
        frame, core = frame_and_core(windows.footprint, side)
        image = cell_image(block, side)
        lengths = np.empty((4, *self.grid.shape), block.dtype)
        if windows.has_spread or not core.any():
            lengths[0] = _pooled(windows, side, windows.spread().low, NO_SPREAD, np.minimum)
        else:
            lengths[0] = _core_spread(windows, side)
        self._measure_blurred(image, Footprint(frame.shape), lengths[1], lengths[3])
        np.sqrt(frame.reduce(image.detail)[self.grid.slices], out=lengths[2])
        if block.is_whole and block.has_faint_areas:
            variation = np.square(lengths[1]) / ROUGHNESS_OF_VARIATION + np.square(lengths[2])
            lengths[0, variation < block.least_spread**2] = NO_SPREAD
        self.lengths = lengths.reshape(4, -1)
        self.nbytes: int = lengths.nbytes

    def _measure_blurred(
        self, image: CellImage, frame: Footprint, root_roughness: np.ndarray, length: np.ndarray
    ) -> None:
        rows, cols = self.grid.slices
        total, sums = frame.reduce(image.roughness)[rows, cols], frame.reduce(image.blurred)
        roughness = variation_of(total, sums[:, rows, cols], frame.count / ROUGHNESS_OF_VARIATION)
        roughness += variation_error(total, frame.depth + len(sums), frame.count * len(sums))
        np.sqrt(roughness, out=root_roughness)
        np.sqrt(total, out=length)
        length *= 1.001 / math.sqrt(ROUGHNESS_OF_VARIATION)


def groups_of(windows: Windows, side: int, uses: int) -> Groups:
    if uses >= MANY_USES:
        windows.spread()
    return windows.block.memo.get(_key(windows, side), lambda: Groups(windows, side))


def has_groups(windows: Windows, side: int) -> bool:
    return _key(windows, side) in windows.block.memo


def _key(windows: Windows, side: int) -> Hashable:
    return "groups", windows.key, side, windows.has_spread


def rough_side(hunt: Hunt) -> int | None:
    """The cells for a `rough_spread`, if that is cheaper than the exact one and tight enough."""
    windows = hunt.windows
    side = next((s for s in (8, 4, 2) if 7 * s <= min(windows.footprint.shape)), None)
    if side is None or windows.has_spread or hunt.squad.uses > _FEW_USES:
        return None
    covered = frame_and_core(windows.footprint, side)[1].sum() * side**2 / windows.footprint.count
    return side if hunt.floors.min() * math.sqrt(covered) >= _LOWEST_ROUGH_FLOOR else None


def rough_spread(windows: Windows, side: int) -> np.ndarray:
    """A lower bound on the spread of each window in the windows' box."""
    by_group = _core_spread(windows, side).astype(windows.block.dtype)
    return by_group.repeat(side, axis=1).repeat(side, axis=0)[windows.box.slices]


def _core_spread(windows: Windows, side: int) -> np.ndarray:
    """A window varies at least as much as the cells that all windows of its group cover."""
    image, cells = cell_image(windows.block, side), frame_and_core(windows.footprint, side)[1]
    rows, cols = np.flatnonzero(cells.any(axis=1)), np.flatnonzero(cells.any(axis=0))
    cells = cells[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
    core, bands = Footprint((len(cells), cells.shape[1]), cells), len(image.blurred)
    area = group_grid(windows, side).moved(rows[0], cols[0]).slices
    total, sums = core.reduce(image.energy)[area], core.reduce(image.blurred)[(..., *area)]
    variation = variation_of(total, sums, core.count)
    depth, count = core.depth + 2 * side + bands, core.count * side**2 * bands
    variation -= variation_error(total, depth, count)
    spread = np.sqrt(
        np.maximum(variation, windows.block.least_spread**2, out=variation), out=variation
    )
    spread[: windows.box.top // side] = NO_SPREAD
    spread[:, : windows.box.left // side] = NO_SPREAD
    if np.count_nonzero(spread == 0) > spread.size // 1000:
        spread[~_pooled(windows, side, windows.scorable(windows.box), 0, np.maximum)] = NO_SPREAD
    elif (searchable := windows.searchable) is not None:
        inside = _pooled(windows, side, searchable[windows.box.slices], 0, np.maximum)
        spread[~inside] = NO_SPREAD
    return spread


def _pooled(
    windows: Windows, side: int, values: np.ndarray, fill: float, combine: np.ufunc
) -> np.ndarray:
    """One value for each group, from one for each window."""
    padded = np.full(np.multiply(group_grid(windows, side).shape, side), fill, values.dtype)
    padded[windows.box.slices] = values
    return pooled(padded, side, combine)
