"""Guesses what the sieves of `lowpass` will leave, from a sample of a block's groups."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import costs
from .box import Box
from .cell_image import blurred_cells
from .cell_template import ROUGHNESS_OF_VARIATION, CellTemplates
from .footprint import pooled
from .frames import SIDE
from .gather import Gather
from .groups import MANY_USES, group_grid, groups_of, has_groups
from .hunt import Hunt
from .lowpass import FINER_SLACK, group_weights
from .windows import NO_SPREAD

_MOST_GROUPS, _FEWEST_GROUPS, _VALUES = 512, 16, 120_000
# What the best of four corners adds to one, as a share of the misfit's slack.
_CORNER_GAIN = 0.2
# The share of the windows left that also passes the bound cell by cell, and then the exact spread.
_LEFT_BY_CELLS, _LEFT_BY_SPREAD = 0.15, 0.1


class _Probe(NamedTuple):
    """Some groups' lengths, and the blurred cells under a pivot at their first corner."""

    lengths: np.ndarray
    corners: np.ndarray


def leftover_ns(hunt: Hunt, cells: CellTemplates, members: np.ndarray) -> list[np.ndarray]:
    """For each member, the cost of what the first sieve will leave; and would with finer cells."""
    windows, side = hunt.windows, cells.side
    # For large frames, a sample is nearly as dear as the whole block.
    is_dear = _FEWEST_GROUPS * cells.frame.count > group_grid(windows, side).area / 4
    is_prepared = is_dear or hunt.squad.uses >= MANY_USES or has_groups(windows, side)
    make = _from_groups if is_prepared else _from_pixels
    key = "probe", windows.key, side, is_prepared, windows.has_spread
    probe = windows.block.memo.get(key, lambda: make(hunt, cells))

    products = probe.corners @ cells.pivots[members].reshape(len(members), -1).T
    weights = group_weights(hunt, cells)[:, None, members]
    needs, misfits, details, rounding = probe.lengths[..., None] * weights
    margins = products - needs - rounding - _CORNER_GAIN * misfits
    squares = _LEFT_BY_CELLS * max(side / SIDE, 0.7) ** 2
    group_ns, count = costs.group_ns(cells), group_grid(windows, side).area
    scoring_ns = squares * costs.square_ns(hunt)
    if not windows.has_spread and windows.footprint.mask is not None:
        spread_ns = _LEFT_BY_CELLS * side**2 * costs.running_sums_ns(hunt)
        scoring_ns = min(scoring_ns, spread_ns + _LEFT_BY_SPREAD * scoring_ns)
    windows_ns = 3 * group_ns + scoring_ns
    return [
        count * group_ns * (margins >= share * (misfits + details)).mean(axis=0)
        + count * windows_ns * (margins >= share * details).mean(axis=0)
        for share in (1, FINER_SLACK)
    ]


def _from_groups(hunt: Hunt, cells: CellTemplates) -> _Probe:
    groups = groups_of(hunt.windows, cells.side, hunt.squad.uses)
    numbers = _spread_over(groups.grid, _VALUES // cells.size)
    every_corner = Gather(blurred_cells(hunt.windows.block, cells.side), cells.pivots.shape[2:])
    corners = every_corner(*np.divmod(numbers, groups.grid.right))
    return _Probe(groups.lengths[:, numbers], corners.reshape(len(numbers), -1))


def _from_pixels(hunt: Hunt, cells: CellTemplates) -> _Probe:
    """Measures a few frames as `Groups` would, less its care for rounding, to spare the rest."""
    side, grid = cells.side, group_grid(hunt.windows, cells.side)
    places = np.divmod(_spread_over(grid, _VALUES // cells.shifts[0].size), grid.right)
    down, across = cells.frame.shape
    frames = Gather(hunt.windows.block.samples, (down * side, across * side), side)(*places)
    frames -= frames[:, :, down * side // 2, across * side // 2, None, None].copy()
    blurred = pooled(frames, side) / side
    energy = pooled(np.square(frames, out=frames), side).sum(axis=1)

    def total(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), -1).sum(axis=1)

    core_sums = (blurred * cells.core).sum(axis=(2, 3))
    variation = total(energy * cells.core) - total(np.square(core_sums)) / max(cells.core.sum(), 1)
    roughness = ROUGHNESS_OF_VARIATION * down * across * total(blurred.var(axis=(2, 3)))
    roughness += sum(total(np.square(np.diff(blurred, axis=axis))) for axis in (2, 3))
    detail = total((energy - np.square(blurred).sum(axis=1)) * cells.frame.pixels)
    lengths = np.sqrt(np.abs([variation, roughness, detail, 0 * detail]))
    lengths[0, total(energy) == 0] = NO_SPREAD
    return _Probe(lengths, blurred[..., :-1, :-1].reshape(len(frames), -1))


def _spread_over(grid: Box, count: int) -> np.ndarray:
    """Steps of the golden ratio spread evenly over rows and columns."""
    steps = np.arange(min(count + _FEWEST_GROUPS, _MOST_GROUPS))
    return (steps * 0.6180339887 % 1 * grid.area).astype(int)
