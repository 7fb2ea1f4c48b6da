"""Guesses what the sieves of `lowpass` will leave, from a sample of a block's groups."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import costs
from .block import whole_cells
from .box import Box
from .cell_image import CellImage, blurred_cells, cell_blur, cell_energy
from .cell_template import ROUGHNESS_OF_VARIATION, CellTemplates
from .frames import SIDE
from .gather import Gather
from .groups import MANY_USES, group_grid, groups_of, has_groups
from .hunt import Hunt
from .lowpass import FINER_SLACK, group_weights
from .places import golden_sample, split
from .spreads import has_spreads
from .variation import NO_SPREAD, variation_of

_MOST_GROUPS, _FEWEST_GROUPS, _VALUES = 512, 16, 120_000
_WINDOWS_PER_VALUE = 7  # Keeps the probe cheap beside the search of a small block.
# What the best of four corners adds to one, as a share of the misfit's slack.
_CORNER_GAIN = 0.2
# (terms, tests, 1): how much of each term counts for groups and then for windows, each with these
# cells and with finer ones.
_SLACK_SHARES = np.array(
    [
        [1, 1, 1, 1],
        np.add([1, FINER_SLACK, 0, 0], _CORNER_GAIN),
        [1, FINER_SLACK, 1, FINER_SLACK],
        [1, 1, 1, 1],
    ],
    np.float32,
)[..., None]
# The share of the windows left that also passes the bound cell by cell, and then the exact spread.
_LEFT_BY_CELLS, _LEFT_BY_SPREAD = 0.15, 0.1


class _Probe(NamedTuple):
    """Some groups' lengths, and the blurred cells under a pivot at their first corner."""

    lengths: np.ndarray
    longest: float
    corners: np.ndarray


def leftover_ns(hunt: Hunt, cells: CellTemplates, members: np.ndarray) -> np.ndarray:
    """For each member, the cost of what the first sieve will leave; and would with finer cells."""
    windows, side = hunt.windows, cells.side
    # For large frames, a sample is nearly as dear as the whole block.
    is_dear = _FEWEST_GROUPS * cells.frame.count > group_grid(windows, side).area / 4
    is_prepared = is_dear or hunt.squad.uses >= MANY_USES or has_groups(windows, side)
    make = _from_groups if is_prepared else _from_pixels
    key = "probe", windows.key, side, is_prepared, has_spreads(windows)
    probe = windows.block.memo.get(key, lambda: make(hunt, cells))

    products = probe.corners @ cells.pivots[members].reshape(len(members), -1).T
    weights = group_weights(hunt, cells, probe.longest)[:, None, members] * _SLACK_SHARES
    limits = (probe.lengths.T @ weights.reshape(4, -1)).reshape(len(products), 4, -1)
    shares_left = (products[:, None] >= limits).sum(axis=0, dtype=np.int16) / len(products)
    squares = _LEFT_BY_CELLS * max(side / SIDE, 0.7) ** 2
    group_ns, count = costs.group_ns(cells), group_grid(windows, side).area
    scoring_ns = squares * costs.square_ns(hunt)
    if not has_spreads(windows) and windows.footprint.mask is not None:
        spread_ns = _LEFT_BY_CELLS * side**2 * costs.running_sums_ns(hunt)
        scoring_ns = min(scoring_ns, spread_ns + _LEFT_BY_SPREAD * scoring_ns)
    windows_ns = 2 * group_ns + scoring_ns
    return count * (group_ns * shares_left[:2] + windows_ns * shares_left[2:])


def _from_groups(hunt: Hunt, cells: CellTemplates) -> _Probe:
    groups = groups_of(hunt.windows, cells.side, hunt.squad.uses)
    places = _spread_over(groups.grid, _VALUES // cells.size)
    every_corner = Gather(blurred_cells(hunt.windows.block, cells.side), cells.pivots.shape[2:])
    corners = every_corner(*places).reshape(len(places[0]), -1)
    return _Probe(np.array(groups.at(*places, 0, 1, 2, 3)), groups.longest, corners)


def _from_pixels(hunt: Hunt, cells: CellTemplates) -> _Probe:
    """Measures a few frames, stacked into a small image, to spare preparing the whole block."""
    side, (down, across) = cells.side, cells.frame.shape
    values = min(_VALUES, hunt.windows.box.area // _WINDOWS_PER_VALUE)
    places = _spread_over(group_grid(hunt.windows, side), values // cells.shifts[0].size)
    shape = down * side, whole_cells(across * side)
    frames = Gather(hunt.windows.block.samples, shape, side)(*places)
    frames -= frames[:, :, down * side // 2, across * side // 2, None, None].copy()
    count, bands = frames.shape[:2]
    stacked = frames.swapaxes(0, 1).reshape(bands, -1, shape[1])
    image = CellImage(cell_blur(stacked, side), cell_energy(stacked, side), side)
    # A frame's last row and column would count their steps to its neighbours in the stack.
    inner, core, whole = masks = np.zeros((3, down, shape[1] // side), np.float32)
    inner[:-1, : across - 1] = 1
    core[:, :across], whole[:, :across] = cells.core, cells.frame.pixels

    def sums(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-2], count, masks[0].size) @ mask.ravel()

    energy = sums(image.energy, core)
    variation = variation_of(energy, sums(image.blurred, core), max(core.sum(), 1))
    roughness = variation_of(
        sums(image.roughness, inner),
        sums(image.blurred, inner),
        inner.sum() / ROUGHNESS_OF_VARIATION,
    )
    roughness *= down * across / inner.sum()
    lengths = np.sqrt(np.abs([variation, roughness, sums(image.detail, whole), 0 * energy]))
    lengths[0, sums(image.energy, whole) == 0] = NO_SPREAD
    corners = image.blurred.reshape(bands, count, down, -1)[..., :-1, : across - 1]
    return _Probe(lengths, 0, corners.swapaxes(0, 1).reshape(count, -1))


def _spread_over(grid: Box, count: int) -> tuple[np.ndarray, np.ndarray]:
    return split(golden_sample(grid.area, min(count + _FEWEST_GROUPS, _MOST_GROUPS)), grid.right)
