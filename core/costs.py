"""Rough costs of the steps of a search, in nanoseconds on one core.

Only their ratios matter, and only for speed: no result depends on them.
"""

from __future__ import annotations

import functools
import timeit

import numpy as np

from . import blas
from .box import Box
from .cell_image import pivot_layout
from .cell_template import CellTemplates
from .columns import operations, strip_height
from .frames import SIDE
from .groups import rough_side
from .hunt import Hunt
from .run_sums import has_running_sums
from .spreads import has_spreads, has_whole_sums
from .tiles import Tiles

_TRANSFORM = 4.2  # Per pixel.
_PASS = 0.25  # One simple operation on one value.
_GATHER_ROW, _GATHER_VALUE = 3.0, 0.12
_MULTIPLY_ADD, _REPACKED_MULTIPLY_ADD = 0.022, 0.04  # In a small matrix product.
_CALLS = 100_000  # The interpreter's part of one step.


def tile_ns(hunt: Hunt, tile: tuple[int, int]) -> float:
    """Scoring one FFT tile, with this search's share of preparing it."""
    bands = len(hunt.windows.block.pixels)
    transforms = _TRANSFORM * (1 + bands / hunt.squad.uses)
    windows = Box.of(tile).windows(hunt.windows.footprint.shape).area
    return (transforms + (4 + 3 * bands) * _PASS) * tile[0] * tile[1] + _spread_ns(hunt) * windows


def columns_ns(hunt: Hunt, rows: int, shape: tuple[int, int], count: int) -> float:
    """One result of a `ColumnCorrelator` for each of `count` kernels."""
    bands = len(hunt.windows.block.pixels)
    products = operations(strip_height(rows, shape, bands), rows, shape, bands, count)
    return (
        products + 60 * bands / count
    ) * _multiply_add_ns() + bands * 0.7 * _TRANSFORM / hunt.squad.uses


def pivot_ns(hunt: Hunt, side: int, count: int) -> tuple[float, float]:
    """One of `count` pivots in one group: by columns, and by FFT."""
    block = hunt.windows.block
    (down, across), shape = pivot_layout(block, side)
    transforms = 1.4 * _TRANSFORM * (1 + len(block.pixels) / hunt.squad.uses)
    by_fft = transforms + 4 * len(block.pixels) * _PASS + _CALLS / (down * across)
    return columns_ns(hunt, down, shape, count), by_fft


def dense_ns(hunt: Hunt, tiles: Tiles, count: int) -> tuple[float, float]:
    """All windows for one of `count` members: by columns, and by FFT."""
    block = hunt.windows.block
    each = (
        columns_ns(hunt, block.positions[0], block.reach.largest, count)
        + _spread_ns(hunt)
        + 3 * _PASS
    )
    return each * hunt.windows.box.area, tile_ns(hunt, tiles.tile) * (tiles.count + 0.5)


def scan_ns(hunt: Hunt, side: int) -> float:
    """Bounding every group of `side` x `side` windows, once they are prepared."""
    count = len(hunt.squad)
    per_group = min(pivot_ns(hunt, side, (count + 1) // 2)) + 5 * _PASS
    return 5 * _CALLS / count + per_group * hunt.windows.box.area / side**2


def groups_ns(hunt: Hunt, side: int) -> float:
    """This search's share of preparing the groups."""
    bands, footprint = len(hunt.windows.block.pixels), hunt.windows.footprint
    passes = footprint.passes if footprint.mask is None else footprint.passes / side
    per_group = ((3 + bands) * passes + 30) * _PASS
    return (per_group / side**2 + 5 * bands * _PASS) * hunt.windows.box.area / hunt.squad.uses


def group_ns(cells: CellTemplates) -> float:
    """Bounding each window of one group."""
    return 80 + _gather_ns(cells.size) + cells.side**2 * (cells.size * _multiply_add_ns() + 1.5)


def square_ns(hunt: Hunt) -> float:
    """Scoring one square of windows directly."""
    rows, cols = hunt.windows.footprint.shape
    size = len(hunt.windows.block.pixels) * (rows + SIDE - 1) * (cols + SIDE - 1)
    work = _gather_ns(size) + size * SIDE**2 * _multiply_add_ns()
    return 1500 + work * (1 if has_spreads(hunt.windows) else 4.5)


def is_worth_tightening(hunt: Hunt, cells: CellTemplates, window_counts: np.ndarray) -> np.ndarray:
    """For which members, with so many windows left, a bound cell by cell saves more than it
    costs; about one square is left for every three."""
    gains_ns = window_counts * (square_ns(hunt) / 3) - 3 * cells.shifts[0].size
    return (gains_ns > 0) & (gains_ns.clip(0).sum() > 2 * _CALLS)


def spreads_ns(hunt: Hunt) -> float:
    """Measuring the spread of every window."""
    return _exact_spread_ns(hunt) * hunt.windows.box.area


def windows_worth_a_spread(hunt: Hunt) -> float:
    """From how many windows left on it pays to measure the spread of all."""
    return 4 * spreads_ns(hunt) / square_ns(hunt)


def running_sums_ns(hunt: Hunt) -> float:
    """The spread of one masked window."""
    return (len(hunt.windows.block.pixels) + 1) * hunt.windows.footprint.shape[0] * _GATHER_ROW


def is_worth_running_sums(hunt: Hunt, window_count: int) -> bool:
    """Whether so many masked windows get their spread more cheaply one by one than all at once."""
    windows = hunt.windows
    if has_spreads(windows) or windows.footprint.mask is None:
        return False
    summing_ns = 3 * (len(windows.block.pixels) + 1) * windows.block.box.area
    # Other poses will use the sums too.
    setup_ns = 0 if has_running_sums(windows.block) else summing_ns / 4
    own_ns = setup_ns + _CALLS + window_count * running_sums_ns(hunt)
    return own_ns < min(spreads_ns(hunt), window_count * square_ns(hunt) / 4)


def window_ns(hunt: Hunt) -> float:
    """Scoring one window in float64."""
    return 300 + 1.3 * hunt.squad.templates[0].pixels.size


def _spread_ns(hunt: Hunt) -> float:
    """This search's share of bounding one window's spread for a dense search."""
    if side := rough_side(hunt):
        return groups_ns(hunt, side) / max(hunt.windows.box.area, 1) / 2 + 4 * _PASS
    return _exact_spread_ns(hunt) / hunt.squad.uses


def _exact_spread_ns(hunt: Hunt) -> float:
    windows = hunt.windows
    if has_spreads(windows):
        return 0
    passes = (len(windows.block.pixels) + 1) * windows.footprint.passes + 16
    return passes * _PASS * (0.5 if has_whole_sums(windows) else 1)


def _gather_ns(size: int) -> float:
    return size**0.5 * _GATHER_ROW + size * _GATHER_VALUE


@functools.cache
def _multiply_add_ns() -> float:
    """A BLAS that is not tuned for the processor is many times slower than one that is."""
    matrix = np.ones((96, 96), np.float32)
    measured = min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=5)) * 1e9 / 96**3
    return max(measured, _MULTIPLY_ADD if blas.has_small_kernels() else _REPACKED_MULTIPLY_ADD)
