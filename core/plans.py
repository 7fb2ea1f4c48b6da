"""Chooses the group size and blur of a transitive search, from the scene or a sample of it."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from .box import Box
from .egs import FIRST_SIDE, GroupCosts, efficient_side, egs
from .footprint import Footprint
from .index import Blocks
from .opta import Plan, opta
from .settings import Settings
from .tea import DEFAULT_GROUP
from .windows import Windows

# A scene of up to this many values is planned whole; a larger one from a few pieces.
_WHOLE_VALUES = 1_000_000
_PIECE_COUNT, _PIECE_VALUES = 4, 150_000
_MOST_PIECES_READ = 200
_LARGE_CELL_PX = 1400


def plan_for(
    blocks: Blocks,
    footprint: Footprint,
    in_grey: bool,
    threshold: float,
    settings: Settings,
    is_charted: bool,
    check_cancel: Callable[[], None],
) -> Plan:
    """`is_charted` adds sizes to OptA's cost curves that it had no need to try."""
    if settings.method == "tea" or (settings.method == "egs" and settings.group):
        return Plan(settings.group or DEFAULT_GROUP)

    def make() -> Plan:
        samples = _samples(blocks, footprint, in_grey, check_cancel)
        if not samples:
            return Plan(settings.group or DEFAULT_GROUP)
        costs = GroupCosts(threshold, settings.threads, check_cancel)
        if settings.method == "opta":
            side = settings.group[0] if settings.group else None
            return opta(samples, costs, settings.rho_max, side, is_charted)
        curve = egs(costs.of(samples), FIRST_SIDE)
        side = efficient_side(curve)
        return Plan((side, side), curves=(curve,))

    if blocks.area is not None:  # Its outline may differ from one search to the next.
        return make()
    choices = settings.method, settings.rho_max, settings.group, threshold, in_grey, is_charted
    return blocks.memo.get((footprint.key, choices), make)


def _samples(
    blocks: Blocks, footprint: Footprint, in_grey: bool, check_cancel: Callable[[], None]
) -> list[Windows]:
    region, bands = blocks.region, blocks.scene.band_count
    if region.area * bands <= _WHOLE_VALUES:
        rows, cols = region.shape
        pieces = region.split(rows, math.ceil(cols / 2) if cols > 8 * footprint.shape[1] else cols)
    else:
        side = max(int(math.sqrt(_PIECE_VALUES / bands)), 2 * max(footprint.shape))
        pieces = _scattered(blocks, side)
    samples = []
    for piece in pieces:
        check_cancel()
        block = blocks.read(piece)
        windows = Windows(block.grey() if in_grey else block, footprint)
        if not block.is_blank and windows.counts()[1]:
            samples.append(windows)
        if len(samples) == _PIECE_COUNT:
            break
    return samples


def _scattered(blocks: Blocks, side: int) -> list[Box]:
    """Pieces from the middles of a grid's cells, in a fixed random order."""
    region = blocks.region
    cells = region.split(_LARGE_CELL_PX, _LARGE_CELL_PX)
    cells = cells if len(cells) >= 4 * _PIECE_COUNT else region.split(side, side)
    pieces = []
    for number in np.random.default_rng(0).permutation(len(cells)):
        cell = cells[number]
        if not blocks.is_empty(cell):
            top = max(min((cell.top + cell.bottom - side) // 2, region.bottom - side), region.top)
            left = max(min((cell.left + cell.right - side) // 2, region.right - side), region.left)
            pieces.append(Box.of((side, side), top, left).clipped(region))
        if len(pieces) == _MOST_PIECES_READ:
            break
    return pieces
