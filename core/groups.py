"""What bounds the scores in each group of windows, whatever the template."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable

import numpy as np

from .box import Box
from .cell_image import CellImage, cell_image, enlarged
from .cell_template import ROUGHNESS_OF_VARIATION, frame_and_core
from .footprint import Footprint
from .hunt import Hunt
from .spreads import has_spreads, spreads_of
from .variation import NO_SPREAD, variation_error, variation_of
from .window_sums import sum_depth, window_sums
from .windows import Windows

# From this many uses on, the exact spread of every window pays for itself in tighter bounds.
MANY_USES = 12
# With more uses or a lower floor, a rough spread leaves too many windows to score.
_FEW_USES, _LOWEST_ROUGH_FLOOR = 4, 0.5


def group_grid(windows: Windows, side: int) -> Box:
    return Box(0, 0, math.ceil(windows.box.bottom / side), math.ceil(windows.box.right / side))


class Groups:
    """`lengths` is (4, rows, cols), with rows as long as the block's cells. They are a lower bound
    on the spread of the group's windows; upper bounds on the root of its frame's roughness and on
    its detail; and one, for what is the same in all groups. No blurred frame is longer than
    `longest`, which rounding errors follow.
    """

    def __init__(self, windows: Windows, side: int) -> None:
        self.side, self.grid, block = side, group_grid(windows, side), windows.block
        frame, core = frame_and_core(windows.footprint, side)
        image, rows = cell_image(block, side), self.grid.bottom
        self.lengths = lengths = np.empty((4, rows, image.energy.shape[1]), block.dtype)
        if has_spreads(windows) or not core.any():
            lengths[0] = _pooled(spreads_of(windows).low[: rows * side], side, np.minimum)
        else:
            lengths[0] = _core_spread(windows, side)
        self.longest = self._measure_blurred(image, Footprint(frame.shape), lengths[1])
        np.sqrt(window_sums(frame, image.detail, rows), out=lengths[2])
        lengths[3] = 1
        if block.is_whole:
            self._rule_out_flat(block.least_spread)
        self.nbytes: int = lengths.nbytes

    def at(self, rows: np.ndarray, cols: np.ndarray, *terms: int) -> list[np.ndarray]:
        """Some of the lengths of these groups."""
        numbers = rows * self.lengths.shape[2] + cols
        return [self.lengths[term].take(numbers) for term in terms]

    def _measure_blurred(self, image: CellImage, frame: Footprint, out: np.ndarray) -> float:
        total = window_sums(frame, image.roughness, len(out))
        sums = window_sums(frame, image.blurred, len(out))
        roughness = variation_of(total, sums, frame.count / ROUGHNESS_OF_VARIATION)
        roughness += variation_error(total, sum_depth(frame) + len(sums), frame.count * len(sums))
        np.sqrt(roughness, out=out)
        return 1.001 * math.sqrt(total.max() / ROUGHNESS_OF_VARIATION)

    def _rule_out_flat(self, least_spread: float) -> None:
        """A frame that varies less than any window of whole numbers can is flat."""
        spreads, roughness, details, _ = self.lengths
        is_flat = details < 0.6 * least_spread
        if is_flat.any():
            is_flat &= roughness < 0.8 * least_spread * math.sqrt(ROUGHNESS_OF_VARIATION)
            spreads[is_flat] = NO_SPREAD


def groups_of(windows: Windows, side: int, uses: int) -> Groups:
    if uses >= MANY_USES:
        spreads_of(windows)
    return windows.block.memo.get(_key(windows, side), lambda: Groups(windows, side))


def has_groups(windows: Windows, side: int) -> bool:
    return _key(windows, side) in windows.block.memo


def _key(windows: Windows, side: int) -> Hashable:
    return "groups", windows.key, side, has_spreads(windows)


def rough_side(hunt: Hunt) -> int | None:
    """The cells for a `rough_spread`, if that is cheaper than the exact one and tight enough."""
    windows = hunt.windows
    side = next((s for s in (8, 4, 2) if 7 * s <= min(windows.footprint.shape)), None)
    if side is None or has_spreads(windows) or hunt.squad.uses > _FEW_USES:
        return None
    covered = frame_and_core(windows.footprint, side)[1].sum() * side**2 / windows.footprint.count
    return side if hunt.floors.min() * math.sqrt(covered) >= _LOWEST_ROUGH_FLOOR else None


def rough_spread(windows: Windows, side: int) -> np.ndarray:
    """A lower bound on the spread of each window, from the block's first on."""
    return enlarged(_core_spread(windows, side).astype(windows.block.dtype, copy=False), side)


def _core_spread(windows: Windows, side: int) -> np.ndarray:
    """A window varies at least as much as the cells that all windows of its group cover."""
    block, grid = windows.block, group_grid(windows, side)
    image, (core, top, left) = cell_image(block, side), _trimmed_core(windows.footprint, side)
    bands, width = len(image.blurred), image.energy.shape[1]

    def sums(values: np.ndarray) -> np.ndarray:
        flat = window_sums(core, values, grid.bottom + top + 1).reshape(*values.shape[:-2], -1)
        return flat[..., top * width + left :][..., : grid.bottom * width]

    total = sums(image.energy)
    variation = variation_of(total, sums(image.blurred), core.count)
    depth, count = sum_depth(core) + 2 * side + bands, core.count * side**2 * bands
    variation -= variation_error(total, depth, count)
    total.fill(block.least_spread**2)  # NumPy is far slower to take the larger of one number.
    spread = np.sqrt(np.maximum(variation, total, out=total), out=total).reshape(-1, width)
    spread[: windows.box.top // side] = NO_SPREAD
    spread[:, : windows.box.left // side] = spread[:, grid.right :] = NO_SPREAD
    scorable = None if windows.searchable is None else windows.searchable[windows.box.slices]
    if not block.is_whole and np.count_nonzero(spread == 0) > grid.area // 1000:
        scorable = windows.scorable(windows.box)
    if scorable is not None:
        padded = np.zeros(np.multiply(spread.shape, side), bool)
        padded[windows.box.slices] = scorable
        spread[~_pooled(padded, side, np.logical_or)] = NO_SPREAD
    return spread


@functools.lru_cache(maxsize=256)
def _trimmed_core(footprint: Footprint, side: int) -> tuple[Footprint, int, int]:
    """The core without the empty cells round it, and the row and column where it then starts."""
    cells = frame_and_core(footprint, side)[1]
    rows, cols = np.flatnonzero(cells.any(axis=1)), np.flatnonzero(cells.any(axis=0))
    cells = cells[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
    return Footprint((len(cells), cells.shape[1]), cells), int(rows[0]), int(cols[0])


def _pooled(values: np.ndarray, side: int, combine: np.ufunc) -> np.ndarray:
    """One value for each group, from one for each window."""
    rows = combine.reduce(values.reshape(-1, side, values.shape[1]), axis=1).ravel()
    total = combine(rows[::side], rows[1::side])
    for start in range(2, side):
        combine(total, rows[start::side], out=total)
    return total.reshape(len(values) // side, -1)
