"""Guesses what the sieves of `lowpass` will leave, from a sample of a block's groups."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import costs
from .block import Block, Reach
from .box import Box
from .cell_image import blurred_cells
from .cell_template import CellTemplates
from .frames import SIDE
from .gather import Gather
from .groups import MANY_USES, Groups, group_grid, groups_of, has_groups
from .hunt import Hunt
from .lowpass import FINER_SLACK, group_weights
from .memo import Memo
from .windows import Windows

_MOST_GROUPS, _FEWEST_GROUPS, _VALUES = 512, 16, 120_000
# What the best of four corners adds to one, as a share of the misfit's slack.
_CORNER_GAIN = 0.2
# The share of the windows left that also passes the bound cell by cell.
_LEFT_BY_CELLS = 0.15


class _Probe(NamedTuple):
    """Some groups' lengths, and the blurred cells under a pivot at their first corner."""

    lengths: np.ndarray
    corners: np.ndarray


def leftover_ns(hunt: Hunt, cells: CellTemplates, members: np.ndarray) -> list[np.ndarray]:
    """For each member, the cost of what the first sieve will leave; and would with finer cells."""
    windows, side = hunt.windows, cells.side
    is_prepared = hunt.squad.uses >= MANY_USES or has_groups(windows, side)
    make = _from_groups if is_prepared else _from_pixels
    key = "probe", windows.key, side, is_prepared, windows.has_spread
    probe = windows.block.memo.get(key, lambda: make(hunt, cells))

    products = probe.corners @ cells.pivots[members].reshape(len(members), -1).T
    weights = group_weights(hunt, cells)[:, None, members]
    needs, misfits, details, rounding = probe.lengths[..., None] * weights
    margins = products - needs - rounding - _CORNER_GAIN * misfits
    squares = _LEFT_BY_CELLS * max(side / SIDE, 0.7) ** 2
    group_ns, count = costs.group_ns(cells), group_grid(windows, side).area
    windows_ns = 3 * group_ns + squares * costs.square_ns(hunt)
    return [
        count * group_ns * (margins >= share * (misfits + details)).mean(axis=0)
        + count * windows_ns * (margins >= share * details).mean(axis=0)
        for share in (1, FINER_SLACK)
    ]


def _from_groups(hunt: Hunt, cells: CellTemplates) -> _Probe:
    groups = groups_of(hunt.windows, cells.side, hunt.squad.uses)
    numbers = _spread_over(groups.grid, _VALUES // cells.size)
    return _probe(hunt.windows.block, groups, cells, numbers)


def _from_pixels(hunt: Hunt, cells: CellTemplates) -> _Probe:
    """Stacks a few frames into a small block, so that no more is prepared than is probed."""
    windows, side = hunt.windows, cells.side
    # A frame's roughness reaches one cell further.
    (down, across), grid = np.add(cells.frame.shape, 1).tolist(), group_grid(windows, side)
    places = np.divmod(_spread_over(grid, _VALUES // cells.shifts[0].size), grid.right)
    frames = Gather(windows.block.samples, (down * side, across * side), side)(*places)
    pixels = frames.swapaxes(0, 1).reshape(frames.shape[1], -1, across * side)
    reach = Reach(windows.footprint.shape, windows.footprint.shape)
    block = Block(pixels, None, None, (0, 0), Box.of(pixels.shape), reach, Memo())
    groups = Groups(Windows(block, windows.footprint), side)
    return _probe(block, groups, cells, np.arange(len(frames)) * down * groups.grid.right)


def _probe(block: Block, groups: Groups, cells: CellTemplates, numbers: np.ndarray) -> _Probe:
    every_corner = Gather(blurred_cells(block, cells.side), cells.pivots.shape[2:])
    corners = every_corner(*np.divmod(numbers, groups.grid.right))
    return _Probe(groups.lengths[:, numbers], corners.reshape(len(numbers), -1))


def _spread_over(grid: Box, count: int) -> np.ndarray:
    """Steps of the golden ratio spread evenly over rows and columns."""
    steps = np.arange(min(count + _FEWEST_GROUPS, _MOST_GROUPS))
    return (steps * 0.6180339887 % 1 * grid.area).astype(int)
